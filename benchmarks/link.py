"""What the serial link costs, how fast it answers, and what its plausibility checks catch.

python -m benchmarks.link [--seconds 100]
"""

import argparse
import math
import multiprocessing
import os
import select
import time
import tty
from collections.abc import Callable
from itertools import pairwise
from multiprocessing.connection import Connection
from random import Random
from statistics import median, quantiles

from firmware_bridge import p3dx
from firmware_bridge.commands import Command, integer_command
from firmware_bridge.frames import FrameReader, checksum
from firmware_bridge.link import SerialLink
from firmware_bridge.mock import MockPioneer, World
from firmware_bridge.packets import decode_packet
from firmware_bridge.plausibility import StatusFilter
from firmware_bridge.session import Session
from firmware_bridge.status import STATUS_TYPES, Status

POLL_S = 0.05
WARM_UP_S = 4.0
CYCLES = 3000
FORGERIES = 20_000
SPEED_BITS = 10 * len(integer_command(Command.VEL, 0))
ROOM = list(pairwise([(-3.0, -3.0), (3.0, -3.0), (3.0, 3.0), (-3.0, 3.0), (-3.0, -3.0)]))

Client = Callable[[str, float, Connection], None]


def speeds(cycle: int) -> tuple[float, float]:
    """A circle, with a new setpoint in every cycle so that every status is answered."""
    return 0.3 + cycle % 2 / 100, 0.4 + cycle % 3 / 50


def loop_for(seconds: float, turn: Callable[[], None]) -> float:
    """The share of a core that the loop takes once it has warmed up."""
    for duration_s in (WARM_UP_S, seconds):
        started_s, cpu_s = time.monotonic(), time.process_time()
        while time.monotonic() - started_s < duration_s:
            turn()
    return (time.process_time() - cpu_s) / seconds


def link_client(port: str, seconds: float, result: Connection) -> None:
    session = Session()

    def turn() -> None:
        link.wait(POLL_S)
        if link.pump(now_s := time.monotonic()):
            session.drive(*speeds(session.frames.good_frames), now_s)
        link.flush(time.monotonic())

    with SerialLink(port, session) as link:
        result.send(loop_for(seconds, turn))


def bare_client(port: str, seconds: float, result: Connection) -> None:
    """The baseline: the same waiting, reading and writing, with nothing decoded."""
    descriptor, answer = os.open(port, os.O_RDWR | os.O_NOCTTY), integer_command(Command.VEL, 0)

    def turn() -> None:
        if select.select([descriptor], [], [], POLL_S)[0]:
            os.read(descriptor, 4096)
            os.write(descriptor, answer)

    result.send(loop_for(seconds, turn))


def on_a_pty(client: Client, seconds: float, faults: list[str]) -> str:
    master, slave = os.openpty()
    tty.setraw(slave)
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.Process(target=client, args=(os.ttyname(slave), seconds, theirs))
    process.start()
    try:
        robot = MockPioneer(world=World(ROOM), faults=faults)
        delays_ms, gaps_ms = serve(robot, master, WARM_UP_S + seconds)
        if not ours.poll(WARM_UP_S):
            raise SystemExit("the client did not finish")
        share = ours.recv()
    finally:
        process.terminate()
        process.join()
        os.close(master)
        os.close(slave)
    gaps = ""
    if len(gaps_ms) > 1:
        twentieths = quantiles(gaps_ms, n=20)
        gaps = (
            f"; gap within a cycle p5 {twentieths[0]:.1f} ms, median {median(gaps_ms):.1f} ms, "
            f"p95 {twentieths[-1]:.1f} ms"
        )
    return (
        f"{share:.2%} of a core; delay median {median(delays_ms):.2f} ms, "
        f"p99 {quantiles(delays_ms, n=100)[-1]:.2f} ms, over {len(delays_ms)} packets{gaps}"
    )


def serve(robot: MockPioneer, master: int, seconds: float) -> tuple[list[float], list[float]]:
    """The times from each status packet's last byte to its VEL, and from that VEL to its RVEL.

    The second leaves out the time that the VEL would take on a real line.
    """
    delays_ms, gaps_ms, said, heard = [], [], FrameReader(), FrameReader()
    started_s, asked_s, idle_s = time.monotonic(), None, None
    while (now_s := time.monotonic() - started_s) < seconds:
        if data := robot.advance(now_s):
            finished = any(payload[0] in STATUS_TYPES for payload in said.feed(data, now_s))
            if finished and asked_s is None and now_s > WARM_UP_S:
                asked_s = time.monotonic()
            os.write(master, data)
        if select.select([master], [], [], max(0.0, robot.next_event_s - now_s))[0]:
            data, read_s = os.read(master, 4096), time.monotonic()
            for payload in heard.feed(data, now_s):
                if asked_s and payload[0] == Command.VEL:
                    delays_ms.append(1000 * (read_s - asked_s))
                    asked_s, idle_s = None, read_s + SPEED_BITS / robot.truth.baud
                elif idle_s and payload[0] == Command.RVEL:
                    gaps_ms.append(1000 * (read_s - idle_s))
                    idle_s = None
            robot.receive(data, read_s - started_s)
    return delays_ms, gaps_ms


