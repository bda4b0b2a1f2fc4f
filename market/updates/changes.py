"""What differs between two editions, in lines for a person."""

import json
from collections.abc import Collection, Iterator, Mapping

from config.errors import shortened
from config.fleet import Fleet
from market.updates.edition import PublicKeys


def fleet_changes(before: Fleet, after: Fleet) -> list[str]:
    """By value, so neither a comment nor a default that is spelled out counts."""
    return list(_changes("", before.model_dump(mode="json"), after.model_dump(mode="json")))


def key_changes(before: PublicKeys, after: PublicKeys) -> list[str]:
    return [
        *_key_changes("robot", before.robots, after.robots),
        *_key_changes("operator", before.operators, after.operators),
    ]


def is_about(change: str, names: Collection[str]) -> bool:
    """Whether it only brings in one of these robots or operators, or a key of theirs."""
    subjects = ("robots.{}: added", "the key of robot {}: ", "the key of operator {}: ")
    return change.startswith(tuple(each.format(name) for each in subjects for name in names))


def _changes(path: str, before: object, after: object) -> Iterator[str]:
    if before == after:
        return
    if isinstance(before, dict) and isinstance(after, dict):
        for key in after | before:
            inner = f"{path}.{key}" if path else key
            if key in before and key in after:
                yield from _changes(inner, before[key], after[key])
            else:
                yield f"{inner}: {'added' if key in after else 'removed'}"
    elif isinstance(before, list) and isinstance(after, list) and _are_lines(before + after):
        old, new = set(map(str, before)), set(map(str, after))
        yield f"{path}: {len(new - old)} added, {len(old - new)} removed"
    else:
        yield f"{path}: {_shown(before)} -> {_shown(after)}"


def _are_lines(items: list[object]) -> bool:
    """Walls, edges and the like, which are too many to show."""
    return all(isinstance(item, list) for item in items)


def _shown(value: object) -> str:
    return shortened(json.dumps(value, ensure_ascii=False).replace('"', ""))


def _key_changes(role: str, before: Mapping[str, str], after: Mapping[str, str]) -> Iterator[str]:
    for name in {**after, **before}:
        if before.get(name) != after.get(name):
            what = "added" if name not in before else "replaced" if name in after else "revoked"
            yield f"the key of {role} {name}: {what}"
