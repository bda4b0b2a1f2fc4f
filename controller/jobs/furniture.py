"""What a cleaning robot hears, again and again, where its map shows bare floor."""

from controller.driving.geometry import Point
from controller.driving.vehicle import Vehicle

_CELL_M = 0.1
_HEARD_AGAIN_S = 45.0  # longer than the mark of a passer-by lasts
_STAYS_S = 150.0  # longer than a person stands about


class Furniture:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._cells: dict[tuple[int, int], tuple[Point, float, float]] = {}  # first and last heard

    def look(self) -> None:
        now_s = self._vehicle.clock_s
        for point in self._vehicle.obstacles.points:
            cell = round(point[0] / _CELL_M), round(point[1] / _CELL_M)
            first_s = self._cells[cell][1] if cell in self._cells else now_s
            self._cells[cell] = point, first_s, now_s

    def suspected(self, since_s: float) -> list[Point]:
        """Enough to plan by. What has not been heard since may have gone."""
        return [
            point
            for point, first_s, last_s in self._cells.values()
            if last_s >= max(since_s, first_s + _HEARD_AGAIN_S)
        ]

    @property
    def certain(self) -> list[Point]:
        return [at for at, first_s, last_s in self._cells.values() if last_s >= first_s + _STAYS_S]
