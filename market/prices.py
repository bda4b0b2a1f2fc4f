"""What a task is offered at."""

from config.trading import PriceFactors
from market.quantities import LARGEST_QUANTITY
from market.tasks import Delicacy, Priority, Task


def price_j(worst_case_j: float, task: Task, has_deadline: bool, factors: PriceFactors) -> float:
    """The worst-case energy, times the factor of each of the task's features."""
    factor = factors.deadline if has_deadline else 1.0
    if task.delicacy is Delicacy.HIGH:
        factor *= factors.high_delicacy
    if task.priority is Priority.HIGH:
        factor *= factors.high_priority
    elif task.priority is Priority.NORMAL:
        factor *= factors.normal_priority
    return min(LARGEST_QUANTITY, worst_case_j * factor)
