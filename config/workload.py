"""The tasks that simulations and the bench make up. The defaults are the paper's."""

import math
from typing import Self

from pydantic import model_validator

from config.schema import MisfitError, NonNegative, Positive, Section, Share, Whole


class PriorityShares(Section):
    low: Share = 0.2
    normal: Share = 0.6
    high: Share = 0.2

    @model_validator(mode="after")
    def _add_up(self) -> Self:
        if not math.isclose(total := self.low + self.normal + self.high, 1, abs_tol=0.011):
            raise ValueError(f"the shares add up to {total:g}, not 1")
        return self


class Workload(Section):
    duration_s: Positive = 10800
    tasks_per_producer: Whole = 30
    high_delicacy_share: Share = 0.3
    priority_shares: PriorityShares = PriorityShares()
    deadline_share: Share = 0.3
    deadline_slack_s: NonNegative = 600
    monitor_s: tuple[Positive, Positive] = (120, 480)

    @model_validator(mode="after")
    def _range_is_ordered(self) -> Self:
        if self.monitor_s[0] > self.monitor_s[1]:
            raise MisfitError("give the shorter time first", "monitor_s")
        return self
