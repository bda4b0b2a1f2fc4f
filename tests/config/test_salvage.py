import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from config.loading import EXAMPLES, dump_fleet, load_fleet
from config.salvage import salvage, salvage_text, usable_address

STARTER = (EXAMPLES / "starter.yaml").read_text()
FLEET = load_fleet(EXAMPLES / "starter.yaml")
BOTH = {"ada": "127.0.0.1:5600", "bert": "127.0.0.1:5610"}
FORMS = {
    "as init writes it": STARTER,
    "as it is dumped": dump_fleet(FLEET),
    "JSON": json.dumps(FLEET.model_dump(mode="json"), indent=2),
    "one line a robot": "site: {}\nRobots:\n"
    + "".join(f"  {name}: {{skills: [], Address: '{at}'}}\n" for name, at in BOTH.items()),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_syntax_error_on_any_line_loses_no_address(form):
    lines = FORMS[form].splitlines()
    assert salvage(FORMS[form]).addresses == BOTH
    for at in range(len(lines) + 1):
        for slip in ("\t- [", "      ]'"):
            text = "\n".join([*lines[:at], slip, *lines[at:]])
            assert salvage(text, BOTH).addresses == BOTH, text


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("robots:", "robts:"),
        ("robots:", "robots"),
        ("robots:", " robots:"),
        ("  bert:", "  bert"),
        ("  bert:", "   bert:"),
        ("  bert:", "    bert:"),
        ("  bert:", "bert:"),
        ("  bert:", "  Bert:"),
        ("  ada:", "   ada:"),
        ("    address:", "    adress:"),
        ("    address:", "  address:"),
        ("    address:", "\taddress:"),
        ("address: ", "address:"),
        ("address: ", "address = "),
        ("monitor2]", "monitor2"),
        ("    speed_m_s: 0.3", "    start: lab"),
        ("version: 1", "version: 9"),
        ("battery:", "batery:"),
        ("market:", "<<<<<<< HEAD\nmarket:"),
    ],
)
def test_a_typo_loses_no_address(right, wrong):
    assert right in STARTER
    assert salvage(STARTER.replace(right, wrong), BOTH).addresses.items() >= BOTH.items()


def test_anchors_and_overrides_count():
    text = "x: &at 127.0.0.1:5600\nrobots: {ada: {address: *at}, bert: {}, carl: {}}"
    found = salvage(text, overrides=["robots.bert.address=127.0.0.1:5610", "nonsense"])
    assert (found.addresses, found.is_whole) == (BOTH | {"carl": ""}, True)


def test_a_file_with_damaged_bytes_is_still_read(tmp_path):
    path = tmp_path / "fleet.yaml"
    path.write_bytes(STARTER.encode().replace(b"walls", b"\0\xff\xfe\xfd\xfc"))
    assert salvage(salvage_text(path)).addresses == BOTH


@pytest.mark.parametrize(
    ("written", "address"),
    [
        ("Lab-1", "lab-1:7"),
        ("10.0.0.2;5600", "10.0.0.2:7"),
        ("[::1]:99999", "[::1]:7"),
        ("?", None),
    ],
)
def test_a_bad_port_gives_way_to_the_usual_one(written, address):
    assert usable_address(written, 7) == address


@settings(max_examples=60)
@given(st.integers(0, len(STARTER)), st.integers(0, 200), st.text(" \t\n:-[]{}'\"#&*a\x1b"))
def test_no_damage_raises(at, length, slip):
    found = salvage(STARTER[:at] + slip + STARTER[at + length :], BOTH)
    assert all(name.isprintable() for name in found.addresses)
