"""Why a robot is out of reach, or out of step with the fleet, and what to do about it."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

from config.fleet import Fleet
from config.robot import split_address
from market.operating.client import Client
from market.operating.snapshot import RobotView, Snapshot
from market.transport import names
from market.transport.addresses import OPERATOR_PORT, addresses, is_loopback, numeric
from market.transport.operator_end import Reach
from market.transport.troubles import Trouble, in_words
from tools.setup.probe import Knock, knock

_POLL_S = 0.1
_FRESH_ENOUGH_S = 60.0  # of a look-up
_HERE = "this machine"
_SAME_KEYS = (
    "where the fleet's keys are, run `pioneer-market apply`; if that does not mend it, run "
    "`add NAME --new-key` there for the machine with the wrong ones, and `join` on that machine"
)


class Finding(NamedTuple):
    trouble: str  # name, route, port, key, version, fleet_file or twin
    problem: str
    remedy: str


@dataclass(frozen=True)
class Diagnosis:
    name: str
    address: str
    online: bool
    reached_at: str | None
    heard_by: list[str]
    findings: list[Finding]  # the one to mend first comes first


def diagnose(client: Client, fleet: Fleet, has_keys: bool, timeout_s: float) -> list[Diagnosis]:
    listed = addresses(fleet)
    _listen(client, listed, timeout_s)
    snapshot, twins = client.snapshot(), client.transport.twins()
    reaches = {robot: client.transport.reach(robot) for robot in listed}
    absent = [robot for robot in listed if not snapshot.robots[robot].online]
    with ThreadPoolExecutor(max(len(absent), 1)) as pool:
        causes = {
            robot: pool.submit(
                _why_absent, robot, listed[robot], reaches[robot], has_keys, timeout_s
            )
            for robot in absent
        }
    diagnoses = []
    for robot, address in listed.items():
        view, reach = snapshot.robots[robot], reaches[robot]
        if robot in causes:
            findings = [causes[robot].result()]
        else:
            findings = [
                *_among_peers(robot, snapshot, reaches),
                *_out_of_step(view, address, reach),
            ]
        if robot in twins:
            problem = f"two processes run under the name {robot}"
            findings.insert(0, Finding("twin", problem, "end one, or give it a name of its own"))
        others = (each for each in snapshot.robots.values() if each.online and each is not view)
        heard_by = [each.name for each in others if robot in each.hears]
        diagnoses.append(Diagnosis(robot, address, view.online, reach.place, heard_by, findings))
    return diagnoses


def _listen(client: Client, listed: dict[str, str], timeout_s: float) -> None:
    """Until all are where they should be and hear each other, or the time is up."""
    end_s = time.monotonic() + timeout_s
    while time.monotonic() < end_s:
        client.poll(_POLL_S)
        robots = client.snapshot().robots
        if all(
            robot.online
            and robots.keys() <= set(robot.hears)
            and not _has_strayed(listed[name], client.transport.reach(name))
            for name, robot in robots.items()
        ):
            return


def _has_strayed(address: str, reach: Reach) -> bool:
    if reach.place is None or reach.place in names.places(address, _FRESH_ENOUGH_S):
        return False
    return is_loopback(address) or not is_loopback(reach.place)  # else this is its own laptop


def _why_absent(
    robot: str, address: str, reach: Reach, has_keys: bool, timeout_s: float
) -> Finding:
    if reach.trouble is Trouble.VERSION:
        return Finding(
            "version", in_words(reach.trouble, _HERE, robot), "install one release on both"
        )
    if reach.trouble in (Trouble.OUR_KEY, Trouble.NO_KEY):
        return Finding("key", in_words(reach.trouble, _HERE, robot), _SAME_KEYS)
    if reach.place is not None:
        return _why_silent(robot, reach.place, has_keys)
    host, _ = split_address(address)
    if not (places := names.places(address, _FRESH_ENOUGH_S)):
        how = "cannot be looked up" if names.has_failed(address) else "is slow to look up"
        remedy = "see that its laptop is on and the name is spelled right, or give its IP address"
        return Finding("name", f"the host name {host} {how}", remedy)
    answer = knock(places[0], OPERATOR_PORT, timeout_s)
    if answer is Knock.WITH_KEYS and has_keys and reach.trouble is not Trouble.ITS_KEY:
        problem = f"{places[0]} greets {_HERE}, but neither admits nor refuses it"
        return Finding("port", problem, "try a longer --timeout, or restart `run` there")
    return _at_the_door(robot, places[0], answer, has_keys)


def _why_silent(robot: str, place: str, has_keys: bool) -> Finding:
    problem = f"{place} lets {_HERE} in, but does not answer as {robot}"
    if not has_keys:
        return Finding("fleet_file", problem, "see which robot runs there, and mend the address")
    remedy = "install one release on both, and see that its log shows it running under this name"
    return Finding("version", problem, remedy)


def _at_the_door(robot: str, place: str, answer: Knock, has_keys: bool) -> Finding:
    host, first_port = split_address(place)
    port, ports = first_port + OPERATOR_PORT, f"ports {first_port} and {first_port + OPERATOR_PORT}"
    on_the_network = "see that its laptop is on, awake and on this network, at this address"
    match answer:
        case Knock.NO_ROUTE:
            return Finding("route", f"there is no way to {host}", on_the_network)
        case Knock.NO_ANSWER:
            remedy = f"{on_the_network}, and that no firewall drops {ports}"
            return Finding("route", f"nothing comes back from {host}", remedy)
        case Knock.CLOSED:
            remedy = f"start `run` there with this address, and let {ports} through its firewall"
            return Finding("port", f"{host} is up, but nothing listens on port {port}", remedy)
        case Knock.MUTE | Knock.OTHER_PROGRAM:
            remedy = "restart `run` there if it hangs, or give the robot ports that are free"
            return Finding("port", f"what listens on port {port} of {host} is no robot", remedy)
        case Knock.WITHOUT_KEYS if has_keys:
            problem = f"wrong key: {robot} runs without keys, and {_HERE} has them"
            return Finding("key", problem, "`add` it here, `join` there, and restart it")
        case Knock.WITH_KEYS if not has_keys:
            problem = f"wrong key: {robot} runs with keys, and {_HERE} has none"
            return Finding("key", problem, "name their folder with --keys")
        case Knock.WITH_KEYS:
            remedy = f"if another robot now has {host}, mend the address; otherwise {_SAME_KEYS}"
            return Finding("key", in_words(Trouble.ITS_KEY, _HERE, robot), remedy)
    return _why_silent(robot, place, has_keys)


def _among_peers(robot: str, snapshot: Snapshot, reaches: dict[str, Reach]) -> list[Finding]:
    """Why this robot, which answers here, does not get through to others that do."""
    note, findings = reaches[robot].note, []
    for peer in snapshot.robots.values():
        if not peer.online or robot in peer.hears:
            continue
        trouble = note.troubles.get(peer.name, "") if note else ""
        problem = in_words(trouble, robot, peer.name)
        if trouble == Trouble.NAME:
            findings.append(Finding("name", problem, f"give the IP address of {peer.name}"))
        elif problem:
            findings.append(Finding("key", problem, _SAME_KEYS))
        elif "robots" in (*peer.disagreement, *snapshot.robots[robot].disagreement):
            problem = f"{peer.name} does not hear {robot}, and their lists of robots may differ"
            findings.append(Finding("fleet_file", problem, "run `pioneer-market apply`"))
        else:
            remedy = (
                f"let the first port of {peer.name} through, and see that Wi-Fi clients may meet"
            )
            findings.append(Finding("route", f"{peer.name} does not hear {robot}", remedy))
    return findings


def _out_of_step(robot: RobotView, address: str, reach: Reach) -> list[Finding]:
    findings = []
    if robot.disagreement:
        problem = f"its fleet file differs from this one in {', '.join(robot.disagreement)}"
        remedy = "run `pioneer-market apply`, unless it has accepted one that waits for its job"
        findings.append(Finding("fleet_file", problem, remedy))
    host, _ = split_address(address)
    if _has_strayed(address, reach):
        problem = f"it was found at {reach.place}, and not at {address}"
        if numeric(host):
            findings.append(Finding("fleet_file", problem, "mend its address, and `apply`"))
        else:
            findings.append(Finding("name", problem, f"see why {host} does not lead there"))
    if not robot.is_upgraded:
        remedy = "upgrade it: it trades and stops, but follows no robot that moves"
        findings.append(Finding("version", "it runs an older release", remedy))
    return findings
