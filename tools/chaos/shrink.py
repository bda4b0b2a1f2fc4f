"""The fewest mishaps that still break a promise."""

import math
from collections.abc import Callable, Sequence


def fewest(
    numbers: Sequence[int], still_fails: Callable[[Sequence[int]], bool], most_replays: int
) -> tuple[list[int], bool]:
    """Leaves out ever smaller runs of mishaps, the earliest first.

    Also returns whether it finished, so that no single one of them can be left out.
    """
    kept, size = list(numbers), len(numbers)
    passed: set[tuple[int, ...]] = set()
    while kept:
        before, start = kept, 0
        while start < len(kept):
            if (trial := (*kept[:start], *kept[start + size :])) not in passed:
                if most_replays <= 0:
                    return kept, False
                most_replays -= 1
                if still_fails(trial):
                    kept = list(trial)
                    continue
                passed.add(trial)
            start += size
        if size == 1 and kept == before:
            break
        size = math.ceil(min(size, len(kept)) / 2)
    return kept, True
