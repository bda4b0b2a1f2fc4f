"""The robot's electrics: the battery, what charges it, and the meters that ARCOS reads."""

import math
from random import Random

from firmware_bridge.mock.battery import Battery, ChargeStage
from firmware_bridge.mock.hardware import ANALOG_INPUTS, TRIANGULAR_SCALE, Hardware
from firmware_bridge.mock.world import Body, Pose, World

ANALOG_FULL_SCALE_V = 5.0

_BATTERY_STEP_S = 1.0  # the chemistry is slow; the resistive sag follows the load at once
_DEPLOY_S = 1.5
_CABLE_M = 0.3
_SHUTDOWN_AFTER_S = 3.0
_RESTART_MARGIN_V = 0.5


class Power:
    def __init__(
        self, hardware: Hardware, charge: float, world: World, body: Body, random: Random
    ) -> None:
        self._hardware = hardware
        self._world = world
        self._body = body
        self._random = random
        self.battery = Battery(hardware.battery, charge)
        self.load_w = hardware.loads.idle_w  # the mean over the last cycle
        self.voltage_v = self.battery.voltage_v(self.load_w)
        self.consumed_j = 0.0  # by all loads, from the battery or from a charger
        self.faked_v = 0.0  # BATTEST
        self.shut_down = self.ever_shut_down = False
        self.contacts_deployed = False
        self.dock_w = self.plug_w = 0.0
        self._plugged_at = Pose()
        self._deployed_s = self._low_s = 0.0
        self._unbooked_j = self._unbooked_s = 0.0

    @property
    def reported_stage(self) -> ChargeStage:
        """Only the docking board knows of charging. A plug shows in the voltage alone."""
        if not self.dock_w:
            return ChargeStage.NOT_CHARGING
        return self.battery.stage or ChargeStage.BULK

    @property
    def current_a(self) -> float:
        """Out of the battery."""
        unmet_w = self.load_w - self.dock_w - self.plug_w
        return unmet_w / self.voltage_v if unmet_w > 0 else -self.battery.charging_a

    def plug_in(self, power_w: float) -> None:
        """A person connects a charger. The plug pulls out if the robot drives off."""
        self.plug_w, self._plugged_at = power_w, self._body.pose

    def unplug(self) -> None:
        self.plug_w = 0.0

    def deploy_contacts(self) -> None:
        self.contacts_deployed = self._hardware.dock

    def retract_contacts(self) -> None:
        self.contacts_deployed, self.dock_w, self._deployed_s = False, 0.0, 0.0

    def read_voltage_v(self) -> float:
        if self.faked_v:
            return self.faked_v
        noise = (self._random.random() - self._random.random()) * TRIANGULAR_SCALE
        return self.voltage_v + noise * self._hardware.imperfections.voltage_noise_v

    def read_analog_v(self) -> list[float]:
        inputs_v = [0.0] * ANALOG_INPUTS
        if sensor := self._hardware.current_sensor:
            current_a = self.load_w / self.voltage_v * (1 + sensor.gain_error)
            current_a += self._random.gauss(0, sensor.noise_a)
            output_v = sensor.zero_v + sensor.volts_per_amp * current_a
            inputs_v[sensor.channel] = max(0.0, min(ANALOG_FULL_SCALE_V, output_v))
        return inputs_v

    def step(self, load_w: float, duration_s: float, *, dock_dead: bool) -> None:
        if self.contacts_deployed:
            self._deployed_s += duration_s
            dock = self._world.dock_under(self._body.pose)
            live = self._deployed_s >= _DEPLOY_S and not dock_dead
            self.dock_w = dock.power_w if dock and live else 0.0
        if self.plug_w and math.dist(self._plugged_at[:2], self._body.pose[:2]) > _CABLE_M:
            self.unplug()

        self.load_w = load_w
        self.consumed_j += load_w * duration_s
        self._unbooked_j += load_w * duration_s
        self._unbooked_s += duration_s
        if self._unbooked_s >= _BATTERY_STEP_S:
            mean_w = self._unbooked_j / self._unbooked_s
            self.battery.step(mean_w, self._unbooked_s, self.dock_w + self.plug_w)
            self._unbooked_j = self._unbooked_s = 0.0
        self.voltage_v = self.battery.voltage_v(load_w)

        margin_v = (self.faked_v or self.voltage_v) - self._hardware.shutdown_v
        if margin_v < 0.0:
            self._low_s += duration_s
            if self._low_s >= _SHUTDOWN_AFTER_S:
                self.shut_down = self.ever_shut_down = True
        else:
            self._low_s = 0.0
            self.shut_down = self.shut_down and margin_v < _RESTART_MARGIN_V
