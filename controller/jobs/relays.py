"""The digital outputs that switch a robot's devices and its cleaning tool."""

from config.fleet import Fleet
from config.robot import Robot
from controller.devices.fittings import Fittings
from firmware_bridge.session import Session


class Relays:
    """An output is left alone if the fleet file or the robot gives it to the gripper or dock."""

    def __init__(self, fleet: Fleet, robot: Robot, session: Session) -> None:
        self._session, self._listed = session, Fittings.listed(robot)
        scanner = robot.device("laser") if robot.laser else None  # `LaserUse` switches it
        self._devices = frozenset(robot.devices) - {scanner}
        devices = (name for name in robot.devices if name != scanner)
        self._outputs = {name: fleet.power.devices[name].output for name in devices}
        self._tool_output = fleet.cleaning.output if self._listed.tool else None
        self._cameras = frozenset(name for name in robot.devices if name.casefold() == "camera")
        self._switched: tuple[bool, bool] | None = None
        self.review()

    def review(self) -> None:
        """Call it whenever the robot has sent a new CONFIG."""
        refusals = {name: self._refusal(output) for name, output in self._outputs.items()}
        self.tool_refusal = self._refusal(self._tool_output)
        self.notices = tuple(
            f"the {name} is not switched, because {why}: give it another `output` in the fleet file"
            for name, why in refusals.items()
            if why
        )
        self._relays = {
            name: output
            for name, output in self._outputs.items()
            if output is not None and not refusals[name]
        }
        unswitched = self._devices.difference(self._relays)
        self._drawing_power = {  # by whether the relays are closed, and the camera is awake
            (is_closed, is_awake): supplied if is_awake else supplied - self._cameras
            for is_closed, supplied in ((True, self._devices), (False, unswitched))
            for is_awake in (True, False)
        }
        self._switched = None

    def switch(self, *, devices: bool, tool: bool) -> None:
        if (devices, tool) != self._switched:
            self._switched = devices, tool
            for output in self._relays.values():
                self._session.set_output(output, devices)
            if self._tool_output is not None and not self.tool_refusal:
                self._session.set_output(self._tool_output, tool)

    def drawing_power(self, *, devices: bool) -> frozenset[str]:
        """A device with no relay is always on. The camera sleeps until it is needed."""
        return self._drawing_power[devices, self._session.camera.powered]

    def _refusal(self, output: int | None) -> str | None:
        config = self._session.config
        if output is None:
            return None
        if owner := self._listed.output_owner(output) or config.output_owner(output):
            return f"output {output} belongs to the {owner}"
        if output not in config.free_outputs:
            return f"the robot has not said that output {output} is free"
        return None
