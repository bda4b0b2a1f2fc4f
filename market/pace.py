"""What a robot tells its peers of itself, so that all of them expect of it what it does."""

from typing import Annotated

import msgspec

from market.quantities import LARGEST_QUANTITY, Joules, Seconds

Factor = Annotated[float, msgspec.Meta(ge=0, le=LARGEST_QUANTITY)]


class JobPace(msgspec.Struct, frozen=True, array_like=True):
    """What one kind of job takes."""

    extra_s: Seconds  # once a job, spent as if travelling
    travel_s_m: Factor
    sweep_s_m: Factor
    travel_w: Factor
    sweep_w: Factor
    standing_w: Factor


class Pace(msgspec.Struct, frozen=True, array_like=True, cache_hash=True):
    clean: JobPace
    carry: JobPace
    monitor: JobPace
    trip: JobPace  # and any kind beyond the paper's three
    idle_w: Factor
    # Its margins.
    reserve_j: Joules
    energy_share: Factor
    carry_share: Factor
    time_share: Factor
    time_s: Seconds
    delicate_factor: Factor = 1.0  # on the time of a delicate sweep or haul
    charging_share: Factor = 1.0  # of a charger's spare power, that shows on its gauge
