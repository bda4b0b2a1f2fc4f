"""What one onboard process costs: its share of a core, its memory, and growth over a day.

python -m benchmarks.onboard [--seconds S] [--hours H]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from config.fleet import Fleet
from config.loading import EXAMPLES, load_fleet
from controller.clock import ClockFile
from firmware_bridge.mock.ports import PtyPort
from firmware_bridge.mock.server import MockServer
from market.operating.client import Client
from market.records import State
from tools.bench.pace import Pace
from tools.bench.processes import Processes
from tools.bench.workspace import prepare
from tools.mock_fleet.fleet import MockFleet
from tools.simulation.workload import generate_workload

MOST_CORE_SHARE = 0.05
MOST_MEMORY_MB = 150
SETTLING_S = 20.0
HOUR_S = 3600.0
FLAT_OUT = 1000.0  # the clock waits for the process, so this means as fast as it can go

BARE_LOOP = "import select\nwhile True: select.select([], [], [], 0.05)"


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def memory_mb(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


class Rig:
    """Real onboard processes with work to do, their mocks, and an operator who watches them."""

    def __init__(self, stack: ExitStack, fleet: Fleet, speed: float, duration_s: float) -> None:
        workspace = prepare(fleet, Path(stack.enter_context(tempfile.TemporaryDirectory())))
        self._mocks = MockFleet(workspace.fleet)
        ports = [
            stack.enter_context(closing(PtyPort(mock, workspace.port(name))))
            for name, mock in self._mocks.robots.items()
        ]
        self._pace = Pace(ClockFile.create(workspace.clock_file, len(ports)), speed)
        self.pids = stack.enter_context(Processes(workspace, speed)).pids
        self._server = MockServer(ports, speed, self._pace.advance)
        self._client = stack.enter_context(
            Client(workspace.fleet, workspace.keys, robot_clock=lambda: self._server.now_s)
        )
        while not all(robot.online for robot in self._client.snapshot().robots.values()):
            self.run_for(1)
        self.run_for(SETTLING_S)
        self._client.submit(generate_workload(fleet, 0, duration_s))

    def run_for(self, duration_s: float) -> None:
        server, looked_s = self._server, 0.0
        end_s = server.now_s + duration_s
        while server.now_s < end_s:
            self._pace.observed_s = server.now_s
            server.step()
            if server.now_s >= looked_s + 0.5:
                looked_s = server.now_s
                self._client.poll()
                for name in self._mocks.robots:
                    self._mocks.referee.parcels.serve_unannounced(name)
                self._mocks.referee.step(server.now_s)

    def tasks_done(self) -> int:
        return sum(record.state is State.DONE for record in self._client.snapshot().tasks)


def at_real_time(seconds: float) -> bool:
    """The paper's six robots, with ten times its load so that all are soon at work."""
    fleet = load_fleet(overrides=["workload.tasks_per_producer=300"])
    with ExitStack() as stack:
        rig = Rig(stack, fleet, 1.0, seconds)
        bare = stack.enter_context(subprocess.Popen([sys.executable, "-c", BARE_LOOP]))
        stack.callback(bare.kill)
        rig.run_for(SETTLING_S)
        pids = [*rig.pids, bare.pid]
        before_s, began_s = [cpu_s(pid) for pid in pids], time.monotonic()
        rig.run_for(seconds)
        wall_s = time.monotonic() - began_s
        *shares, bare_share = [(cpu_s(p) - s) / wall_s for p, s in zip(pids, before_s, strict=True)]
        memory = max(map(memory_mb, rig.pids))
        print(
            f"share of a core: {min(shares):.1%} to {max(shares):.1%} "
            f"(target: under {MOST_CORE_SHARE:.0%}; a loop that only wakes: {bare_share:.1%})\n"
            f"memory: {memory:.0f} MB (target: under {MOST_MEMORY_MB}; "
            f"a bare Python: {memory_mb(bare.pid):.0f} MB)"
        )
    return max(shares) < MOST_CORE_SHARE and memory < MOST_MEMORY_MB


def over_a_day(hours: int) -> bool:
    """One robot with every skill, as fast as it will run."""
    skills = "robots.ada.skills=[clean1, clean2, carry1, carry2, monitor1, monitor2]"
    fleet = load_fleet(EXAMPLES / "starter.yaml", [skills])
    fleet = fleet.model_copy(update={"robots": {"ada": fleet.robots["ada"]}})
    with ExitStack() as stack:
        rig, memory = Rig(stack, fleet, FLAT_OUT, hours * HOUR_S), []
        for _ in range(hours):
            rig.run_for(HOUR_S)
            memory.append(memory_mb(rig.pids[0]))
        hourly = " ".join(f"{megabytes:.1f}" for megabytes in memory)
        print(f"MB after each hour, with {rig.tasks_done()} tasks done: {hourly}")
    return max(memory) < MOST_MEMORY_MB


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120, help="at real time; 0 to skip")
    parser.add_argument("--hours", type=int, default=24, help="of robot time; 0 to skip")
    args = parser.parse_args()
    is_light = not args.seconds or at_real_time(args.seconds)
    is_steady = not args.hours or over_a_day(args.hours)
    return 0 if is_light and is_steady else 1


if __name__ == "__main__":
    sys.exit(main())
