"""The fourth clearing: offers stand, and robots bid with the whole fleet's future in view."""

from market.lookahead.strategy import Lookahead

__all__ = ["Lookahead"]
