"""Every number that goes into a report, besides the logs."""

from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

from energy.analysis.account import Account
from energy.paper_model import published_power

CALIBRATION = "calibration."


class Parameter(NamedTuple):
    name: str  # its key in the fleet file, if it has one
    value: float | str
    published: float | None = None


def parameters(account: Account) -> Iterator[Parameter]:
    yield Parameter("pioneer-market", version("pioneer-market"))
    if account.logged_by:
        yield Parameter("logged by", ", ".join(account.logged_by))
    if account.parameters_from:
        yield Parameter("fleet file", account.parameters_from)
    yield Parameter("measured by", account.measured_by)
    yield Parameter("capacity_j", account.capacity_j)
    yield Parameter("pack", "learnt" if account.is_pack_learnt else "the usual one")
    if accuracy := account.accuracy:
        yield Parameter("gain error of the watts", round(accuracy.gain_error, 4))
        yield Parameter("zero_error_a", accuracy.zero_error_a)
    if (models := account.models) and models.fleet and models.calibration:
        power, devices = models.fleet.power, models.fleet.robots[account.name].devices
        used = dict(_numbers("power.", power.model_dump()))
        for name, published in _numbers("power.", published_power(devices).model_dump()):
            yield Parameter(name, used[name], published)
        yield Parameter("calibrated by", "the fleet file" if models.is_configured else "these logs")
        for name, value in _numbers(CALIBRATION, models.calibration.model_dump(exclude={"jobs"})):
            yield Parameter(name, value)


def _numbers(prefix: str, values: Mapping[str, Any]) -> Iterator[tuple[str, float]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _numbers(f"{prefix}{key}.", value)
        elif value is not None:
            yield prefix + key, value
