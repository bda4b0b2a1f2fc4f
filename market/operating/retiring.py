"""Choosing the heir of a robot that is gone."""

from dataclasses import dataclass, field

from config.errors import unknown
from market.errors import NetworkError, RefusedError, SetupError
from market.limits import MAX_DECREES
from market.messages import DIALECT, Decree
from market.operating.absence import Cause
from market.operating.operator import Operator
from market.records import Keeper


@dataclass(frozen=True)
class Retirement:
    heir: str | None = None  # None if the robot had left no open task
    taken: list[str] = field(default_factory=list)  # ids
    pending: list[str] = field(default_factory=list)  # the order stands, but they have yet to move
    unheard: list[str] = field(default_factory=list)  # robots that could not tell what they know


def legacy_of(robot: str, operator: Operator, now_s: float) -> dict[str, Keeper]:
    """The open tasks that wait for an absent journal of that name. Raises MarketError."""
    names = {*operator.robots, *operator.library.latest}
    absences = operator.snapshot(now_s).absences
    if robot not in names | {each.keeper.name for each in absences.values()}:
        raise SetupError(unknown("robot", robot, sorted(names)))
    legacy = {
        task_id: absence.keeper
        for task_id, absence in absences.items()
        if absence.keeper.name == robot and absence.cause is not Cause.ARRIVING
    }
    if not legacy and robot in operator.online(now_s):
        raise RefusedError(f"{robot} is running: shut it down, and it hands its tasks over itself")
    return legacy


def decrees_on(retired: set[Keeper], operator: Operator, now_s: float) -> tuple[Decree, ...]:
    """They name one heir, the robot with the fewest open tasks. Raises MarketError."""
    online, library = operator.journals(now_s), operator.library
    dialects = {name: status.presence.dialect for (name, _), status in online.items()}
    for name, words in operator.hearsay(now_s).items():
        dialects.setdefault(name, min(word.dialect for word in words.values()))
    gone = {keeper.name for keeper in retired}.difference(operator.online(now_s))
    if old := sorted(name for name in dialects.keys() - gone if dialects[name] < DIALECT):
        raise RefusedError(
            f"retiring needs this release on every robot that is running: upgrade {', '.join(old)}"
        )
    if len(operator.decrees.all) + len(retired) > MAX_DECREES:
        raise RefusedError(f"a fleet can remember at most {MAX_DECREES} retirements")
    merits = {
        source: (
            status.presence.fingerprint != operator.fingerprint,
            library.shelves[source].open_count if source in library.shelves else 0,
            source,
        )
        for source, status in online.items()
        if not (status.cannot_save or status.presence.leaving)
    }
    if not merits:
        raise NetworkError("no robot that is online can save to its disk and will stay running")
    heir = operator.decrees.keeper(min(merits, key=merits.__getitem__))
    return tuple(Decree(keeper, heir) for keeper in sorted(retired))
