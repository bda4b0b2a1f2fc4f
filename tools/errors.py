"""The two ways in which a command ends badly. `tools.cli` prints either as one line."""

EXIT_FAILED = 1
EXIT_USAGE = 2
EXIT_INTERRUPTED = 130


class UsageError(Exception):
    """The command line or a file is wrong: exit status 2."""


class JobError(Exception):
    """The request was sound but could not be carried out: exit status 1."""
