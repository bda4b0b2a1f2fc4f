"""The gripper as a job uses it: its moves stop for a halt, and go on afterwards."""

from collections.abc import Callable
from functools import partial

from controller.driving.steps import GiveUpError, Steps
from firmware_bridge.gripper import FIRM_SQUEEZE_S, Gripper

_JAMMED_S = 6.0


class Hand:
    def __init__(self, gripper: Gripper) -> None:
        self.is_fitted = True  # without a gripper, its inputs float and mean nothing
        self.fault: str | None = None  # kept until the gripper is seen to work again
        self._gripper = gripper
        self._moves: dict[str, Callable[[], None]] = {}  # the last that each motor was given
        self._is_paused = False
        self._strained_s = 0.0

    @property
    def has_object(self) -> bool:
        """Whether one is between the paddles, gripped or not."""
        gripper = self._gripper
        return self.is_fitted and (gripper.inner_beam_blocked or gripper.outer_beam_blocked)

    @property
    def is_holding(self) -> bool:
        return self.is_fitted and self._gripper.holding

    def open(self) -> None:
        self._begin("paddles", self._gripper.open)

    def close(self, squeeze_s: float = FIRM_SQUEEZE_S) -> None:
        self._begin("paddles", partial(self._gripper.close, squeeze_s))

    def lift(self) -> None:
        self._begin("lift", self._gripper.lift_up)

    def lower(self) -> None:
        self._begin("lift", self._gripper.lift_down)

    def watch(self, elapsed_s: float) -> None:
        """Notices a jam also when no sequence is waiting for the move."""
        is_straining = self.is_fitted and self._gripper.is_straining
        self._strained_s = self._strained_s + elapsed_s if is_straining else 0.0
        if self._strained_s > _JAMMED_S:
            self.fault = self.fault or "the gripper does not move: it is jammed"

    def check(self) -> None:
        if self._gripper.fault:
            self.fault = self.fault or self._gripper.fault
            raise GiveUpError(self._gripper.fault)

    def settle(self) -> Steps:
        """Waits for the moves under way."""
        while self._gripper.busy:
            yield
        self._moves.clear()
        self.check()

    def pause(self) -> None:
        self._is_paused = True
        self._gripper.halt()

    def resume(self) -> None:
        if self._is_paused and self._gripper.fault:
            for move in self._moves.values():
                move()
        self._is_paused = False

    def forget(self) -> None:
        """So that no move of a job that has ended is taken up again."""
        self._moves.clear()

    def _begin(self, motor: str, move: Callable[[], None]) -> None:
        self._moves[motor] = move
        move()
