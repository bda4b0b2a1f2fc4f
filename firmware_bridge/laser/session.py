"""The host's side of an LMS200, with no I/O: bytes and the time go in, scans and bytes come out.

Each turn: `receive` what has arrived, then set the port to `baud_rate` and write `take_output`.
"""

import math

import numpy as np

from firmware_bridge.laser import readings, telegrams
from firmware_bridge.laser.readings import Format, LoneReadings
from firmware_bridge.laser.scan import Scan
from firmware_bridge.laser.scanner import SUSPEND_S, Phase, ScannerState
from firmware_bridge.laser.set_up import BEAMS, SPAN_DEG, SetUp, SetUpError, Steps, fault_words
from firmware_bridge.laser.telegrams import Command, Mode, Reply, request

_SPAN_RAD = math.radians(SPAN_DEG)
_MIRROR_TURN_S = 1 / 75  # a scan is this old when its first byte is sent
_LEAST_SCAN_GAP_S = 0.06  # at 500000 baud there are more scans than anything here can use
_STALL_S = 0.5
_SILENCE_S = 1.5
_LONGEST_START_S = 70.0
_LONGEST_SET_UP_S = 40.0
_RETRY_REST_S = 0.2
_CONVINCING = 3  # scans in a row with the same status byte, since one may be damaged

_STARTING = ScannerState(Phase.STARTING)
_STREAMING = ScannerState(Phase.STREAMING)
_DIRTY = ScannerState(Phase.STREAMING, "the laser's window is dirty: wipe it with a soft cloth")
_DOUBTFUL = ScannerState(
    Phase.STREAMING, "the laser doubts its readings: keep sunlight and other lasers out of it"
)
_FELL_SILENT = "the laser's scans have stopped: check its cable and its 24 V supply"


class Lms200Session:
    """Finds the scanner, sets it up, and does so again whenever its scans stop.

    With `is_rate_fixed`, the line's rate is not the host's to change, as behind a serial server.
    With `observe_only`, the scanner is never reset and its EEPROM is never written.
    """

    def __init__(
        self, baud_rate: int = 38400, *, is_rate_fixed: bool = False, observe_only: bool = False
    ) -> None:
        if baud_rate not in telegrams.BAUD_CODES:
            raise ValueError(f"an LMS200 has no baud rate of {baud_rate}")
        self._set_up = SetUp(baud_rate, is_rate_fixed=is_rate_fixed, may_write=not observe_only)
        self._is_rate_fixed, self._observe_only = is_rate_fixed, observe_only
        self._scans: list[Scan] = []
        self._received_s = math.inf
        self.restart()

    @property
    def baud_rate(self) -> int:
        """The rate that the port must be at before the next output is written."""
        return self._set_up.baud_rate

    @property
    def model(self) -> str | None:
        return self._set_up.model

    @property
    def last_words(self) -> tuple[bytes, ...]:
        """To write on leaving, a second apart. ARIA looks for a silent scanner at 9600 only."""
        if self.state.phase is not Phase.STREAMING:
            return ()
        modes = (Mode.ON_REQUEST, telegrams.BAUD_CODES[telegrams.WAKING_BAUD])
        said = modes[:1] if self._is_rate_fixed else modes
        return tuple(request(Command.MODE, bytes((mode,))) for mode in said)

    def restart(self) -> None:
        """The port is about to be opened, and the scanner may only then get its power."""
        self.state = _STARTING
        self._set_up.output = b""
        self._set_up.reader.clear()
        self._steps = self._run()

    def receive(self, data: bytes, now_s: float) -> list[Scan]:
        """Call it on every turn while the port is open, with or without bytes."""
        set_up, arrived_s = self._set_up, now_s
        if self.state.phase is Phase.STARTING and now_s - self._received_s > SUSPEND_S:
            self.restart()  # that time was no part of its start
        if data and now_s - self._received_s > _STALL_S:
            # The port's buffer may have overflowed, and old scans must not pass for new ones.
            sending_s = len(data) * telegrams.BITS_PER_BYTE / set_up.baud_rate
            arrived_s = min(now_s, self._received_s + sending_s)
        set_up.now_s = self._received_s = now_s
        set_up.bytes_heard += len(data)
        set_up.replies += set_up.reader.feed(data, arrived_s, set_up.baud_rate)
        next(self._steps)
        scans, self._scans = self._scans, []
        return scans

    def take_output(self) -> bytes:
        """At most one telegram. Write it in one call: the scanner allows no gaps."""
        output, self._set_up.output = self._set_up.output, b""
        return output

    def _run(self) -> Steps[None]:
        set_up, was_found = self._set_up, False
        due_s = set_up.now_s + _LONGEST_START_S
        while True:
            try:
                found = yield from set_up.find()
                if not was_found:
                    was_found, due_s = True, set_up.now_s + _LONGEST_SET_UP_S
                yield from self._stream((yield from set_up.start_stream(found)))
            except SetUpError as error:
                # A scanner that has just failed may be restarting, so its first reason stands.
                if self.state.phase is Phase.STREAMING or error.is_certain:
                    due_s = set_up.now_s + _LONGEST_START_S
                elif set_up.now_s < due_s:
                    yield
                    continue
                self.state = ScannerState(Phase.FAILED, str(error))
                yield from set_up.rest(_RETRY_REST_S)

    def _stream(self, form: Format) -> Steps[None]:
        set_up, lone = self._set_up, LoneReadings()
        heard_s, given_s = set_up.now_s, -math.inf
        status, repeats = 0, 0
        while set_up.now_s - heard_s < _SILENCE_S:
            yield
            for reply in set_up.replies:
                is_scan = reply.command == Command.SCAN
                if not is_scan or (ranges_m := form.ranges_m(reply.data, BEAMS)) is None:
                    continue
                heard_s = set_up.now_s
                status, repeats = reply.status, 1 + repeats * (reply.status == status)
                self._note_status(reply, is_convincing=repeats >= _CONVINCING)
                if _is_faulty(reply) or reply.began_s < given_s + _LEAST_SCAN_GAP_S:
                    continue
                if status & (readings.DIRTY | readings.IMPLAUSIBLE):
                    ranges_m[np.isinf(ranges_m)] = math.nan
                lone.blank(ranges_m)
                given_s = reply.began_s
                first_rad, step_rad = -_SPAN_RAD / 2, _SPAN_RAD / (BEAMS - 1)
                self._scans.append(
                    Scan(given_s - _MIRROR_TURN_S, first_rad, step_rad, ranges_m, form.reach_m)
                )
            set_up.replies.clear()
        raise SetUpError(_FELL_SILENT)

    def _note_status(self, scan: Reply, *, is_convincing: bool) -> None:
        if _is_faulty(scan):
            if is_convincing:
                raise SetUpError(fault_words(), is_certain=True)
        elif is_convincing or self.state.phase is not Phase.STREAMING:
            self._set_up.may_reset = not self._observe_only
            doubt = _DOUBTFUL if scan.status & readings.IMPLAUSIBLE else _STREAMING
            self.state = _DIRTY if scan.status & readings.DIRTY else doubt


def _is_faulty(reply: Reply) -> bool:
    return reply.status & readings.SEVERITY >= readings.ERROR
