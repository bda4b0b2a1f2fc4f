from types import SimpleNamespace
from unittest.mock import MagicMock

from controller.body import Activity
from market.operating.snapshot import Snapshot
from market.tasks import Kind, Submission, Task
from tools.bench import observer


def test_a_job_is_audited_before_its_record_is_heard(monkeypatch):
    task = Task("vase", Kind.CARRY, "lab", to_room="office")
    telemetry = SimpleNamespace(
        task="vase", activity=Activity.CARRYING, posed_s=1.0, x_m=0, y_m=0, unfit=None
    )
    monkeypatch.setattr(observer, "telemetry_of", lambda _snapshot: {"ada": telemetry})
    mocks = MagicMock(robots={"ada": SimpleNamespace(truth=SimpleNamespace(pose=(0, 0, 0)))})
    audit = MagicMock()
    watching = observer.Observer(mocks, MagicMock(now_s=1.0), audit, [Submission(task)])
    watching.observe(Snapshot({}, []))
    audit.see_work.assert_called_once_with("ada", task, Activity.CARRYING, 1.0)
