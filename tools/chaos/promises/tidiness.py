"""Promise 5: nothing is left blocking a route by choice, and a task says where its object is."""

import math

from controller.driving.geometry import Point, distance_to_line, shown
from firmware_bridge.mock.world import Parcel
from market.records import Record, State
from tools.chaos.needs import LOST_M
from tools.chaos.objects import place_of
from tools.chaos.person import SEARCH_M
from tools.chaos.promises.base import Promise
from tools.chaos.words import points_in

_ON_THE_WAY_M = 0.35
_PASSING_M = 0.75  # from an object to a wall
_LOITERING_S = 120.0
_TIDYING_S = 120.0  # a robot may still be putting the object aside when its task ends


class Tidiness(Promise):
    number = "5"

    def _prepare(self) -> None:
        self._held: dict[Parcel, str] = {}  # by whom, at the last look
        self._unexplained: dict[str, float] = {}  # tasks, and when they ended

    @property
    def has_doubts(self) -> bool:
        return bool(self._unexplained)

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
        for task_id, ended_s in list(self._unexplained.items()):
            self._judge_words(self._market.stored[task_id], now_s > ended_s + _TIDYING_S)

    def on_final(self, record: Record) -> None:
        parcel = self._scene.objects.gripped.get(record.task.id)
        if record.state is not State.DONE and parcel and self._scene.objects.is_about(parcel):
            self._unexplained[record.task.id] = self._scene.now_s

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
        if (wall := scene.world.walls.nearest(*point, _PASSING_M)) is None:
            return False
        opposite = scene.world.walls.nearest(
            2 * point[0] - wall[0], 2 * point[1] - wall[1], _PASSING_M - math.dist(point, wall)
        )
        lines = ([site.nodes[one], site.nodes[other]] for one, other in site.edges)
        return bool(opposite) and any(distance_to_line(point, it) < _ON_THE_WAY_M for it in lines)

    def _judge_words(self, record: Record, is_overdue: bool) -> None:
        objects, task_id, reason = self._scene.objects, record.task.id, record.reason
        parcel, robot = objects.gripped[task_id], self._scene.attempts[task_id][-1].robot
        holder, place = objects.holder(parcel), place_of(parcel)
        is_told = any(math.dist(point, place) < SEARCH_M for point in points_in(reason)) or (
            holder and holder in reason and "gripper" in reason
        )
        if not (is_told or is_overdue or not objects.is_about(parcel)):
            return
        del self._unexplained[task_id]
        if is_told:
            return
        believed = robot.onboard.machine.position_m if robot.onboard else None
        if task_id in self._scene.given_up_unheard:
            self._excuse("a task ended without word from the robot that had its object")
        elif believed is None or math.dist(believed, robot.truth.pose[:2]) > LOST_M:
            self._excuse("the robot that had a task's object did not know where it was")
        else:
            where = f"with {holder}" if holder else f"at {shown(place)}"
            self._broken("where", task_id, f"{task_id}'s object is {where}, but it says: {reason}")
