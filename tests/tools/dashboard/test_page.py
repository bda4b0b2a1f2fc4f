"""The page in headless Chromium, before the real server and a scripted fleet."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from config.fleet import Fleet
from config.loading import load_fleet
from controller.body import Activity
from controller.telemetry import EnergyUse, LinkHealth
from market.operating.absence import Absence, Cause
from market.records import Keeper, State
from market.tasks import Kind, Priority
from market.worker import Decline
from tests.tools.dashboard.screens import PHONE, middle, row
from tests.tools.dashboard.scripted import TOKEN, UNHEARD, ScriptedRemote, heard, record, served


@pytest.fixture
def remote(page):
    """The paper's fleet, open in the page."""
    scripted = ScriptedRemote(load_fleet())
    with served(scripted) as url:
        page.goto(f"{url}/#token={TOKEN}")
        expect(page.locator("#headline")).to_have_text("6 of 6 robots online")
        yield scripted


def test_a_robot_is_drawn_where_it_says_it_is(page, remote):
    remote.add(record("t1", State.RUNNING, Kind.MONITOR, "R6", robot="MR3"))
    remote.robots["MR3"] = heard(activity=Activity.MONITORING, task="t1", x_m=15, y_m=-3.5)
    expect(row(page, "MR3")).to_contain_text("Monitoring R6")
    robot, room = page.locator(".marker.monitor .body"), page.locator(".room.monitor")
    places = set()
    for button in ("#zoom-fit", "#zoom-in", "#turn"):
        page.click(button)
        assert middle(robot) == pytest.approx(middle(room), abs=1.5)
        places.add(middle(robot))
    page.mouse.move(400, 200)
    page.mouse.wheel(0, -300)
    expect(page.locator("#floor")).to_have_class(re.compile("zoomed"))
    before = middle(robot)
    page.mouse.down()
    page.mouse.move(400, 180)
    page.mouse.up()
    assert middle(robot) == pytest.approx((before[0], before[1] - 20), abs=1.5)
    assert len(places) == 3


def test_a_robot_out_of_reach_is_shown_with_its_trouble(page, remote):
    remote.robots["MR2"] = replace(UNHEARD, through=("MR1",), halted=True, trouble="wrong key: x")
    remote.add(record("t1", State.RUNNING, producer="gone", robot="new"))
    expect(row(page, "MR2")).to_contain_text("Halted heard only by MR1")
    expect(page.locator("#needs li")).to_have_text(["MR2 Wrong key: x"])
    expect(page.locator("[data-task=t1]")).to_have_class(re.compile("stale"))


def test_a_task_on_one_disk_is_marked_and_retiring_is_suggested(page, remote):
    remote.add(record("alone"), record("stuck", producer="MR2"))
    remote.on_one_disk = frozenset({"alone"})
    remote.absences = {"stuck": Absence(Keeper("MR2", 1), Cause.LONG_OFFLINE)}
    expect(page.locator("#needs")).to_contain_text("pioneer-market retire MR2")
    expect(page.locator("[data-task=alone]")).to_contain_text("on one disk")
    expect(page.locator("[data-task=stuck]")).not_to_contain_text("on one disk")


def test_stop_all_works_though_nothing_can_be_read(page, remote):
    page.route("**/api/site*", lambda route: route.fulfill(status=500, body="{}"), times=1000)
    try:
        page.reload()
        page.click("#stop")
        expect(page.locator("#banners")).to_contain_text("Every robot has halted.")
    finally:
        page.unroute_all(behavior="ignoreErrors")


