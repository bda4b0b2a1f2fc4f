"""A capture heard again as a session heard it: the same packets believed, on the same odometry."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from firmware_bridge import p3dx
from firmware_bridge.capture import Chunk
from firmware_bridge.events import OdometryGap
from firmware_bridge.frames import FrameReader
from firmware_bridge.odometry import Odometry
from firmware_bridge.packets import Identity, decode_packet
from firmware_bridge.plausibility import StatusFilter
from firmware_bridge.robot_config import RobotConfig
from firmware_bridge.status import Status


class Replayed(NamedTuple):
    """One status packet."""

    time_s: float
    status: Status | None  # None if it was not believed
    gap: OdometryGap | None = None


class Replay:
    """Packets without times are taken to be one cycle apart."""

    def __init__(self) -> None:
        self.identity: Identity | None = None
        self.frames = FrameReader()
        self._filter, self._odometry = StatusFilter(), Odometry()
        self._filter.wired_inputs = 0
        self._packets = 0
        self._time_s = self._earlier_runs_s = 0.0

    def statuses(self, chunks: Iterable[Chunk]) -> Iterator[Replayed]:
        time_s: float | None = None
        for data, time_s, from_robot in chunks:
            if from_robot:
                yield from self._hear(self.frames.feed(data, self._steady_s(time_s)), time_s)
        yield from self._hear(self.frames.finish(), time_s)

    def _steady_s(self, time_s: float | None) -> float:
        """A file can hold several runs, each of which counts from zero."""
        if time_s is not None:
            if time_s < self._time_s:
                self._earlier_runs_s += self._time_s + p3dx.WATCHDOG_S
            self._time_s = time_s
        return self._earlier_runs_s + self._time_s

    def _hear(self, payloads: Iterable[bytes], time_s: float | None) -> Iterator[Replayed]:
        for packet in map(decode_packet, payloads):
            if isinstance(packet, Identity):
                self.identity = packet
                scale = p3dx.position_scale(packet.subtype) or 1.0
                self._filter.position_scale = self._odometry.position_scale = scale
                self._filter.start_again(None, -math.inf)
            elif isinstance(packet, RobotConfig):
                self._filter.cycle_s, self._odometry.watchdog_s = packet.cycle_s, packet.watchdog_s
            elif isinstance(packet, Status):
                shown_s = self._packets * self._filter.cycle_s if time_s is None else time_s
                self._packets += 1
                yield self._judged(packet, shown_s)

    def _judged(self, status: Status, time_s: float) -> Replayed:
        now_s, odometry = self._steady_s(time_s), self._odometry
        if not self._filter.believes(status, now_s):
            return Replayed(time_s, None)
        gap = odometry.update(status, now_s, smooth=self._filter.smooth)
        pose = {"x_m": odometry.x_m, "y_m": odometry.y_m, "heading_rad": odometry.heading_rad}
        return Replayed(time_s, replace(status, **pose), gap)
