"""Where a robot's current comes from: a sensor on an analog input, or a meter on its own port."""

from config.robot import Robot
from energy.sample import MeterReading
from firmware_bridge.status import Status
from firmware_bridge.vedirect.monitor import Monitor


class Metering:
    """The shell gives `receive` what the meter's port has brought, on every turn."""

    def __init__(self, robot: Robot) -> None:
        self.reading: MeterReading | None = None
        self._sensor = robot.current_sensor
        self._monitor = Monitor() if robot.meter else None

    def receive(self, data: bytes, now_s: float, port_trouble: str | None = None) -> None:
        if monitor := self._monitor:
            monitor.port_trouble = port_trouble
            if readings := monitor.receive(data, now_s):
                self.reading = MeterReading(*readings[-1])

    @property
    def trouble(self) -> str | None:
        return self._monitor.trouble if self._monitor else None

    @property
    def notices(self) -> tuple[str, ...]:
        source = "the current sensor" if self._sensor else "voltage"
        trouble = self.trouble
        return (f"{trouble}; energy is measured from {source} meanwhile",) if trouble else ()

    def sensor_v(self, status: Status) -> float | None:
        sensor, inputs_v = self._sensor, status.analog_inputs_v
        return inputs_v[sensor.channel] if sensor and sensor.channel < len(inputs_v) else None
