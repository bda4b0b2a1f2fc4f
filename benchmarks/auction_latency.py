"""Announcement-to-award time among real processes, beside a bare ZeroMQ request to all.

python -m benchmarks.auction_latency

The market runs as on robots: CURVE keys, a synced journal, presence, shared records. The time is
from the announcement leaving the producer to the award leaving it, so it includes the commit. The
baseline has as many processes, and no keys, disk or encoding. It runs just before and just after
the market, not beside it, so that the market's own background traffic does not slow it.
"""

import argparse
import multiprocessing
import os
import tempfile
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import numpy as np
import zmq

import market.lookahead
import market.paper  # noqa: F401 - imported once, before the fork
from config.trading import CLEARINGS
from market.messages import Announcement, Award
from market.transport.keys import load_keys, make_keys
from tools.simulation.loopback import Peer, free_addresses
from tools.simulation.market_faults.stand_ins import ALL_SKILLS, monitor, small_fleet

RATIO_TARGET = 10
P99_TARGET_MS = 50
PRODUCER = "producer"
_REST_S = 0.2  # between measurements, for the last one's after-effects to die down
_REQUEST_BYTES = 120


def serve_market(name, fleet, folder, keys):
    parent, peer = os.getppid(), Peer(name, fleet, folder, keys)
    while os.getppid() == parent:
        peer.turn()


def serve_bare(requests_at, replies_at):
    parent, context = os.getppid(), zmq.Context()
    requests, replies = context.socket(zmq.SUB), context.socket(zmq.PUSH)
    requests.subscribe(b"")
    requests.set(zmq.RCVTIMEO, 1000)
    requests.connect(requests_at)
    replies.connect(replies_at)
    while os.getppid() == parent:
        with suppress(zmq.Again):
            replies.send(requests.recv())


class BareRequester:
    def __init__(self, requests_at, replies_at, repliers):
        self._context, self._repliers = zmq.Context(), repliers
        self._requests = self._context.socket(zmq.XPUB)
        self._requests.set(zmq.XPUB_VERBOSE, 1)
        self._requests.bind(requests_at)
        self._replies = self._context.socket(zmq.PULL)
        self._replies.bind(replies_at)
        for _ in range(repliers):
            self._requests.recv()  # its subscription

    def measure_s(self):
        started_s = time.perf_counter()
        self._requests.send(bytes(_REQUEST_BYTES))
        for _ in range(self._repliers):
            self._replies.recv()
        return time.perf_counter() - started_s

    def close(self):
        self._context.destroy(linger=0)


class TimedProducer(Peer):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._left_s, send = {}, self.transport.send

        def noting(envelopes):
            for envelope in envelopes:
                self._left_s.setdefault(type(envelope.body), time.perf_counter())
            send(envelopes)

        self.transport.send = noting

    def measure_s(self):
        self._left_s.clear()
        task_id = self.trader.submit(monitor("", duration_s=0.001), time.monotonic())
        while not self.trader.record(task_id).state.is_final:
            self.turn()
        return self._left_s[Award] - self._left_s[Announcement]

    def idle(self, duration_s):
        end_s = time.monotonic() + duration_s
        while (left_s := end_s - time.monotonic()) > 0:
            self.turn(left_s)


def fork(stack, target, *arguments):
    process = multiprocessing.get_context("fork").Process(target=target, args=arguments)
    process.start()
    stack.callback(process.join)
    stack.callback(process.kill)


def bare_times_s(peers, count):
    endpoints = [f"tcp://{each}" for each in free_addresses(["requests", "replies"]).values()]
    with ExitStack() as stack:
        for _ in range(peers - 1):
            fork(stack, serve_bare, *endpoints)
        requester = stack.enter_context(closing(BareRequester(*endpoints, peers - 1)))
        times_s = []
        for _ in range(count):
            time.sleep(_REST_S)
            times_s.append(requester.measure_s())
    return times_s


def market_times_s(peers, clearing, count):
    robots = {PRODUCER: []} | {f"robot{number}": ALL_SKILLS for number in range(1, peers)}
    fleet = small_fleet(robots, clearing, free_addresses(list(robots)))
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        make_keys(folder / "keys", fleet)
        keys = load_keys(folder / "keys", fleet)
        for name in list(robots)[1:]:
            fork(stack, serve_market, name, fleet, folder, keys)
        producer = stack.enter_context(closing(TimedProducer(PRODUCER, fleet, folder, keys)))
        while len(producer.trader.online(time.monotonic())) < peers:
            producer.turn()
        producer.idle(2)
        times_s = []
        for _ in range(count):
            producer.idle(_REST_S)
            times_s.append(producer.measure_s())
    return times_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=int, nargs="+", default=[6, 30])
    parser.add_argument("--auctions", type=int, default=100)
    parser.add_argument("--clearing", choices=CLEARINGS, default="hungarian")
    args = parser.parse_args()
    print(
        f"Target: within {RATIO_TARGET} times the baseline, and p99 under {P99_TARGET_MS} ms with 6"
    )
    print("peers   market ms: median    p99   bare ms: median    p99   ratio of medians   load")
    for peers in args.peers:
        bare_s = bare_times_s(peers, args.auctions // 2)
        market_s = market_times_s(peers, args.clearing, args.auctions)
        bare_s += bare_times_s(peers, args.auctions // 2)
        ours, ours_99 = 1000 * np.percentile(market_s, [50, 99])
        bare, bare_99 = 1000 * np.percentile(bare_s, [50, 99])
        print(
            f"{peers:5} {ours:19.2f} {ours_99:6.1f} {bare:17.2f} {bare_99:6.1f} "
            f"{ours / bare:18.1f} {os.getloadavg()[0]:6.1f}"
        )


if __name__ == "__main__":
    main()
