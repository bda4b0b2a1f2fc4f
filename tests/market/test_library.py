"""Copies of a journal, put together from pages."""

from market.library import Library
from market.limits import RECORDS_PER_PAGE
from market.messages import Mark, Presence, Status
from market.operating.archive import Archive
from market.records import Record, State
from market.shelf import Shelf
from tests.market.workers import clean

SOURCE = ("A", 1)


def shelf_of(count, state=State.WAITING, limit=1000):
    shelf = Shelf("A", Mark(1, 0, 0), limit)
    for number in range(1, count + 1):
        shelf.put(Record(clean(f"t{number}").task, "A", state, 0, revision=number))
    shelf.revision = count
    return shelf


def fetch_once(library, sender, shelf):
    return library.take(sender, shelf.page(library.fetch(sender, SOURCE).after, 0), 0)


def test_half_a_copy_does_not_pass_for_more_than_a_whole_older_one():
    library = Library(1000)
    assert not fetch_once(library, "A", shelf_of(2 * RECORDS_PER_PAGE)).is_complete
    assert library.revision(SOURCE) == 0
    assert fetch_once(library, "B", shelf_of(10)).is_complete
    assert fetch_once(library, "A", shelf_of(2 * RECORDS_PER_PAGE)).is_complete
    assert len(library.shelves[SOURCE].records) == 2 * RECORDS_PER_PAGE


def test_a_copy_that_is_too_far_behind_is_kept_until_its_replacement_is_whole():
    library, far_ahead = Library(1000), shelf_of(200, State.DONE, limit=60)
    fetch_once(library, "A", shelf_of(3))
    while not fetch_once(library, "A", far_ahead).is_complete:
        assert library.shelves[SOURCE].open_count == 3
    assert list(library.shelves[SOURCE].records) == list(far_ahead.records)


def test_an_operator_that_began_with_a_peer_s_short_list_gets_the_whole_from_the_producer():
    archive, online = Archive(), {}
    for holder, limit in ((("B", 2), 5), (SOURCE, 1000)):
        shelf = shelf_of(80, State.DONE, limit)
        online[holder] = Status(1, Presence({}), (), None, {"A": shelf.mark}, {}, {})
        while fetches := archive.wanted(holder, online):
            archive.take(holder[0], shelf.page(fetches[0].after, 0), 0)
        assert list(archive.library.shelves[SOURCE].records) == list(shelf.records)
