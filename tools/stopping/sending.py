"""Sends the stop, and only then complains of the files."""

import argparse
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager

from config.errors import InputError
from config.fleet import Fleet
from config.loading import load_fleet
from market.desk import UNSAVED_STOP
from market.errors import SetupError
from market.operating.client import Client, Confirmations
from market.transport import names
from market.transport.addresses import OPERATOR_PORT, addresses
from market.transport.keys import default_folder, keyring_for, listed_keys
from market.transport.troubles import TWINS, Trouble
from tools import options
from tools.errors import UsageError
from tools.operating import market_errors_explained, watching_pair
from tools.setup.probe import Knock, knock
from tools.stopping.targets import Targets

_KEYLESS = "it runs without keys, so its word that it has halted proves nothing"

log = logging.getLogger(__name__)


class Stopper:
    def __init__(self, targets: Targets, timeout_s: float) -> None:
        self._targets, self._timeout_s = targets, timeout_s

    def stop(self) -> Confirmations:
        """A key may have been revoked, so if the robots refuse it, the next one is tried."""
        fleet, keys = self._targets.fleet, self._targets.keys
        for pair in self._targets.pairs:
            with Client(fleet, keys, pair=pair, timeout_s=self._timeout_s) as client:
                answers, transport = client.stop(), client.transport
                troubles, twins = transport.troubles(), transport.twins()
                refusals = {robot: transport.reach(robot).trouble for robot in fleet.robots}
            if answers.confirmed or Trouble.OUR_KEY not in refusals.values():
                break
        causes = {
            robot: f"{cause}; {troubles[robot]}"
            if robot in troubles and cause != UNSAVED_STOP
            else cause
            for robot, cause in answers.unconfirmed.items()
        }
        causes |= dict.fromkeys(twins & {*answers.confirmed}, f"one has halted, but {TWINS}")
        rebuffing = [robot for robot in causes if refusals.get(robot) is Trouble.ITS_KEY]
        causes |= dict.fromkeys(self._stop_without_keys(rebuffing), _KEYLESS)
        confirmed = [robot for robot in answers.confirmed if robot not in twins]
        return Confirmations(confirmed, causes, answers.through)

    def _stop_without_keys(self, robots: list[str]) -> set[str]:
        """A fleet that is being given keys runs on without them, until each robot restarts."""
        fleet, listed = self._targets.fleet, addresses(self._targets.fleet)
        keyless = {
            robot: fleet.robots[robot]
            for robot in robots
            for place in names.places(listed[robot], math.inf)
            if knock(place, OPERATOR_PORT, self._timeout_s) is Knock.WITHOUT_KEYS
        }
        if not keyless:
            return set()
        part = Fleet.model_construct(site=fleet.site, robots=keyless)
        with Client(part, timeout_s=self._timeout_s) as client:
            return keyless.keys() & client.stop().confirmed


@contextmanager
def connected(args: argparse.Namespace, targets: Targets) -> Iterator[Stopper]:
    if not targets.fleet.robots:
        try:
            options.chosen_fleet(args)
        except (InputError, UsageError) as error:
            raise UsageError(f"{error}; NO ROBOT WAS STOPPED") from None
    with market_errors_explained():
        yield Stopper(targets, args.timeout)
    for fault in _faults(args):
        log.warning("%s", fault)


def _faults(args: argparse.Namespace) -> Iterator[Exception]:
    """What any other command would have refused over."""
    file, fleet = args.fleet or options.DEFAULT_FLEET, None
    try:
        addresses(fleet := load_fleet(file, args.overrides))
    except (InputError, SetupError) as error:
        yield error
    try:
        if args.keys or default_folder(file).exists():
            keys = listed_keys(args.keys or default_folder(file))
            watching_pair(keyring_for(fleet, keys) if fleet else keys, args.operator)
    except (InputError, OSError) as error:
        yield error
