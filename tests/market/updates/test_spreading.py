"""Real updaters and rollouts in virtual time, on a network that loses, repeats and reorders."""

import heapq
import random
from itertools import count

import pytest
from msgspec.structs import replace

from market.limits import MAX_BULLETIN_BYTES
from market.messages import EVERYONE
from market.updates.edition import Edition, Warrant, spelled
from market.updates.notes import Standing, encode
from market.updates.rollout import Outcome, Rollout, State
from market.updates.updater import Updater
from tests.market.updates.people import FIRST, ROBOTS, edition, pair

STEP_S = 0.25


class World:
    def __init__(self, seed=0, loss=0.0):
        self.random, self.loss, self.now_s = random.Random(seed), loss, 0.0
        self.disks = {name: [FIRST] for name in ROBOTS}
        self.robots, self.operators, self.objections, self.apart = {}, {}, {}, set()
        self.tried = []
        self._air, self._order = [], count()
        for name in ROBOTS:
            self.start(name)

    def start(self, name, held=None, **options):
        held = held or self.disks[name][-1]
        self.robots[name] = Updater(held, pair(name), held.terms.keys.operators, **options)

    def operator(self, name="alice"):
        self.operators[f"{name}/{next(self._order)}"] = rollout = Rollout(ROBOTS, 0)
        return rollout

    def texts(self):
        return {name: disk[-1].text for name, disk in self.disks.items()}

    def run(self, duration_s, until=lambda: False):
        end_s = self.now_s + duration_s
        while self.now_s < end_s and not until():
            self.now_s += STEP_S
            self._step()

    def _step(self):
        members = self.robots | self.operators
        while self._air and self._air[0][0] <= self.now_s:
            _, _, sender, to, payload = heapq.heappop(self._air)
            if to in members:
                members[to].receive(sender, payload, self.now_s)
        for name, member in members.items():
            for to, payload in member.tick(self.now_s):
                assert len(payload) <= MAX_BULLETIN_BYTES
                for each in [it for it in members if it != name] if to == EVERYONE else [to]:
                    self._send(name, each, payload)
        for name, robot in self.robots.items():
            if robot.candidate and self.random.random() < 0.5:
                self._try(name, robot)

    def _send(self, sender, to, payload):
        if (sender in self.apart) == (to in self.apart) and not ("/" in sender and "/" in to):
            for _ in range(1 + (self.random.random() < self.loss)):
                if self.random.random() >= self.loss:
                    due_s = self.now_s + self.random.expovariate(1) * self.loss
                    heapq.heappush(self._air, (due_s, next(self._order), sender, to, payload))

    def _try(self, name, robot):
        self.tried.append(name)
        if name in self.objections:
            robot.refuse(self.objections[name], self.now_s)
        else:
            self.disks[name].append(robot.candidate)
            robot.accept()
            robot.note_taken_up()


def everywhere(text):
    return dict.fromkeys(ROBOTS, text)


def test_an_operator_learns_what_runs_and_hears_from_each_robot():
    world, large = World(loss=0.2), "wall\n" * 400_000
    world.start("bert", running := edition(large))
    del world.robots["dora"]
    world.objections["cleo"] = "its disk is full"
    rollout = world.operator()
    world.run(300, until=lambda: rollout.newest == running)
    assert rollout.is_informed(world.now_s)
    rollout.offer(edition("new", after=rollout.newest), ROBOTS)
    world.run(20)
    assert [rollout.outcome(name, world.now_s) for name in ROBOTS] == [
        Outcome(State.APPLIED),
        Outcome(State.APPLIED),
        Outcome(State.REFUSED, "its disk is full"),
        Outcome(State.OFFLINE),
    ]


def test_a_robot_that_was_off_gets_it_from_a_peer():
    world = World()
    del world.robots["dora"]
    world.operator().offer(edition("new"), ROBOTS)
    world.run(5)
    world.operators.clear()
    world.start("dora")
    world.run(5)
    assert world.texts() == everywhere("new")


def test_a_refusal_is_tried_again_ever_more_rarely_until_its_cause_has_gone():
    world = World()
    world.objections["bert"] = "a task needs that room"
    world.start("ada", edition("new"))
    world.run(600)
    assert world.texts()["bert"] == "first"
    assert 5 <= world.tried.count("bert") <= 8  # and not the 40 that a steady pace would give
    world.objections.clear()
    world.run(600, until=lambda: world.texts()["bert"] == "new")
    assert world.texts()["bert"] == "new"


def test_a_robot_that_runs_on_its_own_files_neither_spreads_its_edition_nor_takes_it_again():
    world, held = World(), edition("old")
    world.start("ada", held, is_edited=True)
    world.run(5)
    assert world.tried == []
    world.start("bert", held)
    world.run(5)
    assert sorted(world.tried) == ["cleo", "dora"]


def test_of_two_operators_at_once_one_wins_and_the_other_is_told():
    world = World()
    alice, bob = world.operator("alice"), world.operator("bob")
    alice.offer(edition("alice's", at_s=1), ROBOTS)
    bob.offer(edition("bob's", "bob", at_s=2), ROBOTS)
    world.run(10)
    assert world.texts() == everywhere("bob's")
    assert {alice.outcome(name, world.now_s).state for name in ROBOTS} == {State.SUPERSEDED}


def test_a_robot_that_offers_forgeries_holds_nothing_up():
    world, real = World(), edition("real")
    forged = Edition("real", Warrant(spelled(replace(real.terms, stamp=2**61)), real.warrant.seals))
    world.start("dora", forged)
    rollout = world.operator()
    world.run(3)
    assert (rollout.newest, world.tried) == (FIRST, [])
    rollout.offer(real, ROBOTS)
    world.run(5)
    assert world.texts() == everywhere("real") | {"dora": "first"}


def test_a_source_that_never_delivers_gives_way_to_one_that_does():
    world, real = World(), edition("real")
    world.robots["ada"].receive("silent", encode(Standing.of(real)), 0)
    world.run(1)
    world.start("bert", real)
    world.run(15)
    assert world.texts()["ada"] == "real"


@pytest.mark.parametrize("seed", range(12))
def test_robots_only_ever_go_forward_and_end_on_one_edition(seed):
    world, issued = World(seed, loss=0.3), []
    draw = world.random
    for number in range(8):
        world.apart = set(draw.sample(ROBOTS, draw.randrange(3)))
        for name in ROBOTS:
            if draw.random() < 0.3:
                world.robots.pop(name, None)
            elif name not in world.robots or draw.random() < 0.2:
                world.start(name)
        author = draw.choice(["alice", "bob"])
        rollout = world.operator(author)
        world.run(draw.uniform(2, 8))
        if (base := rollout.newest) and author in base.terms.keys.operators:
            operators = ["alice"] if author == "alice" and draw.random() < 0.2 else None
            text = f"{number}\n" * draw.choice([1, 30_000])
            at_s = 1000 + number + draw.uniform(-5, 5)
            issued.append(edition(text, author, base, operators=operators, at_s=at_s))
            rollout.offer(issued[-1], ROBOTS)
        world.run(draw.uniform(0, 10))
        if draw.random() < 0.7:
            world.operators.clear()
    world.apart = set()
    world.operators.clear()
    for name in ROBOTS:
        world.start(name)
    newest = max((disk[-1] for disk in world.disks.values()), key=lambda each: each.rank)
    world.run(120, until=lambda: world.texts() == everywhere(newest.text))
    assert newest in issued
    for disk in world.disks.values():
        ranks = [each.rank for each in disk]
        assert (disk[-1], ranks) == (newest, sorted(set(ranks)))
