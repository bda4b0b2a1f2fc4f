"""Where a robot was said to be, and the note in a capture that records it."""

import math
from typing import NamedTuple, Self

PLACED_SPREAD_M = 0.15  # how well a person puts a robot on its mark

_WORD = "position"
_ANY_HEADING = "any"


class Hint(NamedTuple):
    x_m: float
    y_m: float
    heading_rad: float | None
    spread_m: float = PLACED_SPREAD_M

    @property
    def note(self) -> str:
        heading = (
            _ANY_HEADING if self.heading_rad is None else f"{math.degrees(self.heading_rad):.1f}"
        )
        return f"{_WORD} {self.x_m:.3f} {self.y_m:.3f} {heading} {self.spread_m:.2f}"

    @classmethod
    def from_note(cls, note: str) -> Self | None:
        """None for a note about anything else, or one that was cut short."""
        try:
            word, x, y, heading, spread = note.split()
            heading_rad = None if heading == _ANY_HEADING else math.radians(float(heading))
            hint = cls(float(x), float(y), heading_rad, float(spread))
        except ValueError:
            return None
        is_sound = all(math.isfinite(value or 0) for value in hint) and hint.spread_m > 0
        return hint if word == _WORD and is_sound else None
