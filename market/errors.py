"""What the market raises. Each message is one line, fit to show to a person."""


class MarketError(Exception):
    """The root of them all."""


class RefusedError(MarketError):
    """A request was understood, and turned down."""


class JournalError(MarketError):
    """The journal cannot be read or written. A trader outlives only a commit that fails."""


class NetworkError(MarketError):
    """A socket cannot be opened, or nobody answers."""


class SetupError(MarketError):
    """The keys or addresses do not allow what was asked."""
