import pytest

from controller.chargers.stays import LONGEST_SESSION_S, SESSION_TRIPS
from controller.charging import SESSION_S
from controller.quotes import DOCKING_WAIT_S, Margins
from market.worker import Decline, Outlook
from tests.controller.rig import Rig, watch

LOOKAHEAD = "market.clearing=lookahead"
ONE_SLOT = "site.chargers.dock.slots=1"
SECOND_CHARGER = "site.chargers.c3={slots: 1}"


def queueing(energy_j=20_000, free_in_s=0):
    return Outlook(free_in_s, "dock", energy_j, "dock", rest_s=2000)


def holding(charger):
    return Outlook(0, charger, 50_000, charger, rest_s=2000, charging=True)


def docked(*overrides):
    rig = Rig(*overrides, energy_j=20_000)
    rig.wait(5)
    rig.dock()
    rig.wait(60)  # its shortest turn
    return rig


def test_only_a_robot_under_the_mark_goes_to_charge():
    assert Rig(energy_j=30_000).body.orders == []
    assert Rig(energy_j=29_999).body.orders == ["dock"]


def test_a_robot_that_passed_up_a_task_for_lack_of_energy_charges():
    rig = Rig(energy_j=60_000)
    rig.agent.note_lack_of_energy(0)
    assert rig.body.orders == ["dock"]


def test_under_the_papers_rule_it_charges_to_full_and_then_bids_from_the_charger():
    rig = docked()
    rig.body.energy_j = 290_000
    rig.wait(2)
    assert rig.agent.unavailable is Decline.CHARGING
    rig.body.is_full = True  # a real gauge may never reach the top
    rig.wait(2)
    assert (rig.agent.unavailable, rig.body.orders) == (None, ["dock"])


def test_an_idle_robot_that_draws_power_leaves_while_it_can_still_get_there():
    rig = Rig("power.idle_w=20", "battery.charge_below=0", margins=Margins(reserve_j=1000))
    last_call_j = Rig.WAY_BACK_J + 1000 + 20 * DOCKING_WAIT_S
    assert rig.agent.next_wake_s == pytest.approx((200_000 - last_call_j) / 20)
    rig.body.energy_j = last_call_j - 1
    rig.wait(1.1)
    assert rig.body.orders == ["dock"]


def test_a_failed_trip_is_tried_again_ever_more_slowly():
    rig, tried_s = Rig(energy_j=20_000), []
    for _ in range(3):
        rig.body.end("the way was blocked")
        rig.body.orders.clear()
        while not rig.body.orders:
            rig.wait(0.1)
        tried_s.append(rig.now_s)
    assert tried_s == pytest.approx([15, 45, 105], abs=1)
    assert rig.agent.take_result(rig.now_s) is None


def test_after_a_failed_trip_another_charger_is_tried_at_once():
    rig = Rig(SECOND_CHARGER, energy_j=20_000)
    rig.body.end("no power")
    rig.wait(0.1)
    assert rig.body.orders == ["c3", "dock"]


@pytest.mark.parametrize(("energy_j", "charger"), [(20_000, "dock"), (3000, "c3")])
def test_a_vacant_charger_is_preferred_to_a_queue_if_the_charge_reaches_it(energy_j, charger):
    rig = Rig(SECOND_CHARGER)
    rig.agent.hear("MR1", holding("c3"), 0)
    rig.body.energy_j = energy_j
    rig.wait(1.1)
    assert rig.body.orders == [charger]


def test_a_full_robot_makes_way_just_before_a_peer_arrives():
    rig = docked(ONE_SLOT)
    rig.body.is_full, rig.body.energy_j = True, 300_000
    rig.agent.hear("MR1", queueing(free_in_s=100), rig.now_s)
    rig.wait(60)
    assert rig.body.orders == ["dock"]
    rig.wait(20)
    assert rig.body.orders == ["dock", "stand by"]


def test_nobody_makes_way_while_a_slot_is_free_or_for_a_peer_that_cannot_come():
    rig = docked("site.chargers.dock.slots=2")
    rig.body.is_full = True
    rig.agent.hear("MR1", queueing(), rig.now_s)
    rig.agent.hear("MR2", Outlook(0, "dock", 100, "dock", available=False), 0)
    rig.wait(30)
    assert rig.body.orders == ["dock"]


def test_a_charge_is_cut_short_only_for_a_queueing_peer_that_is_nearly_flat():
    rig = docked(ONE_SLOT, "power.idle_w=20")
    rig.body.energy_j = 100_000
    rig.agent.hear("MR1", queueing(energy_j=20 * 400), rig.now_s)
    rig.wait(90)
    assert rig.body.orders == ["dock"]
    rig.wait(30)
    assert rig.body.orders == ["dock", "stand by"]


