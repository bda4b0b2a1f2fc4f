"""Driving on the page: releases of which a browser never tells, and other interruptions."""

import time
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from config.loading import load_fleet
from market.steering import Answer, Grip
from tests.tools.dashboard.screens import PATIENCE_MS, middle, row
from tests.tools.dashboard.scripted import TOKEN, UNHEARD, ScriptedRemote, served
from tools.dashboard.application import Shown

pytestmark = pytest.mark.slow

REPEATS = [("keydown", "ArrowUp", True)] * 3
AT_ONCE = """events => events.forEach(
    ([type, code, repeat]) => dispatchEvent(new KeyboardEvent(type, { code, repeat }))
)"""


class DrivenRemote(ScriptedRemote):
    latest = None

    async def steer(self, robot, steer):
        if not self.latest or steer.number > self.latest.number:
            self.latest = steer
        return Answer(steer.drive, steer.number, Grip.HELD, 0.0)

    def until(self, condition):
        give_up_s = time.monotonic() + PATIENCE_MS / 1000
        while not condition(self.latest):
            assert time.monotonic() < give_up_s
            time.sleep(0.02)


@pytest.fixture
def remote(page):
    remote = DrivenRemote(load_fleet())
    remote.robots["MR1"] = replace(remote.robots["MR1"], is_upgraded=True)
    remote.fleet = Shown(remote.fleet, speed=1.0)
    with served(remote) as url:
        page.goto(f"{url}/#token={TOKEN}")
        row(page, "MR1").click()
        page.click("#drive")
        expect(page.locator("#pad.held")).to_be_visible()
        yield remote
        page.keyboard.up("ArrowUp")


def test_whatever_can_swallow_a_release_counts_as_one(page, remote):
    for mishap in (
        lambda: page.dispatch_event("#plan", "contextmenu"),
        lambda: page.dispatch_event("#headline", "dragstart"),
        lambda: page.focus("#find"),
        lambda: page.evaluate("dispatchEvent(new Event('blur'))"),
        lambda: page.evaluate(AT_ONCE, REPEATS),  # which then end
    ):
        page.focus("#pad")
        page.keyboard.down("ArrowUp")
        remote.until(lambda steer: steer.speed_m_s > 0)
        mishap()
        remote.until(lambda steer: steer.speed_m_s == 0)
        page.keyboard.up("ArrowUp")


def test_the_mouse_lets_go_though_another_of_its_buttons_is_down(page, remote):
    page.mouse.move(*middle(page.get_by_label("Ahead")))
    page.mouse.down()
    remote.until(lambda steer: steer.speed_m_s > 0)
    page.mouse.down(button="right")
    page.mouse.up()
    remote.until(lambda steer: steer.speed_m_s == 0)
    page.mouse.up(button="right")


def test_a_key_stays_down_when_another_ends_its_repeats_or_the_pad_is_pressed_for_long(
    page, remote
):
    page.keyboard.down("ArrowUp")
    page.evaluate(AT_ONCE, [*REPEATS, ("keydown", "KeyA", False), ("keyup", "KeyA", False)])
    page.get_by_label("Ahead").dispatch_event("contextmenu")
    remote.until(lambda steer: steer.speed_m_s > 0)
    number = remote.latest.number
    remote.until(lambda steer: steer.number > number + 15)
    assert remote.latest.speed_m_s > 0


def test_a_new_fleet_file_waits_until_the_driver_has_let_go(page, remote):
    remote.fleet.change(load_fleet(overrides=["battery.charge_below=0.31"]))
    remote.robots["MR2"] = UNHEARD
    expect(page.locator("#headline")).to_contain_text("5 of 6")
    expect(page.locator("#pad.held")).to_be_visible()
    with page.expect_event("load"):
        page.click("#let-go")
