import logging

import pytest
from msgspec.structs import replace

from controller.body import Activity
from controller.log.changes import Chronicle
from controller.telemetry import EnergyUse, LinkHealth, Telemetry

LINK, ENERGY = LinkHealth(True, 9600, 0, 0), EnergyUse(0, 0, 0, 0)
IDLE = Telemetry(0, Activity.IDLE, None, 0, 0, 0, 0, None, None, None, (), LINK, ENERGY)


@pytest.fixture
def lines(caplog):
    """The log for some changes of the telemetry, each of which holds for a quarter of a second."""

    def logged(changes):
        chronicle = Chronicle()
        with caplog.at_level(logging.INFO):
            for number, change in enumerate(changes):
                chronicle.note(replace(IDLE, **change), False, number / 4)
        return [f"{record.levelname} {record.getMessage()}" for record in caplog.records]

    return logged


def unfit(why, quarters=1):
    return [{"unfit": why}] * quarters


def test_connecting_is_no_warning_and_a_lasting_reason_is_one(lines):
    assert lines(unfit("connecting", 8) + unfit(None) + unfit("STOP", 400) + unfit(None)) == [
        "INFO connecting",
        "INFO idle",
        "INFO STOP",
        "WARNING out of order: STOP",
        "INFO idle",
    ]


@pytest.mark.parametrize("other", ["connecting", None])
@pytest.mark.parametrize("quarters", [1, 8, 30])
def test_a_reason_that_flaps_gives_one_warning(lines, other, quarters):
    logged = lines((unfit("no port", quarters) + unfit(other)) * 100 + unfit(None, 130))
    (warning,) = [line for line in logged if line.startswith("WARNING")]
    assert "no port" in warning
    assert (len(logged) <= 5, logged[-1]) == (True, "INFO idle")


def test_a_reason_that_comes_back_to_stay_is_the_last_word(lines):
    logged = lines(unfit("STOP", 40) + unfit(None, 8) + unfit("STOP", 130))
    assert logged[-2:] == ["INFO idle", "WARNING out of order: STOP"]


def test_a_notice_that_flaps_is_told_once_and_again_only_after_a_long_absence(lines):
    flaps = [{"notices": ("unplug me",)}, {}] * 200
    assert lines(flaps + [{}] * 250 + flaps).count("WARNING unplug me") == 2
