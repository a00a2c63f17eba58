"""Finding the winning row of a scale."""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

V = TypeVar("V")
Cells = tuple[Hashable, ...]
ANSWERS_KEPT = 200_000


class Row(NamedTuple, Generic[V]):
    id: int
    cells: Cells
    value: V


class Table(Generic[V]):
    """One version of a scale. Cells come strongest first, and None matches anything."""

    def __init__(self, rows: Iterable[Row[V]]) -> None:
        self._rows = {row.cells: row for row in rows}
        # Which cells a row fills. In descending order these shapes are exactly the order of precedence.
        self._shapes = sorted({shape(cells) for cells in self._rows}, reverse=True)
        self._answers: dict[Cells, Row[V] | None] = {}

    def rows(self) -> Iterable[Row[V]]:
        return self._rows.values()

    def best(self, facts: Cells) -> Row[V] | None:
        if facts not in self._answers:
            if len(self._answers) >= ANSWERS_KEPT:
                self._answers.clear()
            self._answers[facts] = self._search(facts)
        return self._answers[facts]

    def _search(self, facts: Cells) -> Row[V] | None:
        for filled in self._shapes:
            cells = tuple([fact if used else None for fact, used in zip(facts, filled, strict=True)])
            # A fact that is None must not pass for a filled cell.
            if cells in self._rows and shape(cells) == filled:
                return self._rows[cells]
        return None


def shape(cells: Cells) -> tuple[bool, ...]:
    return tuple([cell is not None for cell in cells])


class Scale(Generic[V]):
    """The published versions of a scale. `table` gives the one at a position, so that unused ones are never read."""

    def __init__(self, starts: Sequence[int], table: Callable[[int], Table[V]]) -> None:
        self.starts = starts
        self._table = table
        self._tables: dict[int, Table[V]] = {-1: Table([])}

    def at(self, moment: int) -> Table[V]:
        position = bisect_right(self.starts, moment) - 1
        if position not in self._tables:
            self._tables[position] = self._table(position)
        return self._tables[position]
