import shutil

import pytest
from zmq.auth.certs import create_certificates

from config.errors import InputError
from market.errors import SetupError
from market.transport.addresses import addresses, is_loopback, listening_endpoint
from market.transport.keys import load_keys, make_keys
from tests.market.workers import small_fleet

FLEET = small_fleet(2)


@pytest.fixture
def folder(tmp_path):
    make_keys(tmp_path / "keys", FLEET)
    return tmp_path / "keys"


def test_keys_are_for_their_owner_s_eyes_only(folder):
    assert {path.stat().st_mode & 0o077 for path in (folder, *folder.rglob("*"))} == {0}
    keys = load_keys(folder, FLEET)
    assert (list(keys.robots), keys.operator_pair().name) == (["A", "B"], "operator")
    assert keys.robot_pair("A").secret.decode() not in repr(keys.robot_pair("A"))


def test_only_missing_keys_are_made(folder):
    before = load_keys(folder, FLEET)
    (folder / "robots/A.key_secret").unlink()  # it has gone to its robot
    (folder / "robots/B.key").unlink()
    made = make_keys(folder, small_fleet(3), ["ada"])
    assert [path.name for path in made] == ["C.key_secret", "ada.key_secret"]
    assert load_keys(folder, FLEET).robots == before.robots


def test_zeromq_s_own_certificates_are_read(folder):
    for path in create_certificates(folder / "operators", "grace"):
        (folder / path).chmod(0o600)
    assert load_keys(folder, FLEET).operator_pair("grace").name == "grace"


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda robots: (robots / "A.key_secret").chmod(0o644), "chmod 600"),
        (lambda robots: (robots / "B.key").chmod(0o666), "chmod go-w"),
        (lambda robots: robots.chmod(0o777), "chmod go-w"),
        (lambda robots: (robots / "B.key").unlink(), "B.key: missing"),
        (lambda robots: (robots / "A.key_secret").unlink(), "A.key_secret: missing"),
        (lambda robots: (robots / "B.key").write_bytes(b"\xff\x00"), "not a ZeroMQ certificate"),
        (lambda robots: (robots / "B.key").write_text('public-key = "ab"'), "not a ZeroMQ"),
        (lambda robots: (robots / "B.key").write_text(f"public-key = {'#' * 40}"), "not a ZeroMQ"),
        (lambda robots: shutil.copy(robots / "A.key", robots / "B.key"), "have the same key"),
        (lambda robots: shutil.copy(robots / "B.key_secret", robots / "A.key_secret"), "half"),
        (lambda robots: shutil.rmtree(robots.parent), "no such folder"),
    ],
)
def test_a_spoilt_folder_is_refused_with_the_remedy(folder, spoil, complaint):
    spoil(folder / "robots")
    with pytest.raises(InputError, match=complaint):
        load_keys(folder, FLEET).robot_pair("A")


def test_an_operator_s_name_cannot_leave_the_folder(folder):
    with pytest.raises(InputError, match="cannot name an operator"):
        make_keys(folder, FLEET, ["../robots/Z"])


@pytest.mark.parametrize("host", ["127.0.0.1", "127.8.0.2", "localhost", "[::1]"])
def test_loopback_needs_no_keys(host):
    assert is_loopback(f"{host}:5000")
    assert "*" not in listening_endpoint(f"{host}:5000", 0, may_be_exposed=False)


@pytest.mark.parametrize("host", ["192.0.2.7", "0.0.0.0", "mr1", "127.0.0.1.example", "[::]"])
def test_listening_any_further_needs_keys_or_the_flag(host):
    with pytest.raises(SetupError, match="--insecure-listen-without-keys"):
        listening_endpoint(f"{host}:5000", 0, may_be_exposed=False)
    assert listening_endpoint(f"{host}:5000", 1, may_be_exposed=True).endswith(":5001")


def test_a_live_fleet_needs_every_address():
    with pytest.raises(SetupError, match=r"for B$"):
        addresses(small_fleet(2, addresses={"A": "127.0.0.1:5000"}))