def test_a_row_gives_battery_link_energy_and_trouble(page, remote):
    remote.robots["MR2"] = heard(link=LinkHealth(True, 9600, 95, 5), notices=("plug me in",))
    remote.robots["MR4"] = heard(
        link=LinkHealth(False, 9600, 0, 0), unfit="no link", charge=None, battery_v=None
    )
    remote.robots["MR1"] = heard(energy=EnergyUse(20_000, 24_000, 22_000, 26_000))
    remote.robots["MR3"] = heard(charge=0.0, energy=EnergyUse(900, 4200, 0, 20_000))
    expect(row(page, "MR1")).to_have_text(re.compile("Idle.*62 %.*12.4 V.*Good.*20.0.*24.0 kJ"))
    expect(row(page, "MR3")).to_have_text(re.compile("Idle<5 %12.4 VGood0.9 kJunsure$"))
    expect(row(page, "MR2")).to_have_accessible_name(
        "MR2: Idle, battery 62 %, serial link 5 % bad, needs a person"
    )
    expect(page.locator("#needs li")).to_have_text(["MR2 Plug me in", "MR4 No link"])
    expect(row(page, "MR4")).to_have_text(re.compile("Out of order no link.*Down"))


def test_a_silent_robot_looks_stale(page, remote):
    remote.robots["MR1"] = heard(online=False, age_s=42)
    remote.robots["MR2"] = heard(age_s=9)
    remote.robots["MR3"] = UNHEARD
    expect(page.locator("li.robot.stale .doing")).to_have_text(
        ["Silent for 42 s last seen idle", "Online no telemetry", "Not heard from"]
    )
    expect(page.locator(".marker.silent")).to_have_count(2)
    expect(row(page, "MR1").locator(".battery")).to_have_css("opacity", "0.4")
    expect(page.locator("#headline")).to_have_text("4 of 6 robots online")


def test_a_dead_server_looks_dead_until_it_is_back(page):
    remote = ScriptedRemote(load_fleet())
    with served(remote) as url:
        page.goto(f"{url}/#token={TOKEN}")
        expect(page.locator("#stop")).to_be_enabled()
        page.route("**/api/*", lambda route: route.abort())
        page.click("#stop")
        expect(page.locator("[data-banner=halt]")).to_contain_text("Stop NOT confirmed")
        expect(page.locator("[data-banner=dead]")).to_contain_text("out of date")
        expect(page.locator("main")).to_have_css("filter", "grayscale(1)")
        page.unroute("**/api/*")
        expect(page.locator("main")).to_have_css("filter", "none")


def test_the_bids_say_why_a_task_went_to_its_robot_or_waits(page, remote):
    bids = {"MR2": 17_300.0, "MR5": 28_874.5, "MR6": Decline.LOW_ENERGY}
    remote.add(
        record("won", State.RUNNING, robot="MR5", started_s=990, price_j=35_464.2, answers=bids),
        record("unsold", answers={"MR1": Decline.BUSY, "MR4": Decline.BUSY}),
    )
    expect(page.locator(".bids li")).to_have_text(
        [re.compile(r"MR528\s875\sJ"), re.compile(r"MR217\s300\sJ")]
    )
    expect(page.locator(".facts")).to_have_text(re.compile(r"^Price 35\s464\sJ$"))
    expect(page.locator(".declines")).to_have_text("MR6 had too little charge.")
    page.click("#tasks [data-task=unsold]")
    expect(page.locator(".explanation")).to_contain_text("Waiting: MR1, MR4 were busy.")


def test_an_ending_is_said_once_and_a_name_in_it_keeps_its_spelling(page, remote):
    remote.add(record("t", State.CANCELLED, reason="cancelled by an operator"))
    page.click("#tasks [data-task=t]")
    expect(page.locator(".verdict")).to_have_text("Cancelled by an operator.")
    page.click("#new-task")
    page.fill("[name=deadline_s]", "soon")
    page.click("#task-submit")
    expect(page.locator("#task-error")).to_have_text("Deadline: 'soon' is not a number")
    remote.refusal = "fleet.yaml has changed"
    page.fill("[name=deadline_s]", "")
    page.click("#task-submit")
    expect(page.locator("#task-error")).to_have_text("fleet.yaml has changed")


