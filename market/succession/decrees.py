"""The retirements that are known, and whose each task is in their light."""

from collections.abc import Iterable

from market.limits import MAX_DECREES
from market.messages import Decree
from market.records import Keeper, Record
from market.shelf import Source


class Decrees:
    """They spread like stops. Whoever knows the same ones draws the same conclusions."""

    def __init__(self, decrees: Iterable[Decree] = ()) -> None:
        self.all: tuple[Decree, ...] = ()
        self.terms: dict[Source, int] = {}  # the present term of each journal that was retired
        self._heirs: dict[Keeper, Keeper] = {}
        self.learn(decrees)

    def learn(self, decrees: Iterable[Decree]) -> list[Decree]:
        """Returns those that are new."""
        new = sorted(set(decrees).difference(self.all))[: MAX_DECREES - len(self.all)]
        self.all = tuple(sorted((*self.all, *new)))
        for decree in new:
            retired, heir = decree.retired, decree.heir
            self._heirs[retired] = min(heir, self._heirs.get(retired, heir))
            source = (retired.name, retired.origin)
            self.terms[source] = max(self.terms.get(source, 0), retired.term + 1)
        return new

    def keeper(self, source: Source) -> Keeper:
        """Who that journal is now."""
        return Keeper(*source, self.terms.get(source, 0))

    def heir_of(self, keeper: Keeper) -> Keeper | None:
        return self._heirs.get(keeper)

    def owner(self, source: Source, record: Record) -> tuple[Keeper, int]:
        """Whose an open record of that journal is, and by how many retirements."""
        keeper = record.heir or Keeper(*source, record.term)
        passed: list[Keeper] = []
        while (heir := self._heirs.get(keeper)) is not None:
            passed.append(keeper)
            if heir in passed:  # they were retired in each other's favour, either side of a gap
                first = min(passed[passed.index(heir) :])
                heir = Keeper(first.name, first.origin, first.term + 1)
                while heir in passed:
                    heir = Keeper(heir.name, heir.origin, heir.term + 1)
            keeper = heir
        return keeper, len(passed)
