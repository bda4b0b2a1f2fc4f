"""The server before real traders, over ZeroMQ with keys."""

import asyncio
import json
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing, nullcontext
from http.client import HTTPConnection
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from config.errors import InputError
from config.loading import dump_fleet, load_fleet
from controller.telemetry import TELEMETRY_TOPIC
from market.operating.client import Confirmations
from market.transport.keys import load_keys, make_keys
from tests.market.peer import Peer, free_addresses
from tests.market.workers import small_fleet
from tests.tools.dashboard.scripted import heard
from tools.dashboard.access import stored_token
from tools.dashboard.files import Files
from tools.dashboard.remote import open_remote
from tools.dashboard.server import open_browser, serving


def call(url, name, fields=None):
    """A GET, or with fields a POST."""
    method, body = ("GET", None) if fields is None else ("POST", json.dumps(fields))
    token = url.split("#token=")[1]
    with closing(HTTPConnection(urlsplit(url).netloc)) as connection:
        connection.request(method, f"/api/{name}", body, {"Authorization": f"Bearer {token}"})
        return json.load(connection.getresponse())


def until(condition):
    while not (result := condition()):
        time.sleep(0.05)
    return result


@pytest.fixture
def live(tmp_path):
    """A fleet of three, of which C is switched off. Yields the fleet and its keys."""
    fleet = small_fleet(3, addresses=free_addresses("ABC"), bid_window_s=1)
    make_keys(tmp_path / "keys", fleet)
    keys, has_ended = load_keys(tmp_path / "keys", fleet), threading.Event()

    def trade(name):
        peer = Peer(name, fleet, tmp_path, keys)
        while not has_ended.is_set():
            peer.trader.publish(TELEMETRY_TOPIC, heard().bulletins[TELEMETRY_TOPIC].payload, False)
            peer.turn(0.1)
        peer.close()

    threads = [threading.Thread(target=trade, args=name) for name in "AB"]
    for thread in threads:
        thread.start()
    yield fleet, keys
    has_ended.set()
    for thread in threads:
        thread.join()


def test_a_fleet_is_watched_and_commanded(live):
    def robots(field):
        return [robot[field] for robot in call(url, "state")["robots"]]

    def state_of_task():
        return [entry["state"] for entry in call(url, "state")["tasks"]]

    watch = {"id": "watch", "kind": "monitor", "room": "R1", "duration_s": "1000"}
    with serving(*live) as url:
        until(lambda: robots("stale") == [False, False, True])
        assert call(url, "submit", watch) == {"id": "watch"}
        assert "already been submitted" in call(url, "submit", watch)["error"]
        until(lambda: state_of_task() == ["running"])
        assert call(url, "state")["explained"]["bids"][0]["won"]
        assert call(url, "stop", {}) == {"confirmed": ["A", "B"], "unconfirmed": {"C": "no answer"}}
        until(lambda: robots("halted") == [True, True, False])
        assert call(url, "resume", {})["confirmed"] == ["A", "B"]
        assert "did you mean 'watch'" in call(url, "cancel", {"id": "witch"})["error"]
        assert call(url, "cancel", {"id": "watch"}) == {}
        until(lambda: state_of_task() == ["cancelled"])


def test_the_page_takes_up_new_files_and_outlives_broken_ones(live, tmp_path):
    def state():
        return call(url, "state")

    def online():
        return {robot["name"]: robot["online"] for robot in state()["robots"]}

    def read():
        return (fleet := load_fleet(file)), load_keys(tmp_path / "keys", fleet)

    file, (whole, _) = tmp_path / "fleet.yaml", live
    listed = {name: robot.address for name, robot in whole.robots.items()}
    file.write_text(dump_fleet(small_fleet(1, addresses=listed)))
    with serving(*read(), files=Files([file, tmp_path / "keys"], read)) as url:
        call(url, "submit", {"kind": "clean", "room": "R1"})
        until(lambda: state()["strangers"] == ["B"])
        file.write_text(dump_fleet(small_fleet(2, addresses=listed)))
        until(lambda: online() == {"A": True, "B": True})
        shutil.rmtree(tmp_path / "keys")
        assert "no such folder" in until(lambda: state()["fault"])
        assert call(url, "stop", {})["confirmed"] == ["A", "B"]


def test_stop_all_keeps_to_the_files_that_work_until_new_ones_do():
    def client(*confirmed):
        stopped = Confirmations(list(confirmed), {})
        return lambda: nullcontext(SimpleNamespace(snapshot=lambda: None, stop=lambda: stopped))

    for former, latest in ((client("A"), client()), (client(), client("A"))):
        with open_remote(former) as remote:
            remote.connect = latest
            assert asyncio.run(remote.stop()).confirmed == ["A"]


def test_behind_a_proxy_even_looking_needs_the_token():
    fleet = small_fleet(1, addresses=free_addresses("A"))
    with serving(fleet, None, host_names=["wall.example"]) as url:
        assert "robots" in call(url, "state")
        assert "token is missing or wrong" in call(f"{url}x", "state")["error"]


def test_a_stop_neither_waits_for_a_slow_resume_nor_is_undone_by_it():
    orders, has_stopped = [], threading.Event()

    class SlowToResume:
        def snapshot(self):
            return None

        def stop(self):
            orders.append("stop")
            has_stopped.set()
            return Confirmations(["A"], {})

        def resume(self):
            assert has_stopped.wait(60)
            orders.append("resume")

    async def change_ones_mind(remote):
        await asyncio.gather(remote.resume(), remote.stop())

    with open_remote(lambda: nullcontext(SlowToResume())) as remote:
        asyncio.run(change_ones_mind(remote))
    assert orders == ["stop", "resume", "stop"]


def test_the_command_serves_a_silent_fleet_keeps_its_token_and_ends_cleanly(tmp_path):
    (tmp_path / "fleet.yaml").write_text(dump_fleet(small_fleet(1, addresses=free_addresses("A"))))
    words = ["dashboard", "--port=0", "--no-browser", "--token-file=token"]
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "tools", *words],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as server:
        try:
            address, token = server.stdout.readline().strip(), stored_token(tmp_path / "token")
            state = call(f"{address}#token={token}", "state")
        finally:
            server.send_signal(signal.SIGTERM)
        printed = address + "".join(server.communicate())
    assert address.startswith("http://127.0.0.1:")
    assert (state["authorised"], state["robots"][0]["online"]) == (True, False)
    assert token not in printed
    assert server.returncode == 0


@pytest.mark.parametrize(
    ("text", "mode", "words"), [("short", 0o600, "16 to 200"), ("x" * 20, 0o644, "chmod 600")]
)
def test_a_weak_or_readable_token_file_is_refused(tmp_path, text, mode, words):
    path = tmp_path / "token"
    path.write_text(text)
    path.chmod(mode)
    with pytest.raises(InputError, match=words):
        stored_token(path)


def test_a_browser_gets_the_address_and_keeps_off_our_output(tmp_path, monkeypatch, capfd):
    browser, opened = tmp_path / "browser", tmp_path / "opened"
    browser.write_text(f'#!/bin/sh\necho noise\necho "$1" > "{opened}"\n')
    browser.chmod(0o700)
    monkeypatch.setenv("BROWSER", str(browser))
    open_browser("http://127.0.0.1:1/#token=a")
    assert until(lambda: opened.exists() and opened.read_text()) == "http://127.0.0.1:1/#token=a\n"
    assert capfd.readouterr().out == ""
