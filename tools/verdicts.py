"""A task's state and its reason, as one phrase."""

from market.reasons import PERSON_MUST
from market.records import State

# How a reason begins if it tells the state itself.
_TELLING = {State.CANCELLED: "cancelled", State.WAITING: "waits", State.NEEDS_PERSON: PERSON_MUST}
_LACKING_A_SUBJECT = ("is ", "waits ", "will ")


def verdict(state: State, why: str) -> str:
    """Such as "dropped: no robot can do it", and never "cancelled: cancelled by an operator"."""
    is_told = state in _TELLING and why.startswith(_TELLING[state])
    if why.startswith(_LACKING_A_SUBJECT):
        why = f"it {why}"
    return why if is_told else f"{state.wording}: {why}".removesuffix(": ")
