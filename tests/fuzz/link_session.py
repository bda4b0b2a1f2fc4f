"""Fuzzes the decoder and the session with atheris, outside CI.

pip install atheris
python -m tests.fuzz.link_session decode|forge|play -max_total_time=180
"""

import importlib
import json
import math
import sys
from contextlib import suppress

if __name__ == "__main__":
    import atheris

    with atheris.instrument_imports(include=["firmware_bridge"], exclude=["firmware_bridge.mock"]):
        importlib.import_module("firmware_bridge.session")
        importlib.import_module("firmware_bridge.transcript")

from firmware_bridge.capture import CaptureError, Chunk, read_capture
from firmware_bridge.commands import Command
from firmware_bridge.frames import encode_frame
from firmware_bridge.mock import MockPioneer, World
from firmware_bridge.mock.world import Dock
from firmware_bridge.motion import SETPOINT_LIFE_S
from firmware_bridge.motors import MotorState
from firmware_bridge.transcript import Transcript
from tests.firmware_bridge.rig import Rig

STEPS = 24
# Not wrong-baud, which changes the rate under an open connection, as no robot does.
FAULTS = (
    *("noise", "unplug", "deaf", "silent", "reset", "power-off", "odometry-zero", "baud-refused"),
    *("stop-button", "motors-off", "motors-refuse", "runaway", "stall", "bump", "no-config"),
)


def decode(data):
    transcript = Transcript(commands=True)
    with suppress(CaptureError):
        list(transcript.records(read_capture(data)))
    framed = [Chunk(encode_frame(part[:247])) for part in data.split(b"\xaa") if part]
    records = list(Transcript().records(framed))
    assert len(records) == len(framed)
    json.dumps(records, allow_nan=False)


class WatchedRig(Rig):
    """Checks the session's promises at every write."""

    driven_s = running_s = -math.inf

    def step(self, drive=None):
        if drive:
            self.driven_s = self.now_s + self.step_s
        self.sent.clear()
        was_still = self.still()
        super().step(drive)
        if "runaway" in self.robot.active_faults:
            self.running_s = self.now_s
        if was_still and self.truth.moving:
            assert self.now_s - max(self.driven_s, self.running_s) < 3, "an old speed came back"
        session = self.session
        assert session.frames.pending_bytes < 258
        if any(self.arguments(Command.VEL) + self.arguments(Command.RVEL)):
            assert self.now_s - self.driven_s <= SETPOINT_LIFE_S + 1e-6, "a stale speed"
            assert session.unfit is None, "a speed while unfit"
        if 1 in self.arguments(Command.ENABLE) or 0 in self.arguments(Command.CHARGE):
            assert session.motor_state is not MotorState.HELD, "a hold overridden"
            assert not session.status.stop_pressed, "STOP overridden"
        if session.status:
            assert math.isfinite(session.status.x_m + session.status.heading_rad)


def forge(data):
    """The robot's packets, with others that have good checksums among them."""
    rig = WatchedRig(step_s=0.1).run(sum(data[:1]) % 32 / 10)
    rig.session.camera.power_on()
    rig.session.gripper.open()
    for part in data[1:].split(b"\xaa")[:STEPS]:
        extra = encode_frame(part[1:248]) if len(part) > 1 else b""
        mode = part[0] % 4 if part else 0
        rig.alter = (
            lambda real, extra=extra: real + extra,
            lambda _, extra=extra: extra * 2,
            lambda real, extra=extra: extra + real,
            lambda real, part=part: real[:9] + part + real[9:],
        )[mode]
        rig.step(drive=(0.3, 0.1) if len(part) % 2 else None)


def play(data):
    """Mishaps and requests in any order. Once they end, a person can always get it going."""
    rig = WatchedRig(MockPioneer(world=World(docks=[Dock(0, 0)])), step_s=0.1)
    session, robot = rig.session, rig.robot
    for action, amount in list(zip(data[::2], data[1::2], strict=False))[:STEPS]:
        duration_s = (amount % 32 + 1) / 10
        match action % 32:
            case number if number < len(FAULTS):
                robot.inject(FAULTS[number], duration_s * (1 + amount // 64))
                if FAULTS[number] == "runaway":
                    rig.running_s = rig.now_s  # a short one is over before any step sees it
            case 15:
                rig.hang(duration_s)
            case 16:
                session.charge(bool(amount % 2))
            case 17:
                session.emergency_stop("stopped" if amount % 2 else None)
            case 18:
                session.release_motors()
            case 19:
                robot.press_motors_button()
            case 20:
                session.port_lost("gone", rig.now_s)
                session.port_opened(rig.now_s)
            case number if number < 26:
                rig.run(duration_s)
            case _:
                rig.run(duration_s, drive=((action - 128) / 200, (amount - 128) / 100))
    for name in FAULTS:
        robot.clear(name)
    rig.until(lambda: session.connected, within_s=25)
    rig.run(4).until(rig.still, within_s=1)
    for _ in range(5):
        session.release_motors()
        if rig.run(4, drive=(0.2, 0.0)).truth.speed_m_s > 0.1:
            return
    raise AssertionError(f"it never drove again: {session.unfit}")


if __name__ == "__main__":
    target = {"decode": decode, "forge": forge, "play": play}[sys.argv.pop(1)]
    atheris.Setup(sys.argv, target)
    atheris.Fuzz()
