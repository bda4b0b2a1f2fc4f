"""Fuzzes the mock with atheris, outside CI.

pip install atheris
python -m tests.fuzz.mock_session -max_total_time=180
"""

import importlib
import sys

if __name__ == "__main__":
    import atheris

    with atheris.instrument_imports(include=["firmware_bridge"]):
        importlib.import_module("firmware_bridge.mock")

from firmware_bridge.commands import Command
from firmware_bridge.frames import encode_frame
from firmware_bridge.mock import Hardware, World
from firmware_bridge.mock.faults import FAULTS
from firmware_bridge.mock.hardware import CurrentSensor
from firmware_bridge.mock.world import Dock
from tests.firmware_bridge.mock.harness import Client

ROOM = [((-1, -1), (2, -1)), ((2, -1), (2, 1)), ((2, 1), (-1, 1)), ((-1, 1), (-1, -1))]
WORLD_WALLS = World(ROOM).walls  # shared, so that the index is built once
FAULT_NAMES = sorted(FAULTS)


def equipped_client():
    world = World(docks=[Dock(0, 0)])
    world.walls = WORLD_WALLS
    world.add_parcel(0.33, 0)
    return Client.ready(Hardware(current_sensor=CurrentSensor()), world=world)


def recovers(client):
    """Whether, with every fault ended, a careful client can connect again."""
    for name in list(client.robot.active_faults):
        client.robot.clear(name)
    client.robot.inject("battery-swap", 0.1)
    client.wait(5, pulse=False)
    client.send(Command.PULSE)
    client.wait(0.3, pulse=False)
    client.send(Command.CLOSE)
    client.wait(1, pulse=False)
    client.reader.finish()
    return len(client.connect()) == 3


def play(script):
    """Each step is a byte that picks what to do, and then that step's data."""
    client = equipped_client()
    while len(script) > 1:
        action, size = script[0] % 5, script[1] % 16 + 1
        data, script = script[2 : 2 + size] or b"\0", script[2 + size :]
        if action == 0:
            client.robot.receive(data, client.now_s)
        elif action == 1:
            client.robot.receive(encode_frame(data), client.now_s)
        elif action == 2:
            client.send(data[0], int.from_bytes(data[1:3], "little", signed=True))
        elif action == 3:
            client.robot.inject(FAULT_NAMES[data[0] % len(FAULT_NAMES)], size / 4)
        else:
            client.wait(size / 5)
    assert recovers(client)


if __name__ == "__main__":
    atheris.Setup(sys.argv, play)
    atheris.Fuzz()
