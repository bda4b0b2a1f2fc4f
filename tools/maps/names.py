"""Names for nodes, as close to the map's own as a fleet file allows."""

from itertools import count

from config.schema import MAX_NAME_LENGTH
from config.text import folded

_YAML_MERGE_KEY = "<<"


class Names:
    """No two of the names that it gives differ only in case or spacing."""

    def __init__(self) -> None:
        self._taken = {_YAML_MERGE_KEY}

    def for_all(self, wanted: list[str], fallback: str) -> list[str]:
        """A name that is fine as it stands is never displaced by one that had to be made up."""
        tidied = [_tidied(name) for name in wanted]
        kept = [name if name and self._take(name) else None for name in tidied]
        return [
            given or (self.numbered(f"{name} ", 2) if name else self.numbered(f"{fallback} "))
            for given, name in zip(kept, tidied, strict=True)
        ]

    def numbered(self, stem: str, first: int = 1) -> str:
        names = (f"{stem[: MAX_NAME_LENGTH - len(str(n))]}{n}" for n in count(first))
        return next(filter(self._take, names))

    def _take(self, name: str) -> bool:
        is_free = folded(name) not in self._taken
        self._taken.add(folded(name))
        return is_free


def _tidied(name: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    return " ".join(printable.split())[:MAX_NAME_LENGTH].rstrip()
