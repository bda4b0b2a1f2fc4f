"""`retire`, and what `submit` and `status` say of disks and absent robots, on real sockets."""

import io

from config.loading import dump_fleet
from tests.market.live import eventually
from tests.market.workers import ALL_SKILLS, small_fleet
from tests.tools.test_operating_commands import command, live, running, states

__all__ = ["command", "live"]

QUICK = {"presence_period_s": 0.25}


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_submit_says_when_a_task_is_on_one_disk(live, command):
    with running(live, "A", **QUICK):
        assert "t: on one disk only" in command("submit", "clean", "R1", "--id=t", "--release=900")
        assert command("status", "--json")["tasks"][0]["on_one_disk"]
        command("cancel", "t")
        assert "t: ended as cancelled" in command("submit", "clean", "R1", "--id=t")
        assert "A is running" in command("retire", "A", status=1)
        assert "robot 'Z'" in command("retire", "Z", status=2)
        assert command("retire", "B", "--json")["heir"] is None


def test_the_tasks_of_a_removed_robot_are_shown_and_taken_over(live, command, monkeypatch):
    words = ("submit", "clean", "R1", "--id=t", "--release=900", "--json")
    with running(live, "A", **QUICK):
        with running(live, "B", **QUICK):
            live.until(lambda seen: all(len(each.hears) == 2 for each in seen.robots.values()))
            assert command(*words, "--producer=B")["on_one_disk"] == []
        live.file.write_text(dump_fleet(small_fleet({"A": ALL_SKILLS}, addresses=live.addresses)))
        eventually(lambda: "`pioneer-market retire B`" in command("status"))
        assert list(command(*words, status=1)["stranded"]) == ["t"]
        assert "retire B" in command("cancel", "t", status=1)
        with monkeypatch.context() as patch:
            patch.setattr("sys.stdin", Terminal("n\n"))
            assert "nothing was changed" in command("retire", "B", status=1)
        assert "A took over from B: t" in command("retire", "B")
        command("cancel", "t")
        assert states(command) == {"t": "cancelled"}