def cycle(session: Session, data: bytes, number: int) -> bytes:
    now_s = number * p3dx.CYCLE_S
    session.receive(data, now_s)
    session.drive(*speeds(number), now_s)
    session.tick(now_s)
    return session.take_output()


def recorded_drive() -> list[bytes]:
    """What a robot sent in each cycle."""
    robot, session, chunks = MockPioneer(world=World(ROOM)), Session(), []
    for number in range(CYCLES):
        now_s = (number + 0.7) * p3dx.CYCLE_S
        chunks.append(robot.advance(now_s))
        robot.receive(cycle(session, chunks[-1], number), now_s)
    return chunks


def microseconds_per_cycle(chunks: list[bytes]) -> float:
    best_s = math.inf
    for _ in range(10):
        session, started_s = Session(), time.process_time()
        for number, data in enumerate(chunks):
            cycle(session, data, number)
        best_s = min(best_s, time.process_time() - started_s)
        assert session.moving
    return best_s / len(chunks) * 1e6


def forged(payload: bytes, random: Random) -> tuple[bytes, int]:
    """The payload with two flipped bits that cancel in the checksum, and the tries it took."""
    tries = 0
    while True:
        tries += 1
        damaged = bytearray(payload)
        for bit in random.sample(range(8, 8 * len(payload)), 2):
            damaged[bit // 8] ^= 1 << bit % 8
        if checksum(bytes(damaged)) == checksum(payload):
            return bytes(damaged), tries


def status_of(payload: bytes) -> Status:
    status = decode_packet(payload)
    assert isinstance(status, Status)
    return status


def forgeries(chunks: list[bytes]) -> str:
    """Each forgery follows two true packets, on a line that is known to be noisy."""
    reader, random = FrameReader(), Random(0)
    payloads = [each for data in chunks[100:] for each in reader.feed(data, 0.0)]
    believed: list[tuple[Status, Status]] = []
    tries = 0
    for _ in range(FORGERIES):
        at = random.randrange(2, len(payloads))
        lie, needed = forged(payloads[at], random)
        tries += needed
        status_filter = StatusFilter()
        status_filter.wired_inputs = p3dx.GRIPPER_INPUTS | p3dx.DOCK_INPUTS
        status_filter.note_noise(0.0)
        sequence = [status_of(each) for each in (*payloads[at - 2 : at], lie)]
        if [status_filter.believes(each, n / 10) for n, each in enumerate(sequence)][-1]:
            believed.append((status_of(payloads[at]), sequence[-1]))

    def worst(error: Callable[[Status, Status], float]) -> float:
        return max(abs(error(true, told)) for true, told in believed)

    return (
        f"{FORGERIES / tries:.1%} of double flips fool the checksum, and "
        f"{len(believed) / FORGERIES:.0%} of those are believed. Their worst errors:\n"
        f"  position {worst(lambda a, b: math.hypot(a.x_m - b.x_m, a.y_m - b.y_m)):.3f} m, "
        f"heading {worst(lambda a, b: a.heading_rad - b.heading_rad):.3f} rad, "
        f"speed {worst(lambda a, b: a.speed_m_s - b.speed_m_s):.3f} m/s, "
        f"battery {worst(lambda a, b: a.battery_v - b.battery_v):.1f} V, "
        f"{sum((a.flags, a.stall_bits) != (b.flags, b.stall_bits) for a, b in believed)} "
        f"wrong flags or bumpers, {sum(a.sonar != b.sonar for a, b in believed)} wrong sonar"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=100.0, help="for each run on a pty")
    seconds = parser.parse_args().seconds
    chunks = recorded_drive()
    print(f"session alone: {microseconds_per_cycle(chunks):.1f} µs a cycle")
    print(forgeries(chunks))
    print("targets:  under 1% of a core; p99 under 5 ms")
    print(f"link:     {on_a_pty(link_client, seconds, [])}")
    print(f"baseline: {on_a_pty(bare_client, seconds, ['left-open'])}")
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
