import os

from config.loading import load_fleet
from energy.log import pruning
from energy.log.reading import read_logs
from energy.log.writer import FieldLog, steady_utc
from energy.meter import EnergyMeter
from energy.sample import Sample

NOON = steady_utc(0, 1_704_110_400)


def log_for(folder, seconds, *overrides):
    fleet = load_fleet(overrides=overrides)
    with FieldLog(folder, fleet, "MR5", NOON) as log:
        meter = EnergyMeter(fleet, "MR5", log)
        for second in range(seconds):
            meter.observe(Sample(float(second), 12.3, 0.3, 0.3))
            if second % 500 == 0:
                log.sync()


def old_run(folder, day, robot="MR5"):
    paths = [
        folder / f"{robot}-202301{day:02}T120000Z-{end}"
        for end in ("samples-001.csv", "fleet.yaml")
    ]
    for path, size in zip(paths, (400_000, 1000), strict=True):
        path.write_bytes(bytes(size))
        os.utime(path, (day, day))
    return paths


def test_nothing_is_deleted_unasked_and_then_only_this_robots_oldest_runs(tmp_path):
    runs = [old_run(tmp_path, day) for day in (1, 2, 3, 4)]
    foreign = [*old_run(tmp_path, 1, "MR1"), tmp_path / "mine-samples-001.csv"]
    foreign[-1].write_text("notes")
    log_for(tmp_path, 3)
    assert all(path.exists() for run in runs for path in run)
    log_for(tmp_path, 3, "logging.keep_mb=1")
    assert [[path.exists() for path in run] for run in runs] == [[False] * 2] * 2 + [[True] * 2] * 2
    assert all(path.exists() for path in foreign)


def test_one_long_run_stays_within_the_bound_and_can_be_read(tmp_path, monkeypatch):
    monkeypatch.setattr(pruning, "_PERIOD_S", 0)
    log_for(tmp_path, 11_000, "logging.keep_mb=1")
    assert 600_000 < sum(path.stat().st_size for path in tmp_path.iterdir()) < 1_100_000
    (run,), _ = read_logs([tmp_path])
    assert 4000 < len(run.time_s) < 9000
    assert "keep_mb" not in run.fleet_path.read_text()
