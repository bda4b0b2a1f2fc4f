"""What `apply` has left on a robot's laptop, found without being told where."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from config.errors import InputError
from market.updates.edition import Basis, Edition
from market.updates.store import CURRENT, FOLDER, read_edition

_SERVICE_STATE = Path("/var/lib/pioneer-market")


class Applied(NamedTuple):
    state_dir: Path
    edition: Edition
    basis: Basis


def editions_here(beside: Path) -> Iterator[Applied]:
    """In the state folders of the service and of a plain `run`. They may be of another fleet."""
    for state_dir in (_SERVICE_STATE, *sorted(beside.parent.glob("state/*"))):
        with suppress(InputError, OSError):
            yield Applied(state_dir, *read_edition(state_dir / FOLDER / CURRENT))


def applied_to(public_key: bytes, fleet_file: Path) -> tuple[str, Applied] | None:
    """The latest edition here that lists this robot's key, and the name that it has there."""
    listing = (
        (name, each)
        for each in editions_here(fleet_file)
        for name, key in each.edition.terms.keys.robots.items()
        if key.encode() == public_key
    )
    return max(listing, key=lambda found: found[1].edition.rank, default=None)
