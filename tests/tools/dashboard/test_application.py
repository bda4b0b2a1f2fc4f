import json
import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from config.loading import load_fleet
from market.tasks import Kind
from tests.tools.dashboard.scripted import TOKEN, ScriptedRemote, served
from tools.dashboard import orders
from tools.dashboard.listener import listen
from tools.errors import JobError

AUTHORISED = {"Authorization": f"Bearer {TOKEN}"}
ORDERS = (*orders.ORDERS, "stop", "resume", "steer", "logs")
CLEAN = b'{"kind": "clean", "room": "R1"}'


@pytest.fixture
def remote():
    return ScriptedRemote(load_fleet())


@pytest.fixture
def url(remote):
    with served(remote) as address:
        yield address


def ask(url, path, body=None, headers=None):
    """A GET, or with a body a POST."""
    connection = HTTPConnection(urlsplit(url).netloc, timeout=30)
    connection.request("GET" if body is None else "POST", path, body, headers or {})
    response = connection.getresponse()
    response.body = response.read()
    connection.close()
    return response


def test_looking_needs_no_token_on_loopback(url):
    assert json.loads(ask(url, "/api/state").body)["authorised"] is False
    assert json.loads(ask(url, "/api/state", headers=AUTHORISED).body)["authorised"] is True


def test_looking_needs_the_token_where_other_machines_can_connect(remote):
    with served(remote, is_exposed=True) as url:
        assert [ask(url, path).status for path in ("/", "/api/site", "/api/state")] == [
            200,
            401,
            401,
        ]
        assert ask(url, "/api/state", headers=AUTHORISED).status == 200


@pytest.mark.parametrize("given", [None, "Bearer ", "Bearer wrong", "Bearer é", TOKEN])
def test_no_order_is_taken_without_the_token(url, remote, given):
    headers = {"Authorization": given} if given else {}
    assert {ask(url, f"/api/{name}?token={TOKEN}", CLEAN, headers).status for name in ORDERS} == {
        401
    }
    assert remote.orders == []


def test_no_order_is_given_by_a_get(url, remote):
    assert {ask(url, f"/api/{name}", headers=AUTHORISED).status for name in ORDERS} == {405}
    assert remote.orders == []


@pytest.mark.parametrize(
    "header",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.example"},
        {"Host": "other.example", "Origin": "http://other.example"},
    ],
)
def test_another_site_can_neither_look_nor_order_even_with_the_token(url, remote, header):
    assert ask(url, "/api/state", headers=AUTHORISED | header).status == 403
    assert ask(url, "/api/stop", b"", AUTHORISED | header).status == 403
    assert remote.orders == []


@pytest.mark.parametrize(
    ("host", "on_loopback", "exposed"),
    [
        ("LOCALHOST:9", 200, 200),
        ("[::1]:9", 200, 200),
        ("wall.example", 200, 200),
        ("192.0.2.7:9", 403, 200),
        ("localhost.other.example", 403, 403),
        ("127.0.0.1.other.example", 403, 403),
        ("", 403, 403),
    ],
)
def test_the_server_answers_only_to_its_own_names(remote, host, on_loopback, exposed):
    for is_exposed, status in ((False, on_loopback), (True, exposed)):
        with served(remote, is_exposed=is_exposed, host_names=frozenset({"wall.example"})) as url:
            assert ask(url, "/", headers={"Host": host}).status == status


@pytest.mark.parametrize("path", ["/", "/page.js", "/api/site", "/api/stop", "/absent"])
def test_every_answer_forbids_foreign_code_and_framing(url, path):
    response = ask(url, path)
    policy = response.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert response.headers["Referrer-Policy"] == "no-referrer"
    assert TOKEN.encode() not in response.body


def test_a_task_is_read_as_forgivingly_as_on_the_command_line(url, remote):
    body = json.dumps(
        {"kind": "Carry", "room": " r1", "to_room": "R5", "id": "a", "deadline_s": "3e2"}
    )
    assert json.loads(ask(url, "/api/submit", body, AUTHORISED).body) == {"id": "a"}
    (submission,) = remote.orders
    assert (submission.task.kind, submission.task.room, submission.deadline_s) == (
        Kind.CARRY,
        "R1",
        300,
    )


@pytest.mark.parametrize(
    ("order", "body", "status", "words"),
    [
        ("submit", b'{"kind": "clean", "room": "R11"}', 400, "did you mean 'R1'"),
        ("submit", b'{"kind": "monitor", "room": "R1", "duration_s": "nan"}', 400, "duration: "),
        ("submit", b'{"kind": "monitor", "room": "R1"}', 400, "needs a duration above 0"),
        ("submit", b'{"kind": "carry", "room": "R1"}', 400, "needs a second room"),
        ("submit", b'{"kind": 3}', 400, "JSON object"),
        ("submit", b'{"kind": "\xff"}', 400, "JSON object"),
        ("submit", b"", 400, "JSON object"),
        ("submit", b" " * 5000, 413, "too large"),
        ("submit", b'{"kind": "clean", "room": "R1", "at": "25:00"}', 400, "time of day"),
        ("submit", b'{"kind": "clean", "room": "R1", "then": "R2"}', 400, "standing order"),
        ("cancel", b"{}", 400, "the id"),
        ("retry", b"{}", 400, "the id"),
        ("pause", b'{"robot": "MR11"}', 400, "did you mean 'MR1'"),
        ("close", b'{"place": "R11"}', 400, "did you mean 'R1'"),
        ("close", b'{"place": "R1", "minutes": "0"}', 400, "more than 0"),
        ("open", b"{}", 400, "place"),
        ("locate", b'{"robot": "MR1", "x_m": "1", "y_m": "inf"}', 400, "y: 'inf'"),
        ("locate", b'{"robot": "MR1", "x_m": "1e99"}', 400, "x: 1e+99"),
        ("steer?robot=MR11", b'{"drive": 1, "number": 1}', 400, "did you mean 'MR1'"),
        ("steer?robot=MR1", b'{"drive": 1, "number": 1, "speed_m_s": 1e99}', 400, "speed_m_s"),
    ],
)
def test_a_bad_order_is_refused_with_its_cause(url, remote, order, body, status, words):
    response = ask(url, f"/api/{order}", body, AUTHORISED)
    assert response.status == status
    assert words in json.loads(response.body)["error"]
    assert remote.orders == []


def test_the_token_reaches_no_log_even_in_a_malformed_request(url, caplog):
    caplog.set_level("DEBUG")
    ask(url, "/api/stop", b"", AUTHORISED)
    with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as raw:
        raw.sendall(f"GET / HTTP/1.1\r\nAuthorization : Bearer {TOKEN}\r\n\r\n".encode())
        assert b" 400 " in raw.recv(100)
    assert TOKEN not in caplog.text


def test_a_port_in_use_is_named(url):
    port = urlsplit(url).port
    with pytest.raises(JobError, match=f"port {port}: Address already in use"):
        listen("127.0.0.1", port)
