from config import load_fleet
from config.loading import EXAMPLES
from controller.body import Activity
from tools.simulation import full


def test_a_robot_that_starts_on_a_full_disk_says_so_and_goes_to_charge(monkeypatch):
    journal = full.MemoryJournal()
    journal.is_full = True
    monkeypatch.setattr(full, "MemoryJournal", lambda: journal)
    fleet = load_fleet(EXAMPLES / "starter.yaml", ["robots.ada.charge=0.15"])
    fleet = fleet.model_copy(update={"robots": {"ada": fleet.robots["ada"]}})
    simulation = full.FullSimulation(fleet, [], obstacles=False)
    ada = simulation.robots["ada"]

    def is_told():
        return any("free some space" in each for each in ada.telemetry(simulation.clock_s).notices)

    while ada.machine.activity is not Activity.CHARGING:
        assert simulation.now_s < 300
        simulation.step()
    assert is_told()
    journal.is_full = False
    simulation.run_until(simulation.now_s + 3)
    assert not is_told()
