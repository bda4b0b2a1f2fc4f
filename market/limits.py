"""The bound on every queue. docs/reference/market.md lists them for users."""

MAX_MESSAGE_BYTES = 2 * 1024 * 1024  # holds a full queue of tasks with the longest names
MAX_BULLETIN_BYTES = 16 * 1024
MAX_OPEN_TASKS = 1000  # at one producer
MAX_ROUNDS = 32  # of one iterative auction; a burst would otherwise take a round for each task
MAX_UNSENT_REPORTS = 100  # a robot with this many takes no more work
MAX_STOPS = 64  # in force at once
LIFTED_STOPS_REMEMBERED = 256
FINISHED_TASKS_LISTED = 5000  # of a robot's own; older ones stay in its journal
FINISHED_COPIES_LISTED = 500  # of each peer's
FINISHED_TASKS_KEPT = 100_000  # of a robot's own, in its journal; older ids are forgotten
FINISHED_COPIES_KEPT = 10_000  # of each peer's
MAX_DECREES = 256  # retirements in the life of a fleet
MAX_DIRECTIVES = 256  # pauses and closures in force; an operator is refused at half of it
LIFTED_DIRECTIVES_REMEMBERED = 256
DEALT_WITH_REMEMBERED = 256
TIMES_OF_DAY_REMEMBERED = 16  # of one standing order; the ids of its repeats tell of earlier ones
RECORDS_PER_PAGE = 50
MAX_WATCHERS = 64  # operators to whom one robot sends its bulletins