def test_a_task_is_corrected_submitted_and_cancelled(page, remote):
    page.click("#new-task")
    page.locator("#task-form").get_by_text("Carry").click()
    page.select_option("[name=to_room]", "R1")
    page.select_option("[name=priority]", "high")
    page.click("#task-submit")
    expect(page.locator("#task-error")).to_contain_text("other than the room")
    page.select_option("[name=to_room]", "R5")
    remote.refusal = "no robot answered"
    page.click("#task-submit")
    expect(page.locator("#task-error")).to_have_text("No robot answered")
    remote.refusal = None
    page.click("#task-submit")
    page.get_by_role("button", name="Cancel task").click()
    expect(page.locator("#tasks")).to_contain_text("Cancelled")
    refused, accepted, cancelled = remote.orders
    assert refused == accepted  # with one id, so a second try cannot double the task
    assert (accepted.task.to_room, accepted.task.priority) == ("R5", Priority.HIGH)
    assert cancelled == ("cancel", accepted.task.id)


def test_stop_says_who_confirmed_even_while_a_submission_hangs(page, remote):
    remote.robots["MR4"], remote.is_stuck = UNHEARD, True
    page.click("#new-task")
    page.click("#task-submit")
    page.click("#stop")
    expect(page.locator("[data-banner=halt]")).to_contain_text(
        re.compile("NOT confirmed by MR4.*Confirmed by MR1, MR2, MR3, MR5 and MR6")
    )
    remote.robots["MR4"], remote.is_stuck = heard(), False
    page.click("#stop")
    expect(page.locator("[data-banner=halt]")).to_contain_text("Every robot has halted")
    page.get_by_role("button", name="Resume").click()
    expect(page.locator(".banner")).to_have_count(0)
    assert remote.orders[-3:] == ["stop", "stop", "resume"]


def test_the_token_leaves_the_address_and_without_it_the_page_only_shows(page, remote):
    assert TOKEN not in page.url
    page.reload()
    expect(page.locator("#stop")).to_be_enabled()
    page.evaluate("localStorage.clear()")
    page.reload()
    expect(page.locator("#headline")).to_contain_text("view only")
    expect(page.locator("#stop")).to_be_disabled()
    expect(page.locator("#new-task")).to_be_disabled()


def test_names_stay_text_and_fit_a_phone(page):
    name = "<img src=x onerror=alert(1)>\"'&amp;" + "W" * 25
    fleet = Fleet.model_validate(
        {
            "site": {
                "nodes": {name: [0, 0]},
                "rooms": {name: {"size": [4, 4]}},
                "chargers": {name: {}},
            },
            "robots": {name: {"skills": ["clean1"], "start": name}},
        }
    )
    remote = ScriptedRemote(fleet)
    remote.add(
        record(
            name,
            State.FAILED,
            room=name,
            robot=name,
            reason=name,
            producer=name,
            answers={name: 1.0},
        )
    )
    remote.robots[name] = heard(unfit=name, notices=(name,), task=name, x_m=0)
    page.set_viewport_size(PHONE)
    with served(remote) as url:
        page.goto(f"{url}/#token={TOKEN}")
        page.click("#stop")
        for part in (
            ".label.room",
            ".marker",
            "li .name",
            "#needs",
            ".what",
            ".verdict.bad",
            ".bids",
            "#banners",
        ):
            expect(page.locator(part)).to_contain_text(name)
        row(page, name).click()
        expect(page.locator("#chosen-name")).to_have_text(name)
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        page.locator("#auction").scroll_into_view_if_needed()
        expect(page.locator("#stop")).to_be_in_viewport(ratio=1)


def test_thirty_robots_fit_a_wall_and_one_task_is_found_among_thousands(page):
    paper = load_fleet()
    remote = ScriptedRemote(
        paper.model_copy(update={"robots": {f"MR{n}": paper.robots["MR1"] for n in range(30)}})
    )
    remote.add(*(record(f"task-{number}", released_s=number / 10) for number in range(3000)))
    page.set_viewport_size({"width": 1920, "height": 1080})
    with served(remote) as url:
        page.goto(url)
        expect(row(page, "MR29")).to_be_in_viewport(ratio=0.95)
        expect(page.locator("#tasks .note")).to_contain_text(re.compile(r"2\s900 more"))
        page.fill("#find", "task-2999")
        expect(page.locator("#tasks li")).to_have_count(1)
