import pytest

from config.loading import EXAMPLES, load_fleet
from tools.cli import main
from tools.simulation.full import FullSimulation
from tools.simulation.summary import print_summary


def test_a_run_says_who_got_lost_and_who_hit_what_and_where(capsys):
    simulation = FullSimulation(load_fleet(EXAMPLES / "starter.yaml"), [], obstacles=False)
    simulation.run_until(1)
    simulation.mocks.robots["ada"].place((6.5, -0.4, 0.3))
    simulation.mocks.world.add_obstacle(9.47, 3.5, 0.25)
    simulation.mocks.robots["bert"].inject("runaway", 1)
    simulation.run_until(10)

    print_summary([result := simulation.result()])

    collision, loss = result.as_json()["incidents"]
    assert (collision["kind"], collision["robot"]) == ("collision", "bert")
    assert (loss["kind"], loss["robot"], loss["x_m"], loss["y_m"]) == ("lost", "ada", 6.5, -0.4)
    assert loss["pose_error_m"] == pytest.approx(4.63, abs=0.1)
    summary = " ".join(capsys.readouterr().out.split())
    assert "bert ran into an obstacle at 1 s, at (9.0, 3.5)." in summary
    assert "ada got lost at" in summary
    assert "m out: it seems to have been moved." in summary


def test_only_the_whole_stack_can_be_varied(capsys):
    assert main(["simulate", "--varied"]) == 2
    assert "--varied needs --full" in capsys.readouterr().err
