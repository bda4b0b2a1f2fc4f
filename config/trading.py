"""How the market runs."""

from typing import Annotated

from config.schema import Count, Positive, Section, one_of

CLEARINGS = ("iterative", "hbtr", "hungarian", "lookahead")


class PriceFactors(Section):
    high_delicacy: Positive = 1.5
    normal_priority: Positive = 1.25
    high_priority: Positive = 1.5
    deadline: Positive = 1.25


class Market(Section):
    clearing: Annotated[str, one_of("clearing", CLEARINGS)] = "lookahead"
    max_announcements: Count | None = 3
    max_wait_s: Positive | None = None
    bid_window_s: Positive = 2
    reannounce_s: Positive = 720
    price_factors: PriceFactors = PriceFactors()
