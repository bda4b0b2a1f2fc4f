"""Calls of the last release that the product itself no longer makes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from config import load_fleet
from controller.driving.traffic import Peer, Urgency
from controller.jobs.coverage import take_nearest
from energy.analysis.account import Comparison, Models, summed
from energy.analysis.blocks import cut_into_blocks
from energy.analysis.discharge import Discharge, measure_discharge
from energy.analysis.inference import Gaussian, fit_discharge
from energy.analysis.steps import thinned, unrounded
from energy.analysis.stretches import discharges
from energy.battery.lead_acid import LeadAcid
from energy.interval import Measured
from firmware_bridge.mock.sonar import wall_echo_m
from firmware_bridge.mock.walls import Walls
from market.consumer.board import Board
from market.journal import MemoryJournal
from market.ledger import Ledger
from market.roster import Roster


@pytest.fixture(scope="module")
def trace():
    time_s = np.arange(0.0, 14_401, 60)
    voltage_v = np.round(12.7 - time_s / 14_400, 1)
    return next(discharges(thinned(unrounded(time_s, voltage_v, 0.1)), LeadAcid()))


def test_a_discharge_is_fitted_on_a_belief_with_something_tied_to_the_loads(trace):
    blocks = cut_into_blocks(trace)
    count = len(blocks.hours)
    # One unknown level, at first far too high, and each load close to it.
    covariance = 0.3**2 + block_diag(0.005**2 * np.eye(count), 0)
    fit = fit_discharge(LeadAcid(), blocks, Gaussian(np.full(count + 1, 0.3), covariance), 0.15)
    *loads, level = fit.posterior.mean
    assert (len(loads), len(fit.pull)) == (count, count)
    assert level == pytest.approx(0.18, rel=0.05)  # as the release gave it
    assert loads == pytest.approx([level] * count, abs=0.01)
    alone = Gaussian(np.full(count, 0.3), covariance[:count, :count])
    assert fit_discharge(LeadAcid(), blocks, alone, 0.15).posterior.mean == pytest.approx(loads)


def test_results_are_built_and_unpacked(trace):
    measured = measure_discharge(trace, LeadAcid())
    rebuilt = Discharge(measured.blocks, measured.drawn)
    assert rebuilt.capacity_sd == pytest.approx(measured.capacity_sd, rel=0.01)
    assert rebuilt.own.sd == pytest.approx(measured.drawn.sd)
    assert Models(np.zeros(1), np.ones(1), True).modelled_j == [1]
    total, paper_j, calibrated_j = summed([Comparison(Measured(2, 1, 3), 4, 5)] * 2)
    assert (total.energy_j, paper_j, calibrated_j) == (4, 8, 10)


def test_the_parts_that_read_a_journal_or_a_fleet_stand_alone():
    fleet = load_fleet()
    ledger = Ledger("MR1", fleet.robots, MemoryJournal(1), 0.0)
    assert ledger.shelves == {"MR1": ledger.own}
    skill = next(iter(fleet.robots["MR1"].skills))
    assert "MR1" in Roster("MR1", fleet, 1.0, 0.0).skilled[skill]
    assert Board().lots == {}


def test_a_near_wall_is_given_by_its_two_ends():
    ((_, *ends),) = Walls([((2, -1), (3, 1))]).facing(0, 0, 0)
    assert ends == pytest.approx([2, -1, 3, 1])
    assert wall_echo_m([(0, 2, -1, 2, 1)], 0, 0, 0, 0) == pytest.approx(2)


def test_a_loop_that_is_taken_ends_where_it_begins():
    loop = take_nearest([[(0, 0), (1, 0), (1, 1), (0, 0)]], (2, 2))
    assert loop[0] == loop[-1] == pytest.approx((1, 1))


def test_a_peer_is_a_dataclass():
    peer = Peer("A", Urgency.STANDING, (0, 0), [], [], None, 1, 0.0)
    assert replace(peer, serial=2).serial == 2
