"""How the market runs."""

from typing import Annotated

from pydantic import Field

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
    max_failures: Count = 3  # a task that robots have failed this often is given up
    bid_window_s: Positive = 2
    reannounce_s: Positive = 720
    # A robot may work unheard for lease_factor × its own estimate of the job + lease_grace_s.
    lease_factor: Annotated[Positive, Field(ge=1, le=100)] = 2
    lease_grace_s: Annotated[Positive, Field(le=86_400)] = 120
    price_factors: PriceFactors = PriceFactors()
