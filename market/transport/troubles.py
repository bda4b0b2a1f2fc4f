"""Why a robot is out of reach, as far as a connection can tell, and the words for it."""

from enum import StrEnum


class Trouble(StrEnum):
    NAME = "name"
    NO_KEY = "no_key"
    OUR_KEY = "our_key"
    ITS_KEY = "its_key"
    KEYLESS = "keyless"
    VERSION = "version"


TWINS = "two processes run under this name: end one of them"

_WORDS: dict[str, str] = {
    Trouble.NAME: "{us} cannot look up the host name of {it}",
    Trouble.NO_KEY: "{us} has no key for {it}",
    Trouble.OUR_KEY: "wrong key: {it} does not list the key of {us}",
    Trouble.ITS_KEY: "wrong key: what answers at {it}'s address lacks the key that {us} has for it",
    Trouble.KEYLESS: "wrong key: {it} hangs up on {us}, which has no keys",
    Trouble.VERSION: "{it} speaks a version of the protocol that {us} does not",
}


def in_words(trouble: str, us: str, it: str) -> str:
    """Empty for a word that only a later release knows."""
    return _WORDS.get(trouble, "").format(us=us, it=it)