def test_with_lookahead_an_idle_robot_tops_up_for_a_session_after_a_chance_to_win_work():
    rig = Rig(LOOKAHEAD)
    rig.start(watch())
    rig.now_s += 400
    rig.body.end()
    rig.body.energy_j = 100_000
    rig.wait(3)
    rig.agent.take_result(rig.now_s)
    assert rig.body.orders == ["watch"]
    rig.wait(2)
    assert (rig.body.orders, rig.agent.unavailable) == (["watch", "dock"], None)
    to_a_room_s = (5.5 + 2 * (11.5 + 17.5 + 23.5)) / 7 / 0.3
    assert rig.agent.outlook(rig.now_s).rest_s == pytest.approx(SESSION_TRIPS * to_a_room_s)


@pytest.mark.parametrize(("speed_m_s", "session_s"), [(0.7, SESSION_S), (0.1, LONGEST_SESSION_S)])
def test_a_session_goes_by_the_clock_whatever_the_gauge_shows(speed_m_s, session_s):
    rig = docked(LOOKAHEAD, f"robots.MR5.speed_m_s={speed_m_s}")
    rig.body.energy_j += 30_000
    assert rig.agent.outlook(rig.now_s).rest_s == pytest.approx(session_s - 60, abs=1.1)


def test_no_session_is_owed_where_a_pack_fills_slowly():
    rig = docked(LOOKAHEAD)
    rig.body.energy_j = 0.6 * 300_000
    assert rig.agent.outlook(rig.now_s).rest_s == 0


def test_the_reserve_is_for_lookahead_alone():
    task, reserve = watch(duration_s=500), "battery.reserve=20%"
    assert Rig(LOOKAHEAD, reserve, energy_j=80_000).quote(task) is Decline.LOW_ENERGY
    assert Rig(reserve, energy_j=80_000).quote(task).cost_j < 30_000


def test_a_top_up_waits_for_a_vacant_slot():
    rig = Rig(LOOKAHEAD, ONE_SLOT)
    rig.agent.hear("MR1", holding("dock"), 0)
    rig.body.energy_j = 100_000
    rig.wait(10)
    assert rig.body.orders == []
    rig.agent.hear("MR1", None, rig.now_s)
    assert rig.agent.next_wake_s <= rig.now_s
    rig.wait(0.1)
    assert rig.body.orders == ["dock"]


def test_a_charger_that_has_failed_is_tried_again_only_in_need():
    rig = Rig(LOOKAHEAD, energy_j=100_000)
    rig.wait(5)
    rig.body.end("no power")
    rig.wait(60)
    assert rig.body.orders == ["dock"]
    rig.body.energy_j = 20_000
    rig.wait(2)
    assert rig.body.orders == ["dock", "dock"]


def test_a_real_robot_tries_for_the_charger_even_if_its_gauge_says_that_it_is_too_far():
    assert Rig(energy_j=1000, margins=Margins(reserve_j=500)).body.orders == ["dock"]


def test_a_robot_that_a_person_must_plug_in_does_not_top_up_or_leave_early():
    rig = Rig(LOOKAHEAD, "robots.MR5.self_docking=false", energy_j=100_000)
    rig.wait(10)
    assert rig.body.orders == []
    rig.body.energy_j = 20_000
    rig.wait(2)
    rig.dock()
    assert rig.agent.unavailable is Decline.CHARGING
    rig.body.is_full, rig.body.energy_j = True, 300_000
    rig.wait(62)
    assert rig.body.orders == ["dock", "stand by"]


def test_charging_for_a_task_lasts_until_it_can_be_afforded():
    rig, long_watch = docked(LOOKAHEAD), watch(duration_s=5000)
    revision = rig.agent.revision
    rig.agent.charge_for(long_watch, rig.now_s)
    assert rig.agent.revision > revision
    rig.body.energy_j += 100 * rig.agent.outlook(rig.now_s).rest_s - 1
    assert rig.quote(long_watch) is Decline.LOW_ENERGY
    rig.body.energy_j += 2
    assert rig.quote(long_watch).cost_j > 200_000


def test_a_robot_whose_full_pack_has_nothing_to_spend_still_makes_way():
    rig = docked(ONE_SLOT)
    rig.body.is_full, rig.body.energy_j, rig.body.full_energy_j = True, 0.0, 0.0
    rig.agent.hear("MR1", queueing(), rig.now_s)
    rig.wait(2)
    assert rig.body.orders == ["dock", "stand by"]


def test_for_whole_discharges_it_never_tops_up_and_stays_until_full():
    whole = (LOOKAHEAD, "battery.whole_discharges=true")
    rig = Rig(*whole, energy_j=40_000)
    rig.wait(60)
    assert rig.body.orders == []
    rig = docked(*whole)
    rig.body.energy_j = 290_000
    rig.wait(2)
    assert rig.agent.unavailable is Decline.CHARGING


def test_the_longest_session_ends_before_a_queueing_peer_runs_flat():
    rig = docked(LOOKAHEAD, ONE_SLOT, "power.idle_w=20", "robots.MR5.speed_m_s=0.1")
    rig.body.energy_j = 40_000
    rig.agent.hear("MR1", queueing(energy_j=20 * 400), rig.now_s)
    rig.wait(90)
    assert rig.agent.outlook(rig.now_s).rest_s > 1000
    rig.wait(30)
    assert rig.body.orders[:2] == ["dock", "stand by"]
