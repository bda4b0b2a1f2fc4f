"""What a study can switch on one robot, and the switching of it."""

from collections.abc import Iterator

from config.fleet import Fleet
from controller.devices.fittings import Fittings
from controller.driving.steps import GiveUpError
from controller.jobs.relays import Relays
from controller.study.protocol import SETTLING_S, Switch
from firmware_bridge.laser import Phase, Scanner
from firmware_bridge.session import Session

TOOL = "cleaning tool"


def switches_of(fleet: Fleet, name: str) -> list[Switch]:
    """Each relay, and then each device that has a power command. The rest is always on."""
    robot = fleet.robots[name]
    outputs = {device: fleet.power.devices[device].output for device in robot.devices}
    start_s = {}
    if camera := robot.device("camera"):
        start_s[camera] = SETTLING_S
    if robot.laser and robot.laser.power != "unswitched" and (laser := robot.device("laser")):
        start_s[laser] = robot.laser.start_s
    if Fittings.listed(robot).tool:
        outputs.setdefault(TOOL, fleet.cleaning.output)
    relays = []
    for output in sorted({output for output in outputs.values() if output is not None}):
        behind = [device for device in outputs if outputs[device] == output]
        words = [f"{device} asleep" if device in start_s else device for device in behind]
        loads = tuple(device for device in behind if device not in start_s)
        relays.append(Switch(" + ".join(words), loads, output))
    return relays + [
        Switch(device, (device,), outputs[device], wakes=True, start_s=seconds)
        for device, seconds in start_s.items()
    ]


class Switchboard:
    """At most one switch is on at a time."""

    def __init__(self, fleet: Fleet, name: str, session: Session, laser: Scanner | None) -> None:
        self._fleet, self._robot = fleet, fleet.robots[name]
        self._session, self._laser = session, laser

    def check(self) -> None:
        """Once the robot has said which outputs are free."""
        relays = Relays(self._fleet, self._robot, self._session)
        if relays.tool_refusal:
            raise GiveUpError(f"the {TOOL} cannot be switched, because {relays.tool_refusal}")
        if relays.notices:
            raise GiveUpError(relays.notices[0])

    def turn_on(self, switch: Switch) -> Iterator[None]:
        """Yields until the device has started."""
        if switch.output is not None:
            self._session.set_output(switch.output, True)
        if not switch.wakes:
            return
        if self._is_camera(switch):
            camera = self._session.camera
            camera.power_on()
            while not camera.ready:
                if camera.fault:
                    raise GiveUpError(camera.fault)
                yield
        elif laser := self._laser:
            laser.switch(True)
            while laser.state.phase is not Phase.STREAMING:
                if laser.state.phase is Phase.FAILED:
                    raise GiveUpError(laser.state.problem or "the laser has failed")
                yield

    def turn_off(self, switch: Switch) -> Iterator[None]:
        if switch.wakes and self._is_camera(switch):
            self._session.camera.power_off()
            while self._session.camera.busy:
                yield
        elif switch.wakes and self._laser:
            self._laser.switch(False)
        if switch.output is not None:
            self._session.set_output(switch.output, False)

    def _is_camera(self, switch: Switch) -> bool:
        return switch.name == self._robot.device("camera")
