"""The classes that installed packages add through entry points, and how their code is called."""

import ctypes
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import TypeVar

from config.errors import InputError, shortened

CALL_LIMIT_S = 1.0  # half of what the robot's watchdog allows

_GLANCES = 20  # a process that is suspended in mid-call loses only one of them
_LONGEST_COMPLAINT = 200
_CALLERS = ("config", "controller", "market", "importlib")

_Value = TypeVar("_Value")


class PluginError(InputError):
    """A package's class is missing, or has gone wrong."""


class OverdueError(PluginError):
    """A package's code has not returned in time."""


class Registry:
    """The built-in classes of one entry point group, as `module:Class`, and the installed ones."""

    def __init__(self, group: str, built_in: Mapping[str, str]) -> None:
        self.built_in = built_in
        self._group = group

    def added(self) -> list[str]:
        """The names that packages add. A built-in name cannot be taken over."""
        return sorted({point.name for point in _installed(self._group)} - set(self.built_in))

    def __iter__(self) -> Iterator[str]:
        return iter([*self.built_in, *self.added()])

    def load(self, name: str, base: type[_Value]) -> type[_Value]:
        """Raises PluginError."""
        if name in self.built_in:
            targets = {self.built_in[name]}
        else:
            targets = {point.value for point in _installed(self._group) if point.name == name}
        if len(targets) > 1:
            raise PluginError(f"two packages add it, as {' and '.join(sorted(targets))}")
        if not targets:
            raise PluginError("the package that adds it is not installed")
        found, complaint = _imported(target := targets.pop())
        if not (isinstance(found, type) and issubclass(found, base)):
            raise PluginError(complaint or f"{target} is not a subclass of {base.__name__}")
        return found


JOBS = Registry(
    "pioneer_market.jobs",
    {
        kind: f"controller.kinds.built_in:{kind.title()}"
        for kind in ("clean", "carry", "monitor", "go", "charge")
    },
)
STRATEGIES = Registry(
    "pioneer_market.clearings",
    {
        "iterative": "market.paper:Iterative",
        "hbtr": "market.paper:Hbtr",
        "hungarian": "market.paper:Hungarian",
        "lookahead": "market.lookahead.strategy:Lookahead",
        "murdoch": "market.clearing.murdoch:Murdoch",
    },
)


class Patience:
    """Slow calls that follow straight on one another hold up the loop as one long call would."""

    def __init__(self) -> None:
        self._glances_left, self._called_s = _GLANCES, 0.0

    def lasts_until(self, future: Future[_Value]) -> bool:
        glance_s = CALL_LIMIT_S / _GLANCES
        is_new_burst = time.monotonic() > self._called_s + glance_s
        is_quick = bool(wait([future], glance_s).done)
        if is_new_burst or is_quick:
            self._glances_left = _GLANCES
        self._glances_left -= not is_quick
        while self._glances_left > 0 and not wait([future], glance_s).done:
            self._glances_left -= 1
        self._called_s = time.monotonic()
        return self._glances_left > 0


def call_briefly(function: Callable[[], _Value], patience: Patience | None = None) -> _Value:
    """Calls a package's code so that it can neither end the loop nor hold it up for long.

    Raises PluginError, and nothing else.
    """
    future: Future[_Value] = Future()

    def call() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(PluginError(described(error)))

    thread = threading.Thread(target=call, daemon=True)
    thread.start()
    if not (patience or Patience()).lasts_until(future):
        interrupt(thread)
        raise OverdueError(f"it did not return within {CALL_LIMIT_S:g} s")
    return future.result()


def interrupt(thread: threading.Thread) -> None:
    """Raises SystemExit in a thread, as soon as that is running Python."""
    if thread.ident and thread.is_alive():
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread.ident), ctypes.py_object(SystemExit)
        )


def described(error: BaseException) -> str:
    """One line in place of a traceback: what was raised, and where."""
    if isinstance(error, PluginError):
        return str(error)
    what = shortened(traceback.format_exception_only(error)[-1].strip(), _LONGEST_COMPLAINT)
    places = [
        (package, f"{Path(frame.f_code.co_filename).name}, line {line}")
        for frame, line in traceback.walk_tb(error.__traceback__)
        if (package := frame.f_globals.get("__name__", "").partition(".")[0]) not in _CALLERS
    ]
    # The package's own last line says more than that of a library which it called.
    own = [place for package, place in places if package == places[0][0]]
    return f"{what} ({own[-1]})" if own else what


@cache
def _installed(group: str) -> tuple[EntryPoint, ...]:
    try:
        return tuple(entry_points(group=group))
    except (TypeError, ValueError, OSError):  # some package's metadata is damaged
        return ()


@cache
def _imported(target: str) -> tuple[object, str]:
    """What it names, or else why not. Even a failure is kept, since importing may be slow."""
    try:
        return EntryPoint("", target, "").load(), ""
    except (Exception, SystemExit) as error:
        return None, f"{target} cannot be imported: {described(error)}"
