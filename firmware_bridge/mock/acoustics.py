"""How sound behaves in one building. Nobody has measured it, so a test can draw it by chance."""

import math
from dataclasses import dataclass
from random import Random
from typing import Self

_HALF_BEAM_DEG = (1.0, 20.0)  # from the vendor's simulator's thin ray to past the data sheet's cone
_ALWAYS_HEARD_DEG = (22.0, 60.0)  # between the beam's axis and square-on
_SOMETIMES_HEARD_DEG = (10.0, 40.0)  # beyond that
_MOST_DOUBLED_SHARE = 0.03
_MOST_CROSSTALK_SHARE = 0.08


@dataclass(frozen=True)
class Acoustics:
    """The defaults are a building without multiple echoes or crosstalk."""

    half_beam_rad: float | None = None  # None is the data sheet's cone
    # Each ping draws the widest incidence that it survives, measured at the edge of the beam.
    always_heard_rad: float = math.radians(15)
    never_heard_rad: float = math.radians(45)
    bounced_share: float = 0.0  # of the pings that glance off a wall, and echo from the next
    doubled_share: float = 0.0  # of echoes that are noticed only on their second round trip
    crosstalk_share: float = 0.0  # of pings cut short by a robot alongside; fewer by a far one

    @classmethod
    def drawn(cls, random: Random) -> Self:
        half_beam_deg = random.uniform(*_HALF_BEAM_DEG)
        always_deg = random.uniform(*_ALWAYS_HEARD_DEG) - half_beam_deg
        never_deg = min(always_deg + random.uniform(*_SOMETIMES_HEARD_DEG), 90)
        return cls(
            math.radians(half_beam_deg),
            math.radians(always_deg),
            math.radians(never_deg),
            bounced_share=random.random(),
            doubled_share=random.uniform(0, _MOST_DOUBLED_SHARE),
            crosstalk_share=random.uniform(0, _MOST_CROSSTALK_SHARE),
        )
