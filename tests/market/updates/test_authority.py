import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from config.errors import InputError
from market.errors import RefusedError
from market.transport.keys import KeyPair
from market.updates.authority import issue, verify
from market.updates.edition import Edition, Warrant, digest, spelled, unpack
from tests.market.updates.people import FIRST, edition, keys, pair


def check(offered, held=FIRST, robot="ada"):
    verify(unpack(offered.parcel)[0], pair(robot), held.terms.keys.operators, held.rank)


def refusal(offered, held=FIRST, robot="ada"):
    with pytest.raises(RefusedError) as caught:
        check(offered, held, robot)
    return str(caught.value)


def test_an_edition_survives_the_wire_whatever_its_text():
    sent = edition("# pioneer-market edition 9 {}\nroom: Küche\n")
    assert unpack(sent.parcel)[0] == sent
    check(sent)


def test_a_robot_cannot_issue_one_in_its_own_name_or_an_operators():
    posing = KeyPair("alice", pair("bert").public, pair("bert").secret)
    for author in (pair("bert"), posing):
        listed = replace(FIRST.terms.keys, operators={author.name: author.public.decode()})
        forged = issue("forged", listed, author, FIRST, 1000)
        assert refusal(forged) == "it was not issued by an operator whom ada knows"


def test_a_robot_that_passes_one_on_cannot_change_it():
    real = edition("real")
    assert "not the one that was issued" in refusal(Edition("other", real.warrant))
    for change in ({"text": digest("other")}, {"stamp": 2000}, {"keys": keys("alice", "eve")}):
        terms = replace(real.terms, **change)
        text = "other" if "text" in change else "real"
        forged = Edition(text, Warrant(spelled(terms), real.warrant.seals))
        assert "not issued by an operator" in refusal(forged)


def test_a_seal_is_good_for_one_robot_only():
    real = edition("real")
    berts = real.warrant.seals[pair("bert").public.decode()]
    moved = replace(real.warrant, seals={pair("ada").public.decode(): berts})
    assert "not issued by an operator" in refusal(Edition("real", moved))


def test_an_older_edition_is_not_taken_even_if_the_newer_ones_clock_was_behind():
    old = edition("old", at_s=5000)
    new = edition("new", after=old, at_s=10)
    check(new, old)
    assert refusal(old, new)


def test_a_robot_that_was_off_learns_of_new_operators_from_the_lineage():
    step = edition("1", "alice", operators=["alice", "carol"])
    step = edition("2", "carol", step, operators=["carol", "dan"])
    for number in range(40):
        step = edition(f"more {number}", "dan", step, operators=["dan"])
    assert len(step.lineage) == 3
    check(step)


def test_a_revoked_operator_cannot_come_back_by_a_stamp_or_an_old_warrant():
    shared = edition("shared")
    revoking = edition("without bob", after=shared, operators=["alice"])
    late = edition("bob's", "bob", shared, at_s=10**9)
    assert late.rank < revoking.rank
    revenge = edition("revenge", "bob", shared, operators=["bob"], at_s=10**9)
    assert revenge.lineage == (shared.warrant,)
    assert "not issued by an operator" in refusal(revenge, revoking)


def test_a_stale_folder_does_not_let_a_revoked_key_in_again():
    later = edition("later", after=edition("without bob", operators=["alice"]))
    with pytest.raises(InputError, match="the key of bob was revoked"):
        edition("stale", after=later, operators=["alice", "bob"])
    back = edition("meant", after=later, operators=["alice", "bob"], readmit=True)
    assert back.terms.revoked == ()


def test_an_edition_cannot_shut_out_its_author():
    assert "shuts out its own author" in refusal(edition("text", "alice", operators=["bob"]))


def test_a_robot_that_is_left_out_or_given_another_key_says_so():
    without = issue("text", keys("alice", robots=["bert"]), pair("alice"), FIRST, 1)
    assert refusal(without) == "ada is not in it"
    renewed = keys("alice")
    renewed.robots["ada"] = pair("another").public.decode()
    assert "a new key" in refusal(issue("text", renewed, pair("alice"), FIRST, 1))


def test_a_later_format_is_named():
    with pytest.raises(RefusedError, match="needs a newer pioneer-market"):
        unpack(edition("text").parcel.replace(b"edition 1 ", b"edition 2 ", 1))


SOUND = edition("text", after=edition("before"))


@given(st.integers(0, len(SOUND.parcel) - 1), st.binary(max_size=3))
def test_damage_is_refused_or_changes_nothing_that_counts(place, junk):
    try:
        got, _ = unpack(SOUND.parcel[:place] + junk + SOUND.parcel[place + 1 :])
        check(got)
    except RefusedError:
        return
    assert (got.text, got.terms) == (SOUND.text, SOUND.terms)
