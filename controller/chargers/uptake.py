"""How fast a real robot's gauge rises on a charger, beside what the fleet file promises."""

from energy.learning_model import Average

_STEP_S = 60.0  # the gauge moves only every ten seconds
_MEMORY_S = 900.0
_BELIEVED = (0.3, 1.2)  # it also leaps, as when it is set anew on docking


class Uptake:
    def __init__(self) -> None:
        self._share = Average(1.0)
        self._since: tuple[float, float] | None = None  # a time, and the charge then

    @property
    def share(self) -> float:
        return self._share.value

    def see(self, energy_j: float, promised_w: float, now_s: float) -> None:
        """Call it while the pack is in the part of its curve that fills fast."""
        since_s, before_j = self._since = self._since or (now_s, energy_j)
        if (elapsed_s := now_s - since_s) >= _STEP_S and promised_w > 0:
            share = (energy_j - before_j) / elapsed_s / promised_w
            self._share.add(min(max(share, _BELIEVED[0]), _BELIEVED[1]), elapsed_s, _MEMORY_S)
            self._since = now_s, energy_j

    def pause(self) -> None:
        self._since = None
