"""How robots find out that their fleet files disagree."""

import json
import zlib
from collections.abc import Mapping

from config.fleet import Fleet

_SHARED_SECTIONS = {"site", "power", "battery", "robots", "market", "cleaning"}
# These may rightly differ from one machine to the next.
_LOCAL_TO_A_ROBOT = {"address", "charge", "calibration", "current_sensor"}
# A large site takes long, and a robot that changes files has just tried the new one off its loop.
_latest: list[tuple[Fleet, dict[str, int]]] = []


def fingerprint(fleet: Fleet) -> dict[str, int]:
    """A checksum of the values in each section that bears on trading, whatever their order."""
    checksums = next((each for known, each in _latest if known is fleet), None) or _checksums(fleet)
    _latest[:] = [(fleet, checksums)]
    return dict(checksums)


def _checksums(fleet: Fleet) -> dict[str, int]:
    sections = fleet.model_dump(
        mode="json", include=_SHARED_SECTIONS, exclude={"robots": {"__all__": _LOCAL_TO_A_ROBOT}}
    )
    return {
        name: zlib.crc32(json.dumps(values, sort_keys=True).encode())
        for name, values in sections.items()
    }


def differing_sections(ours: Mapping[str, int], theirs: Mapping[str, int]) -> tuple[str, ...]:
    return tuple(name for name, checksum in ours.items() if theirs.get(name) != checksum)
