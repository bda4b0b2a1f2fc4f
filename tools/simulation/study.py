"""Many runs, spread over the machine's cores. The results do not depend on how many there are."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from tools.errors import JobError
from tools.simulation.results import RunResult

Run = Callable[[], RunResult]  # must be picklable, as a `partial` of a module's function is


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def started(runs: Sequence[Run], processes: int) -> Iterator[Iterator[RunResult]]:
    """The results, in the order of the runs. Enter this before starting any thread: it forks."""
    if min(processes, len(runs)) <= 1:
        yield (run() for run in runs)
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(
        min(processes, len(runs)), multiprocessing.get_context("fork"), _follow_parent
    )
    try:
        futures = [pool.submit(run) for run in runs]
        yield (future.result() for future in futures)
    except BrokenProcessPool:
        raise JobError("a run's process was killed, perhaps for memory; try --jobs 1") from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown()


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, however it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
