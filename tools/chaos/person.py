"""The person on duty, who sees only what `status` shows, and does only what its words say."""

import math
from collections.abc import Callable, Iterator
from random import Random

from controller.localisation.pose import Pose
from controller.telemetry import TELEMETRY_TOPIC, decode_telemetry
from market.operating.snapshot import Snapshot
from market.records import Record
from tools.chaos.console import Console
from tools.chaos.laptop import Laptop
from tools.chaos.objects import place_of
from tools.chaos.scene import Scene
from tools.chaos.words import MENDS, Remedy, points_in, remedies, said_in

SEARCH_M = 1.5  # round a place that the words name

_RESPONSE_S = (15.0, 150.0)
_ARM_S_LENGTH_M = 0.8
_CABLE_REACH_M = 0.5
_LOCATE_ERROR = (0.05, 0.05, 0.05)  # metres, metres and radians
_SPARE_PACK = 0.9
_FOR_TASKS = (Remedy.FETCH, Remedy.UNLOAD, Remedy.CANCEL)

_Errand = tuple[str, str, Remedy]  # "robot" or "task", its name, and what is asked for


class Person:
    """Comes after a while, and acts if the words still stand. What is asked again is done again."""

    def __init__(
        self, scene: Scene, console: Console, seed: int, tell: Callable[[str], None]
    ) -> None:
        self._scene, self._console, self._seed, self._tell = scene, console, seed, tell
        self._due_s: dict[_Errand, float] = {}
        self._randoms: dict[_Errand, Random] = {}
        self._closed: set[_Errand] = set()  # a finished task's words never change

    @property
    def is_busy(self) -> bool:
        return bool(self._due_s)

    def step(self, now_s: float) -> None:
        status = self._console.status()
        asked = dict(self._asked(status))
        self._due_s = {
            errand: self._due_s.get(errand) or now_s + self._random(errand).uniform(*_RESPONSE_S)
            for errand in asked
        }
        for errand in [errand for errand, due_s in self._due_s.items() if due_s <= now_s]:
            del self._due_s[errand]
            who, name, remedy = errand
            self._tell(f"for {name}, the person comes to {remedy}")
            if who == "robot":
                self._see_to(self._scene.robots[name], asked[errand], errand)
                continue
            record = next(record for record in status.tasks if record.task.id == name)
            self._settle(record, remedy)
            if record.state.is_final:
                self._closed.add(errand)

    def _asked(self, status: Snapshot) -> Iterator[tuple[_Errand, str]]:
        for name, view in status.robots.items():
            if not view.online:  # so the person goes and reads its screen
                lines = [self._scene.robots[name].last_words]
            elif heard := view.bulletins.get(TELEMETRY_TOPIC):
                lines = said_in(decode_telemetry(heard.payload))
            else:
                lines = []
            for words in lines:
                yield from ((("robot", name, remedy), words) for remedy in remedies(words))
        for record in status.tasks:
            for remedy in remedies(record.reason):
                errand = ("task", record.task.id, remedy)
                if remedy in _FOR_TASKS and errand not in self._closed:
                    yield errand, record.reason

    def _random(self, errand: _Errand) -> Random:
        return self._randoms.setdefault(errand, Random(f"{self._seed} {' '.join(errand)}"))

    def _see_to(self, robot: Laptop, words: str, errand: _Errand) -> None:
        scene, mock, truth, remedy = self._scene, robot.mock, robot.truth, errand[2]
        for fault in MENDS.get(remedy, ()):
            mock.clear(fault)
        match remedy:
            case Remedy.BATTERY if truth.shut_down:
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
            case Remedy.DOCK:
                for slot, charger in enumerate(scene.chargers):
                    if charger in words:
                        scene.switch_slot(slot, on=True)
            case Remedy.DISK:
                robot.journal.is_full = False
            case Remedy.LOCATE:
                told = map(self._random(errand).gauss, truth.pose, _LOCATE_ERROR)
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

    def _settle(self, record: Record, remedy: Remedy) -> None:
        objects, task_id = self._scene.objects, record.task.id
        if remedy is Remedy.CANCEL:
            self._console.cancel(task_id, record.producer)
        elif parcel := objects.gripped.get(task_id):
            is_on_its_way = any(it.working_on == task_id for it in self._scene.robots.values())
            places = points_in(record.reason)
            is_found = "find" in record.reason or objects.holder(parcel) or not places
            if not is_on_its_way and (
                is_found or any(math.dist(it, place_of(parcel)) < SEARCH_M for it in places)
            ):
                objects.take_away(parcel)

    def _clear_round(self, point: tuple[float, float], within_m: float) -> None:
        objects = self._scene.objects
        for parcel in objects.gripped.values():
            if math.dist(point, place_of(parcel)) < within_m and not objects.holder(parcel):
                objects.take_away(parcel)
