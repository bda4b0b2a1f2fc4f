"""The person on duty, who sees only what `status` shows, and does only what its words say."""

import cmath
import math
from collections.abc import Callable
from itertools import product
from random import Random

from controller.localisation.pose import Pose
from controller.telemetry import TELEMETRY_TOPIC, decode_telemetry
from market.operating.snapshot import RobotView
from market.records import Record
from tools.chaos.console import Console
from tools.chaos.laptop import Laptop
from tools.chaos.objects import place_of
from tools.chaos.scene import Scene
from tools.chaos.words import MENDS, SEARCH_M, Remedy, points_in, remedies, said_in, says_where

_RESPONSE_S = (15.0, 150.0)
_ARM_S_LENGTH_M = 0.8
_CABLE_REACH_M = 0.5
_LOCATE_ERROR = (0.05, 0.05, 0.05)  # metres, metres and radians
_SPENT_PACK, _SPARE_PACK = 0.3, 0.9
_PULL_M, _PULL_DIRECTIONS = 0.1, 8
_PULL_GAPS_M = (0.2, 0.15, 0.1, 0.05)  # the roomiest place is taken
_FOR_TASKS = {Remedy.FETCH, Remedy.CANCEL}

_Caller = tuple[str, str]  # "robot" or "task", and its name


class Person:
    """Comes after a while, does all that is asked by then, and comes again if it still is."""

    def __init__(
        self, scene: Scene, console: Console, seed: int, tell: Callable[[str], None]
    ) -> None:
        self._scene, self._console, self._seed, self._tell = scene, console, seed, tell
        self._due_s: dict[_Caller, float] = {}
        self._randoms: dict[_Caller, Random] = {}
        self._closed: set[str] = set()  # a finished task's words never change

    @property
    def is_busy(self) -> bool:
        return bool(self._due_s)

    def step(self, now_s: float) -> None:
        status = self._console.status()
        calls = {
            ("robot", name): lines
            for name, view in status.robots.items()
            if any(map(remedies, lines := self._read(view)))
        }
        tasks = {
            ("task", record.task.id): record
            for record in status.tasks
            if record.task.id not in self._closed and _FOR_TASKS & set(remedies(record.reason))
        }
        self._due_s = {
            caller: self._due_s.get(caller) or now_s + self._random(caller).uniform(*_RESPONSE_S)
            for caller in (*calls, *tasks)
        }
        for caller in [caller for caller, due_s in self._due_s.items() if due_s <= now_s]:
            del self._due_s[caller]
            if caller in tasks:
                self._settle(tasks[caller])
            for words in calls.get(caller, ()):
                for remedy in remedies(words):
                    self._tell(f"for {caller[1]}, the person comes to {remedy}")
                    self._see_to(self._scene.robots[caller[1]], remedy, words)

    def _read(self, view: RobotView) -> list[str]:
        if not view.online:  # so the person goes and reads its screen
            return [self._scene.robots[view.name].last_words]
        heard = view.bulletins.get(TELEMETRY_TOPIC)
        return said_in(decode_telemetry(heard.payload)) if heard else []

    def _random(self, caller: _Caller) -> Random:
        if caller not in self._randoms:
            self._randoms[caller] = Random(f"{self._seed} {' '.join(caller)}")
        return self._randoms[caller]

    def _see_to(self, robot: Laptop, remedy: Remedy, words: str) -> None:
        scene, mock, truth = self._scene, robot.mock, robot.truth
        for fault in MENDS.get(remedy, ()):
            mock.clear(fault)
        match remedy:
            case Remedy.BATTERY if truth.shut_down or self._cannot_charge(robot):
                mock.inject("battery-swap", 1.0, _SPARE_PACK)
            case Remedy.RESET:
                mock.inject("reset", 1.0)
            case Remedy.MOTORS if not truth.motors_enabled:
                mock.press_motors_button()
                if not truth.motors_enabled:
                    self._console.resume()
            case Remedy.MOTORS:
                self._console.resume()
            case Remedy.FREE:
                self._clear_round(truth.pose[:2], _ARM_S_LENGTH_M)
                if truth.touching:
                    self._pull_free(robot)
            case Remedy.PULL if not truth.moving:
                self._pull_free(robot)
            case Remedy.DOCK:
                for slot, charger in enumerate(scene.chargers):
                    if charger in words:
                        scene.switch_slot(slot, on=True)
            case Remedy.DISK:
                robot.journal.is_full = False
            case Remedy.LOCATE:
                told = map(self._random(("robot", robot.name)).gauss, truth.pose, _LOCATE_ERROR)
                self._console.locate(robot.name, Pose(*told))
            case Remedy.PLUG if not truth.moving:
                if (at := scene.slot_near(truth.pose[:2], _CABLE_REACH_M)) is not None:
                    scene.switch_slot(at, on=True)  # whoever holds the plug sees that it is dead
                    mock.plug_in(scene.world.docks[at].power_w)
            case Remedy.UNPLUG:
                mock.unplug_charger()
            case Remedy.UNLOAD if truth.gripper and truth.gripper.parcel:
                scene.objects.take_away(truth.gripper.parcel)
            case Remedy.FETCH:
                for point in points_in(words):
                    self._clear_round(point, SEARCH_M)

    def _cannot_charge(self, robot: Laptop) -> bool:
        """Where a charger works, getting there is left to the robot, or promise 2 were no test."""
        has_power = any(dock.power_w for dock in self._scene.world.docks)
        return robot.truth.charge < _SPENT_PACK and not has_power

    def _settle(self, record: Record) -> None:
        scene, task_id, reason = self._scene, record.task.id, record.reason
        if parcel := scene.objects.gripped.get(task_id):
            holder = scene.robots.get(scene.objects.holder(parcel) or "")
            if holder and holder.truth.moving:
                return  # nobody snatches at a robot as it drives
            if "find the object" in reason or says_where(reason, place_of(parcel), bool(holder)):
                self._tell(f"for {task_id}, the person fetches the object")
                scene.objects.take_away(parcel)
        if record.state.is_final:
            self._closed.add(task_id)
        elif Remedy.CANCEL in remedies(reason):
            self._tell(f"the person cancels {task_id}")
            self._console.cancel(task_id, record.producer)

    def _pull_free(self, robot: Laptop) -> None:
        world, (x_m, y_m, heading_rad) = self._scene.world, robot.truth.pose
        body = next(disc for disc in world.discs if disc.name == robot.name)
        for gap_m, direction in product(_PULL_GAPS_M, range(_PULL_DIRECTIONS)):
            pull = cmath.rect(_PULL_M, math.tau * direction / _PULL_DIRECTIONS)
            room_m = body.radius_m + gap_m
            if world.is_clear(body.x_m + pull.real, body.y_m + pull.imag, room_m, but=body):
                robot.mock.place((x_m + pull.real, y_m + pull.imag, heading_rad))
                return

    def _clear_round(self, point: tuple[float, float], within_m: float) -> None:
        objects = self._scene.objects
        for parcel in objects.gripped.values():
            if math.dist(point, place_of(parcel)) < within_m and not objects.holder(parcel):
                objects.take_away(parcel)
