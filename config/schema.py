"""The building blocks of the fleet file's schema."""

from collections.abc import Iterable
from types import NoneType
from typing import Annotated, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from config.document import KeyPath
from config.errors import shortened, unknown
from config.numbers import parse_number
from config.text import folded, folded_key, resolve

MAX_NAME_LENGTH = 64
_LARGEST_NUMBER = 1e12  # keeps products of settings finite
_WORDS_FOR_NOTHING = frozenset({"~", "null", "none", "unlimited"})

_Item = TypeVar("_Item")


class MisfitError(ValueError):
    """A validator's complaint about a value at `path` below the one being validated."""

    def __init__(self, cause: str, *path: str | int) -> None:
        super().__init__(cause)
        self.path: KeyPath = path


class Section(BaseModel):
    """A part of the file. Keys match in any case, and unknown ones are errors."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, given: object) -> object:
        if given == "":
            return {}
        if not isinstance(given, dict):
            return given
        matched = {}
        for key, value in given.items():
            name = folded_key(key)
            if name not in cls.model_fields:
                raise MisfitError(_unknown_key(key, value, cls.model_fields), key)
            if name in matched:
                raise MisfitError(f"duplicate key {key!r}", key)
            field = cls.model_fields[name]
            if value == "" and not field.is_required():
                continue
            may_be_nothing = NoneType in get_args(field.annotation)
            is_nothing = isinstance(value, str) and folded(value) in _WORDS_FOR_NOTHING
            matched[name] = None if may_be_nothing and is_nothing else value
        return matched


def _unknown_key(key: str, value: object, known: Iterable[str]) -> str:
    if key.isdigit() and value == "":
        return f"stray number {key}: inside {{ }} a comma ends a value, so write a decimal point"
    return unknown("key", key, known)


def reference(what: str, typed: str, choices: Iterable[str], *path: str | int) -> str:
    """Resolve a name that is defined elsewhere in the file."""
    try:
        return resolve(what, typed, choices)
    except ValueError as error:
        raise MisfitError(str(error), *path) from None


def one_of(what: str, choices: Iterable[str]) -> BeforeValidator:
    """Accept any spelling of one of a fixed set of words."""
    words = [str(choice) for choice in choices]
    return BeforeValidator(
        lambda typed: resolve(what, typed, words) if isinstance(typed, str) else typed
    )


def checked_name(name: str) -> str:
    """Names reach terminals, logs and messages, so they are short and printable."""
    name = " ".join(name.split())
    if not name:
        raise ValueError("a name cannot be empty")
    if len(name) > MAX_NAME_LENGTH:
        raise ValueError(f"{shortened(name)!r} is longer than {MAX_NAME_LENGTH} characters")
    if not name.isprintable():
        raise ValueError(f"{name!r} holds a control character")
    return name


def _as_number(given: object) -> object:
    if not isinstance(given, str):
        return given
    if abs(number := parse_number(given, percent=True)) > _LARGEST_NUMBER:
        raise ValueError(f"{shortened(given)} is beyond the limit of {_LARGEST_NUMBER:g}")
    return number


def _entry_by_entry(given: object, validate: ValidatorFunctionWrapHandler) -> object:
    """Stops at the first mistake. Only the newest pydantic has `fail_fast` for a dict."""
    if not isinstance(given, dict):
        return validate(given)
    return dict(validate({name: value}).popitem() for name, value in given.items())


Name = Annotated[str, AfterValidator(checked_name)]
# Only the first mistake is reported, and pydantic would keep kilobytes for each of the others.
Listed = Annotated[tuple[_Item, ...], Field(fail_fast=True)]
Named = Annotated[dict[Name, _Item], WrapValidator(_entry_by_entry)]
Number = Annotated[float, BeforeValidator(_as_number)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Whole = Annotated[int, BeforeValidator(_as_number), Field(ge=0)]
Count = Annotated[Whole, Field(ge=1)]
DigitalOutput = Annotated[Whole, Field(le=7)]  # a bit of the microcontroller's DIGOUT port
