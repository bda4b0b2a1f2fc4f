"""The part of the board that bears on one robot, kept up without reading all of it each time."""

from collections.abc import Collection, Mapping, Sequence

from market.strategy import Lot

Key = tuple[str, str]  # a producer and a task id


class Shortlist:
    """The board gives a producer a new list whenever its lots change."""

    def __init__(self, board: Mapping[str, Sequence[Lot]], skills: Collection[str]) -> None:
        self.lots: dict[Key, Lot] = {}  # that need one of the skills
        self._board, self._skills = board, skills
        self._read: dict[str, Sequence[Lot]] = {}

    def refresh(self) -> list[Key]:
        """Returns the lots that were not there before."""
        board, read, new = self._board, self._read, []
        changed = [name for name, lots in board.items() if read.get(name) is not lots]
        if not changed and len(board) == len(read):
            return []
        for producer in (*changed, *(read.keys() - board.keys())):
            gone = {(producer, lot.task.id) for lot in read.get(producer, ())}
            for lot in board.get(producer, ()):
                if lot.task.skill in self._skills:
                    if (key := (producer, lot.task.id)) not in self.lots:
                        new.append(key)
                    self.lots[key] = lot
                    gone.discard(key)
            for key in gone:
                self.lots.pop(key, None)
        self._read = dict(board)
        return new
