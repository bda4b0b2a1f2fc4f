import msgspec
import pytest
from msgspec.structs import replace

from config import InputError
from controller.saved_state import SavedState, StateWriter, read_state
from firmware_bridge.motors import MotorState

VERSION_1 = (
    '{"version":1,"robot":"ada","x_m":1.5,"y_m":-2.0,"heading_rad":0.25,"moving":true,'
    '"lost":null,"motors":"held","energy":{}}\n'
)
STATE = SavedState(
    robot="ada",
    x_m=1.5,
    y_m=-2,
    heading_rad=0.25,
    moving=True,
    lost=None,
    motors=MotorState.HELD,
    energy=msgspec.Raw(b"{}"),
)


def test_version_1_opens(tmp_path):
    (path := tmp_path / "state.json").write_text(VERSION_1)
    assert read_state(path, "ada") == STATE


def test_a_first_start_has_no_state(tmp_path):
    assert read_state(tmp_path / "state.json", "ada") is None


def test_the_last_state_is_on_disk_when_the_writer_closes(tmp_path):
    with StateWriter(path := tmp_path / "state.json") as writer:
        for x_m in range(100):
            writer.save(replace(STATE, x_m=x_m))
    assert read_state(path, "ada").x_m == 99


def test_a_failing_disk_is_reported_and_raises_nothing(tmp_path, caplog):
    with StateWriter(tmp_path / "gone" / "state.json") as writer:
        writer.save(STATE)
    assert "the pose cannot be saved" in caplog.text


def test_a_state_that_a_full_disk_left_behind_is_not_trusted(tmp_path):
    (path := tmp_path / "state.json").write_text(VERSION_1.replace("held", "on"))
    (draft := tmp_path / "state.draft").symlink_to("/dev/full")
    with StateWriter(path) as writer:
        writer.save(STATE)
    with pytest.raises(InputError, match="could not save"):
        read_state(path, "ada")

    draft.unlink()
    with StateWriter(path) as writer:
        writer.save(STATE)
    assert read_state(path, "ada") == STATE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VERSION_1[:40], "damaged"),
        (VERSION_1.replace("1.5", "null"), "damaged"),
        ('{"version": 2}', "needs a newer"),
        (VERSION_1.replace("ada", "bert"), "belongs to 'bert'"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_kept(tmp_path, text, message):
    (path := tmp_path / "state.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_state(path, "ada")
    assert path.read_text() == text


def test_a_file_in_place_of_the_folder_is_a_mistake_of_the_user(tmp_path):
    (tmp_path / "state").touch()
    with pytest.raises(InputError, match="cannot be read: Not a directory"):
        read_state(tmp_path / "state" / "state.json", "ada")
