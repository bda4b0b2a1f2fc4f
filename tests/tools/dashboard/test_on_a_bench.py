"""A lab's first day, in Chromium, against onboard processes and their mocks.

Each test runs on a laptop and on a phone. PAGE_SHOTS names a folder for screenshots.
"""

import math
import os
import pty
import re
import select
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from controller.manual.helm import TOKEN_LIFE_S
from market import Client, MarketError
from tests.controller.lab import starter
from tests.tools.dashboard.screens import LAPTOP, PATIENCE_MS, PHONE, middle, row, watched
from tools.bench.running import running
from tools.bench.workspace import prepare
from tools.dashboard.server import serving
from tools.mock_fleet.fleet import MockFleet

pytestmark = pytest.mark.slow

SPEED = 8
FLEET = (
    "robots.ada.laser={keep_on: always}",
    "robots.ada.start=west",
    "market.max_failures=1",
    "robots.ada.speed_m_s=0.5",
)
PROBE = """
from controller import Job, JobError

class Probe(Job):
    defaults = {"fails": False}

    def run(self, robot):
        yield robot.wait(1)
        if self.params["fails"]:
            raise JobError("the <b>probe</b> is dry")
"""


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """Only the robots have the package that adds `probe`, and their evidence program fails."""
    folder = tmp_path_factory.mktemp("bench")
    (folder / "probe.py").write_text(PROBE)
    (about := folder / "probe-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: probe\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[pioneer_market.jobs]\nprobe = probe:Probe\n")
    workspace = prepare(starter(*FLEET, robots=("ada", "bert")), folder)
    fleet, keys = workspace.fleet, workspace.keys
    mocks = MockFleet(fleet, obstacles=False)
    with ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
            parts = running(workspace, mocks, SPEED, ["--watch-program=false"])
            server, pace, _ = stack.enter_context(parts)
        pace.observed_s = math.inf
        logs = folder / "gathered"
        page = serving(fleet, keys, speed=SPEED, robot_clock=lambda: server.now_s, logs_folder=logs)
        url = stack.enter_context(page)
        yield SimpleNamespace(
            url=url, workspace=workspace, server=server, logs=logs, **mocks.robots
        )


@pytest.fixture(scope="module", params=["laptop", "phone"])
def screen(request, browser):
    is_phone = request.param == "phone"
    context = browser.new_context(
        viewport=PHONE if is_phone else LAPTOP,
        has_touch=is_phone,
        is_mobile=is_phone,
        reduced_motion="reduce",
        color_scheme="light" if is_phone else "dark",
        timezone_id="Europe/Oslo",
    )
    yield request.param, context.new_page()
    context.close()


class User:
    """With a mouse and keys on the laptop, and with one finger on the phone."""

    def __init__(self, name, page):
        self.name, self.page, self.is_on_phone = name, page, name == "phone"
        self._devtools = page.context.new_cdp_session(page)

    def press(self, words, within="body"):
        button = self.page.locator(within).get_by_role("button", name=words).first
        button.tap() if self.is_on_phone else button.click()

    def pick(self, robot):
        self.press(robot, "#robots")
        expect(self.page.locator("#chosen-name")).to_have_text(robot)

    def on_plan(self, x_m, y_m):
        self.page.locator("#plan").scroll_into_view_if_needed()
        to_screen = """([x, y]) => {
            const site = document.getElementById("site").getScreenCTM();
            const at = new DOMPoint(x, -y).matrixTransform(site);
            return [at.x, at.y];
        }"""
        return self.page.evaluate(to_screen, [x_m, y_m])

    def tap_plan(self, x_m, y_m):
        at = self.on_plan(x_m, y_m)
        self.page.touchscreen.tap(*at) if self.is_on_phone else self.page.mouse.click(*at)

    def touch(self, kind, *points):
        points = [{"x": x, "y": y} for x, y in points]
        self._devtools.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    def drag(self, start, end):
        if self.is_on_phone:
            self.touch("touchStart", start)
            self.touch(
                "touchMove", [(one + other) / 2 for one, other in zip(start, end, strict=True)]
            )
            self.touch("touchMove", end)
            self.touch("touchEnd")
        else:
            self.page.mouse.move(*start)
            self.page.mouse.down()
            self.page.mouse.move(*end, steps=3)
            self.page.mouse.up()

    def hold_left(self):
        (key := self.page.get_by_label("Turn left")).click(trial=True)
        if self.is_on_phone:
            self.touch("touchStart", middle(key))
        else:
            self.page.keyboard.down("ArrowLeft")

    def release(self):
        self.touch("touchEnd") if self.is_on_phone else self.page.keyboard.up("ArrowLeft")

    def submit(self, kind, **fields):
        """Returns the task's id."""
        self.press("New task")
        self.page.locator("#kinds").get_by_text(kind).click()
        for name, value in fields.items():
            field = self.page.locator(f"#task-form [name={name}]:enabled")
            is_choice = field.evaluate("field => field.tagName") == "SELECT"
            field.select_option(value) if is_choice else field.fill(value)
        task_id = self.page.locator("[name=id]").input_value()
        self.look(f"form-{kind}")
        self.press("Submit")
        expect(self.page.locator("#task-dialog")).to_be_hidden()
        return task_id

    def task(self, task_id):
        return self.page.locator(f"#tasks [data-task='{task_id}']")

    def look(self, title):
        """Whatever else is shown, Stop is in reach and nothing sticks out sideways."""
        page = self.page
        if folder := os.environ.get("PAGE_SHOTS"):
            page.screenshot(path=Path(folder) / f"{self.name}-{title}.png")
        is_on_top = "at => document.elementFromPoint(...at).id === 'stop'"
        assert page.evaluate(is_on_top, middle(page.locator("#stop")))
        assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]


