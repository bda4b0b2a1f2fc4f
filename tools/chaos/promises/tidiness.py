"""Promise 5: nothing is left blocking a route by choice, and a task says where its object is."""

import math

from controller.driving.geometry import Point, distance_to_line, shown
from firmware_bridge.mock.world import Parcel
from market.records import Record, State
from tools.chaos.objects import place_of
from tools.chaos.promises.base import Promise
from tools.chaos.words import says_where

_ON_THE_WAY_M = 0.35
_PASSING_M = 0.75  # from an object to a wall
_LOITERING_S = 120.0
_TIDYING_S = 120.0  # a robot may still be putting the object aside when its task ends


class Tidiness(Promise):
    number = "5"

    def _prepare(self) -> None:
        self._held: dict[Parcel, str] = {}  # by whom, at the last look
        self._misleading: dict[str, bool] = {}  # by each ended task whose object is still about

    @property
    def has_doubts(self) -> bool:
        return any(self._misleading.values())

    def look(self, now_s: float) -> None:
        scene, objects = self._scene, self._scene.objects
        held = {it: robot for it in scene.world.parcels if (robot := objects.holder(it))}
        for parcel, robot in self._held.items():
            if parcel not in held and objects.is_about(parcel):
                self._judge_place(parcel, robot)
        self._held = held
        for name, it in scene.robots.items():
            is_free = self._needs.is_able(it) and not (it.job or it.truth.moving)
            if (
                self._lasted_s(name, is_free and scene.is_in_a_door(it.truth.pose[:2]))
                > _LOITERING_S
            ):
                words = f"{name} has stood idle in the door at {shown(it.truth.pose[:2])}"
                self._broken("robot", name, f"{words} for {_LOITERING_S:.0f} s")
        for task_id in list(self._misleading):
            self._judge_words(self._market.stored[task_id])

    def on_final(self, record: Record) -> None:
        parcel = self._scene.objects.gripped.get(record.task.id)
        if record.state is not State.DONE and parcel and self._scene.objects.is_about(parcel):
            self._misleading[record.task.id] = False

    def _judge_place(self, parcel: Parcel, robot: str) -> None:
        if not self._blocks(place_of(parcel)):
            return
        if parcel in self._scene.objects.dropped:
            self._excuse("an object fell in the way")
        else:
            words = f"{robot} left an object in the way, at {shown(place_of(parcel))}"
            self._broken("object", parcel, words)

    def _blocks(self, point: Point) -> bool:
        scene, site = self._scene, self._scene.fleet.site
        if scene.is_in_a_door(point) or scene.slot_near(point, _ON_THE_WAY_M) is not None:
            return True
        lines = ([site.nodes[one], site.nodes[other]] for one, other in site.edges)
        if not any(distance_to_line(point, line) < _ON_THE_WAY_M for line in lines):
            return False
        if any(distance_to_line(point, door) < _PASSING_M for door in scene.doorways):
            return True
        if (wall := scene.world.walls.nearest(*point, _PASSING_M)) is None:
            return False
        across = (2 * point[0] - wall[0], 2 * point[1] - wall[1])
        return bool(scene.world.walls.nearest(*across, _PASSING_M - math.dist(point, wall)))

    def _judge_words(self, record: Record) -> None:
        """They must stay true for as long as the object is there."""
        scene, task_id, reason = self._scene, record.task.id, record.reason
        parcel = scene.objects.gripped[task_id]
        holder, place = scene.objects.holder(parcel), place_of(parcel)
        if not (is_gone := not scene.objects.is_about(parcel)):
            self._misleading[task_id] = not says_where(reason, place, bool(holder))
        is_misleading = self._misleading[task_id]
        if not (is_gone or self._lasted_s(("words", task_id), is_misleading) > _TIDYING_S):
            return
        del self._misleading[task_id]
        if not is_misleading:
            return
        if task_id in scene.given_up_unheard:
            self._excuse("a task ended without word from the robot that had its object")
        elif scene.attempts[task_id][-1].was_lost:
            self._excuse("the robot that had a task's object had been led astray")
        elif parcel in scene.objects.dropped and "gripper" in reason:
            self._excuse("an object fell out of the gripper unseen, or after its task had ended")
        else:
            where = f"with {holder}" if holder else f"at {shown(place)}"
            self._broken("where", task_id, f"{task_id}'s object is {where}, but it says: {reason}")
