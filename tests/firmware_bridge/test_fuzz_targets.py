"""The fuzzer's targets, under hypothesis."""

from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.fuzz.link_session import decode, forge, play

CONNECT = bytes((21, 31))


@given(st.binary(max_size=300))
def test_any_file_is_decoded_or_refused(data):
    decode(data)


@settings(max_examples=50)
@given(st.binary(max_size=300))
def test_forged_packets_break_no_promise(data):
    forge(data)


@settings(max_examples=50)
@example(bytes.fromhex("cc8c9628c3c58b2001fa9842"))
@given(st.binary(min_size=20, max_size=48))
def test_mishaps_in_any_order_break_no_promise(script):
    play(CONNECT + script)
