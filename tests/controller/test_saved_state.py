import msgspec
import pytest
from msgspec.structs import replace

from config import InputError, load_fleet
from config.loading import EXAMPLES
from controller.localisation.pose import Pose
from controller.saved_state import SavedState, StateWriter, read_state
from energy.meter import EnergyMeter
from firmware_bridge.motors import MotorState

VERSION_1 = (
    '{"version":1,"robot":"ada","x_m":1.5,"y_m":-2.0,"heading_rad":0.25,"moving":true,'
    '"lost":null,"motors":"held","energy":{}}\n'
)
# As the first release left it, after a watch and a carry in the starter fleet.
WORKED_1 = (
    '{"version":1,"robot":"ada","x_m":7.641106625646353,"y_m":3.5327687539160255,"heading_rad":2.'
    '2564572307588193,"moving":false,"lost":null,"motors":"on","plugged_in_v":null,"energy":{"set'
    'tings":"51b06c9b4820f3ca","drain":[0.8678822988861575,0.23229467462141112],"experience":{"mo'
    'nitor":{"overrun":{"value":0.06597276368476089,"weight_s":80.01863797452722},"extra_w":{"val'
    'ue":24.476344451081328,"weight_s":75.29768866799714}},"trip":{"overrun":{"value":0.346754455'
    '39534655,"weight_s":142.8723439994227},"extra_w":{"value":16.604666763279777,"weight_s":197.'
    '4139658339991}},"carry":{"overrun":{"value":0.36028682058754496,"weight_s":122.8537060248954'
    '6},"extra_w":{"value":15.896552455023084,"weight_s":182.11627716600196}}},"version":1}}'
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


def test_what_the_first_release_learnt_is_kept(tmp_path):
    (path := tmp_path / "state.json").write_text(WORKED_1)
    learnt = bytes(read_state(path, "ada").energy)
    meter = EnergyMeter(load_fleet(EXAMPLES / "starter.yaml"), "ada", saved=learnt)
    assert msgspec.json.decode(meter.saved()).items() >= msgspec.json.decode(learnt).items()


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


DRIVING = replace(STATE, moving=False, motors=MotorState.ON)


def test_on_a_full_disk_the_pose_is_kept_but_doubted_until_there_is_space(tmp_path):
    (path := tmp_path / "state.json").write_text(VERSION_1 + " " * 50)
    (draft := tmp_path / "state.draft").symlink_to("/dev/full")
    with StateWriter(path) as writer:
        writer.save(replace(DRIVING, x_m=9))
    assert read_state(path, "ada") == replace(STATE, x_m=9)

    draft.unlink()
    with StateWriter(path) as writer:
        writer.save(DRIVING)
    assert read_state(path, "ada") == DRIVING


def test_the_marker_of_version_1_means_stopped_and_unsure(tmp_path, caplog):
    (path := tmp_path / "state.json").write_text(
        VERSION_1.replace("held", "on").replace("true", "false")
    )
    (tmp_path / "state.stale").touch()
    assert read_state(path, "ada") == STATE
    assert "pioneer-market resume" in caplog.text


@pytest.mark.parametrize("text", [None, VERSION_1[:40]])
def test_a_pose_that_a_full_disk_lost_leaves_the_robot_lost_and_stopped(tmp_path, text):
    if text:
        (tmp_path / "state.json").write_text(text)
    (tmp_path / "state.stale").touch()
    state = read_state(tmp_path / "state.json", "ada", Pose(3, 4, 0))
    assert (state.x_m, state.motors, state.lost.startswith("lost: ")) == (3, MotorState.HELD, True)


@pytest.mark.parametrize(("driven_m", "is_lost"), [(0.1, False), (3.0, True)])
def test_a_pose_that_cannot_even_be_written_over_is_given_up_once_the_robot_has_left_it(
    tmp_path, monkeypatch, driven_m, is_lost
):
    def no_space(*_, **__):
        raise OSError(28, "No space left on device")

    with StateWriter(path := tmp_path / "state.json") as writer:
        writer.save(DRIVING)
    with monkeypatch.context() as patch:
        patch.setattr(type(path), "open", no_space)
        with StateWriter(path) as writer:
            writer.save(DRIVING)
            writer.save(msgspec.structs.replace(DRIVING, x_m=DRIVING.x_m + driven_m))
    assert ("could not save" in (read_state(path, "ada").lost or "")) == is_lost


@pytest.mark.parametrize("is_saved_later", [False, True])
def test_a_stop_that_the_journal_lacks_holds_the_next_run(tmp_path, is_saved_later):
    with StateWriter(path := tmp_path / "state.json") as writer:
        writer.save(DRIVING)
        writer.note_unsaved_stop(True)
        writer.note_unsaved_stop(not is_saved_later)
    assert read_state(path, "ada") == (DRIVING if is_saved_later else STATE)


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
