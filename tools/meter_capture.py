"""`decode` for the raw bytes of a meter's port."""

import sys
from functools import partial
from typing import IO

from config.errors import InputError
from config.wording import counted
from firmware_bridge.vedirect.monitor import Monitor
from tools.options import print_json

_PIECE_BYTES = 65536


def is_meter_capture(source: IO[bytes]) -> bool:
    """Leaves the file at its start."""
    head = source.read(_PIECE_BYTES)
    source.seek(0)
    return b"\nChecksum\t" in head


def show_meter_capture(source: IO[bytes], file: str, *, as_json: bool) -> None:
    """One line for each block. `current_a` is positive when discharging, as everywhere here."""
    monitor, readings = Monitor(), 0
    for data in iter(partial(source.read, _PIECE_BYTES), b""):
        for block in monitor.blocks.feed(data):
            reading = monitor.read_block(block)
            readings += reading is not None
            seen = (
                {"voltage_v": reading.voltage_v, "current_a": reading.current_a} if reading else {}
            )
            if as_json:
                print_json({"packet": "meter", **seen, "fields": block})
            elif reading:
                print(f"meter     {reading.voltage_v:.3f} V  {reading.current_a:.3f} A")
            else:
                print(f"other     {'  '.join(map(' '.join, block.items()))}")
    blocks = monitor.blocks
    if not blocks.good_blocks:
        raise InputError(
            "it looks like VE.Direct, but no block's checksum is right; record the raw bytes, "
            "since a terminal or an editor changes the line ends",
            file,
        )
    print(
        f"{counted(blocks.good_blocks, 'VE.Direct block')}, {readings} with a battery's current, "
        f"{blocks.bad_blocks} damaged, {counted(blocks.hex_messages, 'HEX message')} skipped",
        file=sys.stderr,
    )
