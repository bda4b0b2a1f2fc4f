"""The bounds on whatever crosses the wire. Decoding enforces them, and refuses NaN with them."""

from typing import Annotated

from msgspec import Meta

from config.schema import MAX_NAME_LENGTH

LARGEST_QUANTITY = 1e15
MAX_SENTENCE_LENGTH = 400

Joules = Annotated[float, Meta(ge=0, le=LARGEST_QUANTITY)]
Seconds = Annotated[float, Meta(ge=0, le=LARGEST_QUANTITY)]
Signed = Annotated[float, Meta(ge=-LARGEST_QUANTITY, le=LARGEST_QUANTITY)]
Serial = Annotated[int, Meta(ge=0, le=2**62)]
Label = Annotated[str, Meta(min_length=1, max_length=MAX_NAME_LENGTH)]
Sentence = Annotated[str, Meta(max_length=MAX_SENTENCE_LENGTH)]


def plain_number(value: object) -> object:
    """An encoder's hook: a worker's estimates may well be NumPy's numbers."""
    if (item := getattr(value, "item", None)) is None:
        raise NotImplementedError(f"{type(value).__name__} cannot be encoded")
    return item()


def printable(text: str) -> str:
    """`text` with a space for each control character, so that it cannot command a terminal."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else " " for letter in text)


def sentence(text: str) -> str:
    """`text`, made short and printable enough to be sent."""
    text = printable(text)
    return text if len(text) <= MAX_SENTENCE_LENGTH else f"{text[: MAX_SENTENCE_LENGTH - 3]}..."
