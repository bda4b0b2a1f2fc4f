"""The Canon VC-C4 on the AUX1 port. It has no picture, only power, pan, tilt and zoom."""

_PREFIX = b"\xff\x30\x30\x00"
_END = 0xEF
_LONGEST_COMMAND = 32

_POWER_ON = b"\xa0\x31"
_POWER_OFF = b"\xa0\x30"
_HOST_CONTROL = b"\x90\x30"
_INITIALISE = b"\x58\x30"
_STOP = b"\x53\x30"
_AIM = b"\x62"
_ZOOM = b"\xb3"
_ASK_AIM = b"\x63"
_ASK_ZOOM = b"\xb4\x30"

_OK = 0x30
_BUSY = 0x31
_BAD_PARAMETER = 0x35
_WRONG_MODE = 0x39

_START_UP_S = 4.0
_SLEW_DEG_S = 70.0
_DEGREES_PER_UNIT = 0.1125
_CENTRE_UNITS = 0x8000
_HEX_DIGITS = frozenset(b"0123456789ABCDEF")
_DIGITS_PER_ANGLE = 4
_PAN_DEG = (-98.1, 98.1)  # the limits, and the rounding of one unit
_TILT_DEG = (-30.1, 88.1)


class Camera:
    def __init__(self) -> None:
        self.pan_deg = self.tilt_deg = 0.0
        self.zoom = 0
        self.cut_power()

    def cut_power(self) -> None:
        self.on = False
        self._host_control = False
        self._starting_s = 0.0
        self._aim_deg = (self.pan_deg, self.tilt_deg)
        self._heard = b""

    def hear(self, data: bytes) -> bytes:
        """The replies to the commands that `data` completes."""
        *commands, rest = (self._heard + data).split(bytes((_END,)))
        self._heard = rest[-_LONGEST_COMMAND:]
        return b"".join(
            self._reply(command.rpartition(_PREFIX)[2])
            for command in commands
            if _PREFIX in command
        )

    def step(self, duration_s: float) -> None:
        self._starting_s -= duration_s
        if (self.pan_deg, self.tilt_deg) != self._aim_deg:
            reach_deg = _SLEW_DEG_S * duration_s
            pan_deg, tilt_deg = self._aim_deg
            self.pan_deg = max(self.pan_deg - reach_deg, min(self.pan_deg + reach_deg, pan_deg))
            self.tilt_deg = max(self.tilt_deg - reach_deg, min(self.tilt_deg + reach_deg, tilt_deg))

    def _reply(self, body: bytes) -> bytes:
        """Six bytes, but the answer to a question has its figures before the last of them."""
        status, figures = self._obey(body), []
        if status == _OK and body == _ASK_AIM:
            angles_deg = self.pan_deg, self.tilt_deg
            figures = [_CENTRE_UNITS + round(each / _DEGREES_PER_UNIT) for each in angles_deg]
        elif status == _OK and body == _ASK_ZOOM:
            figures = [self.zoom]
        return b"\xfe00%c0%b%c" % (status, b"".join(b"%04X" % each for each in figures), _END)

    def _obey(self, body: bytes) -> int:
        if self._starting_s > 0:
            return _BUSY
        if body == _POWER_ON:
            self._starting_s, self.on = (0.0 if self.on else _START_UP_S), True
        elif body == _POWER_OFF:
            self.on = False
        elif body == _HOST_CONTROL:
            self._host_control = True
        elif not (self.on and self._host_control):
            return _WRONG_MODE
        elif body == _INITIALISE:
            self._aim_deg = (0.0, 0.0)
        elif body == _STOP:
            self._aim_deg = (self.pan_deg, self.tilt_deg)
        elif body.startswith(_AIM):
            return self._aim(body[len(_AIM) :])
        elif body.startswith(_ZOOM):
            return self._set_zoom(body[len(_ZOOM) :])
        return _OK

    def _set_zoom(self, digits: bytes) -> int:
        if len(digits) != _DIGITS_PER_ANGLE or not _HEX_DIGITS.issuperset(digits):
            return _BAD_PARAMETER
        self.zoom = int(digits, 16)
        return _OK

    def _aim(self, digits: bytes) -> int:
        if len(digits) != 2 * _DIGITS_PER_ANGLE or not _HEX_DIGITS.issuperset(digits):
            return _BAD_PARAMETER
        pan_deg, tilt_deg = (
            (int(part, 16) - _CENTRE_UNITS) * _DEGREES_PER_UNIT
            for part in (digits[:_DIGITS_PER_ANGLE], digits[_DIGITS_PER_ANGLE:])
        )
        if not (_PAN_DEG[0] <= pan_deg <= _PAN_DEG[1] and _TILT_DEG[0] <= tilt_deg <= _TILT_DEG[1]):
            return _BAD_PARAMETER
        self._aim_deg = (pan_deg, tilt_deg)
        return _OK