@pytest.fixture
def user(bench, screen):
    name, page = screen
    with watched(page):
        page.goto(bench.url)
        expect(page.locator("li.robot:not(.stale, .fault)")).to_have_count(2)
        yield User(name, page)


def until(condition):
    give_up_s = time.monotonic() + PATIENCE_MS / 1000
    while not condition():
        assert time.monotonic() < give_up_s
        time.sleep(0.02)


def stands_still(bench, mock, duration_s=8):
    lapsed_s = bench.server.now_s + TOKEN_LIFE_S * SPEED  # until then a rest may be a stutter
    until(lambda: bench.server.now_s > lapsed_s)
    until(lambda: not mock.truth.moving)
    with bench.server.lock:  # within a cycle, the wheels stop before the pose has had its last step
        pose, end_s = mock.truth.pose, bench.server.now_s + duration_s
    until(lambda: bench.server.now_s > end_s)
    return mock.truth.pose == pose


def test_a_picked_robot_shows_its_senses_and_goes_where_the_plan_is_clicked(bench, user):
    page = user.page
    expect(row(page, "ada")).to_have_accessible_name(
        re.compile(r"ada: .*battery \d+ %.*laser in use")
    )
    user.pick("ada")
    for sense in ("sonar", "laser"):
        expect(page.locator(f"#senses .{sense}")).to_have_attribute("d", re.compile("(M.*){4}"))
    spot = (5.5 if user.is_on_phone else 7.5, -0.5)
    user.tap_plan(*spot)
    user.look("spot")
    user.press("Send ada here")
    expect(row(page, "ada")).to_contain_text(re.compile(r"to \([57]\.\d, -0\.\d\)"))
    until(lambda: math.dist(bench.ada.truth.pose[:2], spot) < 0.3)


def test_a_paused_robot_does_only_what_is_kept_for_it_and_failed_evidence_shows(bench, user):
    page = user.page
    user.pick("bert")
    user.press("Pause")
    expect(row(page, "bert")).to_contain_text(re.compile("paused", re.IGNORECASE))
    chore = user.submit("Clean", room="office")
    expect(page.locator(".verdict")).to_contain_text("bert is paused")
    user.press("Cancel task")
    expect(user.task(chore)).to_contain_text("Cancelled")
    watch = user.submit("Monitor", room="office", duration_s="10", robot="bert")
    expect(user.task(watch)).to_contain_text("bertDone, but")
    expect(page.locator(".verdict.warn")).to_contain_text("evidence may be missing")
    user.look("evidence")
    user.press("Resume work")
    expect(row(page, "bert")).not_to_contain_text(re.compile("paused", re.IGNORECASE))


def test_a_packages_job_fails_and_is_tried_again_and_then_dealt_with(bench, user):
    needs = user.page.locator("#needs")
    probe = user.submit("Probe", room="office", robot="bert", params="fails=true")
    expect(needs).to_contain_text("the <b>probe</b> is dry")
    needs.scroll_into_view_if_needed()
    user.look("needs")
    user.press("Try again", "#needs")
    expect(needs.locator(f"[data-task='{probe}-retry']")).to_be_visible()
    expect(needs.locator(f"[data-task='{probe}']")).to_have_count(0)
    user.press("Dealt with", "#needs")
    expect(needs).to_be_hidden()
    expect(user.task(f"{probe}-retry")).to_contain_text("Dealt with")


def test_standing_orders_repeat_until_they_are_cancelled(bench, user):
    orders = user.page.locator("#in-force li")
    user.submit("Clean", room="lab", repeat="at", at="18:00", days="weekdays")
    patrol = user.submit("Probe", room="office", robot="bert", repeat="every", every_s="20")
    expect(orders.filter(has_text="Clean lab")).to_contain_text("fri at 18:00 Europe/Oslo")
    repeats = user.page.locator(f"#tasks [data-task^='{patrol}']", has_text="Done")
    expect(repeats.nth(1)).to_be_attached()
    user.page.locator("#standing").scroll_into_view_if_needed()
    user.look("standing")
    for left in (1, 0):
        user.press("Cancel order")
        expect(orders).to_have_count(left)


