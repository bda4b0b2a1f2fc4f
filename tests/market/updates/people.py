"""Key pairs by name, and editions issued with them."""

from functools import cache

import zmq

from market.transport.keys import KeyPair
from market.updates.authority import issue
from market.updates.edition import PublicKeys, handmade

ROBOTS = ("ada", "bert", "cleo", "dora")


@cache
def pair(name):
    return KeyPair(name, *zmq.curve_keypair())


def keys(*operators, robots=ROBOTS):
    return PublicKeys(
        {name: pair(name).public.decode() for name in robots},
        {name: pair(name).public.decode() for name in operators},
    )


FIRST = handmade("first", keys("alice", "bob"))


def edition(text, author="alice", after=FIRST, *, operators=None, at_s=1000, **options):
    listed = keys(*operators) if operators else after.terms.keys
    return issue(text, listed, pair(author), after, at_s, **options)
