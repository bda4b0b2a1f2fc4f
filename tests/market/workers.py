"""The market's stand-ins, under the short name by which tests know them."""

from tools.simulation.market_faults.stand_ins import (
    ALL_SKILLS,
    ROOMS,
    FakeWorker,
    carry,
    clean,
    monitor,
    small_fleet,
)

__all__ = ["ALL_SKILLS", "ROOMS", "FakeWorker", "carry", "clean", "monitor", "small_fleet"]