def test_a_robot_leaves_a_closed_room_and_the_plan_shows_what_is_closed(bench, user):
    page = user.page
    expect(user.task(user.submit("Go", room="office", robot="bert"))).to_contain_text("Done")
    user.tap_plan(10.3, 4.5)
    user.press("Close office")
    page.fill("[name=minutes]", "90")
    user.look("closing")
    user.press("Close it")
    until(lambda: bench.bert.truth.pose.y_m < 1.5)
    user.tap_plan(2.5, 0.2)
    user.press("Close the way dock – west")
    page.fill("[name=minutes]", "")
    user.press("Close it")
    expect(page.locator("#closed .area, #closed .way")).to_have_count(2)
    expect(page.locator("#in-force")).to_contain_text("office is closed for another 1 h")
    user.look("closed")
    for left in (1, 0):
        user.press("Open", "#in-force")
        expect(page.locator("#closed path")).to_have_count(left)


def test_a_lost_robot_is_driven_by_hand_and_then_dragged_to_its_place(bench, user):
    page, bert = user.page, bench.bert
    until(lambda: stands_still(bench, bert))
    with bench.server.lock:
        bert.place((5.0, 2.6, 2.0) if user.is_on_phone else (3.2, 4.4, 0.3))
    expect(page.locator("#needs li", has_text="Lost")).to_be_visible()
    user.pick("bert")
    user.press("Drive")
    expect(page.locator("#pad.held")).to_be_in_viewport(ratio=1)
    expect(row(page, "bert")).to_contain_text("Driven by operator, and lost")
    user.hold_left()
    until(lambda: bert.truth.turn_rad_s > 0.3)
    user.look("driving")
    user.release()
    assert stands_still(bench, bert)
    user.press("Let go")
    x_m, y_m, heading_rad = bert.truth.pose
    there = user.on_plan(x_m, y_m)
    user.drag(middle(page.locator("[data-marker=bert] .body")), there)
    ahead = user.on_plan(x_m + math.cos(heading_rad), y_m + math.sin(heading_rad))
    user.drag(middle(page.locator(".ghost .handle")), ahead)
    user.look("placing")
    user.press("It is here")
    expect(page.locator("li.robot.fault")).to_have_count(0)
    expect(page.locator("#needs")).to_be_hidden()
    marker = middle(page.locator("[data-marker=bert] .body"))
    assert marker == pytest.approx(user.on_plan(*bert.truth.pose[:2]), abs=12)


def test_stop_rules_a_driven_robot_and_a_second_driver_is_refused(bench, user):
    page, ada = user.page, bench.ada
    user.pick("ada")
    user.press("Drive")
    expect(page.locator("#pad.held")).to_be_in_viewport(ratio=1)
    user.hold_left()
    until(lambda: ada.truth.turn_rad_s > 0.3)
    with Client(bench.workspace.fleet, bench.workspace.keys, timeout_s=30) as client:
        with pytest.raises(MarketError, match="is driving it already"), client.drive("ada"):
            pass
        client.stop()
        expect(page.locator("#hint")).to_contain_text("The fleet is stopped")
        client.resume()
    expect(page.locator("#hint")).to_contain_text("press it again")
    assert stands_still(bench, ada)
    user.release()
    user.press("Let go")
    expect(row(page, "ada")).not_to_contain_text("Driven")


def test_charge_now_docks_a_robot_and_logs_are_gathered(bench, user):
    user.pick("ada")
    user.press("Charge now")
    until(lambda: bench.ada.truth.docked)
    user.press("Gather logs")
    expect(user.page.locator("#logs")).to_have_text(re.compile(r"^[1-9].* new, in .*gathered\.$"))
    user.look("logs")
    assert all(any((bench.logs / name).rglob("*.csv")) for name in ("ada", "bert"))


def test_python_and_a_terminal_drive_too(bench):
    workspace, truth = bench.workspace, bench.bert.truth
    with (
        Client(workspace.fleet, workspace.keys, timeout_s=60) as client,
        client.drive("bert") as drive,
    ):
        until(lambda: not truth.moving)
        facing_rad = truth.pose.heading_rad

        def is_turned_by_a_call():  # a robot that has just started is not yet fit to move
            drive.move(0, -1, duration_s=0.5)
            return truth.pose.heading_rad != facing_rad

        until(is_turned_by_a_call)
    keyboard, terminal = pty.openpty()

    def is_turned_by_a_key():
        while select.select([keyboard], [], [], 0)[0]:  # as a terminal answers
            os.write(keyboard, b"\x1b[1;1R" * os.read(keyboard, 4096).count(b"\x1b[6n"))
        os.write(keyboard, b"\x1b[D")
        return truth.turn_rad_s > 0.3

    words = ["drive", "bert", f"--fleet={workspace.fleet_file}", "--timeout=60"]
    with subprocess.Popen([sys.executable, "-P", "-m", "tools", *words], stdin=terminal) as command:
        try:
            until(is_turned_by_a_key)
            assert stands_still(bench, bench.bert)
            os.write(keyboard, b"q")
            assert command.wait(60) == 0
        finally:
            command.kill()
            os.close(keyboard)
            os.close(terminal)
