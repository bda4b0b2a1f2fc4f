import msgspec
from hypothesis import given
from hypothesis import strategies as st

from controller.driving.traffic import ROUTE_POINTS, Traffic, Urgency

SPEEDS_M_S = {"fast": 0.5, "slow": 0.1, "twin": 0.5}
ROUTE = [(0.35 * step, 0) for step in range(1, ROUTE_POINTS + 1)]


def travelling(name, urgency=Urgency.TRAVELLING):
    traffic = Traffic(name, SPEEDS_M_S)
    traffic.urgency = urgency
    return traffic


def gives_way(one, other):
    one.hear(other.name, other.beacon((0, 0), ROUTE, 0), 0)
    return one.gives_way_to(one.peers[other.name])


def test_of_two_robots_exactly_one_gives_way():
    for winner, loser in (
        (travelling("slow"), travelling("fast")),
        (travelling("fast"), travelling("twin")),
        (travelling("twin", Urgency.CLEANING), travelling("slow")),
    ):
        assert gives_way(loser, winner)
        assert not gives_way(winner, loser)


def test_a_cornered_robot_has_right_of_way_for_a_while():
    fast = travelling("fast")
    fast.declare_cornered(20)
    assert gives_way(travelling("slow"), fast)
    fast.pass_time(21)
    assert not gives_way(travelling("slow"), fast)


def test_a_late_beacon_is_ignored_but_a_restart_is_not():
    slow, fast = travelling("slow"), travelling("fast")
    first, second = slow.beacon((1, 0), [], 0), slow.beacon((2, 0), [], 1)
    fast.hear("slow", second, 1)
    fast.hear("slow", first, 1.1)
    assert fast.peers["slow"].position == (2, 0)
    fast.hear("slow", travelling("slow").beacon((3, 0), [], 0), 5)
    assert fast.peers["slow"].position == (3, 0)


def test_a_silent_robot_loses_its_claim_and_is_then_forgotten():
    fast = travelling("fast")
    assert gives_way(fast, travelling("slow"))
    fast.pass_time(5)
    assert not fast.gives_way_to(fast.peers["slow"])
    fast.pass_time(11)
    assert not fast.peers


def test_strangers_other_versions_and_our_own_beacons_are_ignored():
    fast, payload = travelling("fast"), travelling("slow").beacon((0, 0), ROUTE, 0)
    fast.hear("nobody", payload, 0)
    fast.hear("fast", payload, 0)
    fast.hear("slow", msgspec.msgpack.encode([2, *msgspec.msgpack.decode(payload)[1:]]), 0)
    assert not fast.peers


@given(st.integers(0, 120), st.binary(max_size=12))
def test_a_mangled_beacon_is_ignored_or_usable(at, junk):
    fast, payload = travelling("fast"), travelling("slow").beacon((0, 0), ROUTE, 0)
    fast.hear("slow", payload[:at] + junk + payload[at + len(junk) :], 0)
    for peer in fast.peers_within((0, 0), 1e9):
        assert len(peer.route) <= ROUTE_POINTS
        assert fast.gives_way_to(peer) in (True, False)
