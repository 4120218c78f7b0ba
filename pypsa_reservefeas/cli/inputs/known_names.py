"""Find the network's names in a table, as a person may have written them."""

from collections import Counter
from collections.abc import Iterable, Sequence

from pypsa_reservefeas.cli.inputs.csv_table import TITLE_ROWS
from pypsa_reservefeas.cli.outputs import as_text as spreadsheet_text
from pypsa_reservefeas.io.table.column_units import without_unit
from pypsa_reservefeas.io.table.table_layout import Row, as_text, kind


class Names:
    """Finds the network's name for a cell, whatever its case, and with a unit or an apostrophe."""

    def __init__(self, names: Sequence[str]) -> None:
        self.all, folded = dict.fromkeys(names), Counter(name.casefold() for name in names)
        self._exact = {spreadsheet_text(name): name for name in names} | {name: name for name in names}
        self._exact = {as_text(text): name for text, name in self._exact.items()} | self._exact
        self._loose = {name.casefold(): name for name in names if folded[name.casefold()] == 1}

    def find(self, cell: str | float) -> str | None:
        text = as_text(cell)
        return (
            self._exact.get(text)
            or self._loose.get(text.casefold())
            or self._loose.get(without_unit(text).casefold())
        )

    def found_in(self, cells: Iterable[str | float]) -> set[str]:
        return {name for cell in set(cells) if (name := self.find(cell)) is not None}

    def share(self, cells: Sequence[str | float]) -> float:
        return sum(self.find(cell) is not None for cell in cells) / max(len(cells), 1)


def locate_names(rows: list[Row], names: Names) -> tuple[int, int | None]:
    """Return the position of the header, and that of the column of names unless the header holds them."""

    def across(i: int) -> tuple[int, float]:
        cells = rows[i][1]
        return len(names.found_in(cells)), names.share([cell for cell in cells[1:] if cell != ""])

    def down(place: int) -> tuple[int, float]:
        cells = [cells[place] for _, cells in rows[1:] if place < len(cells)]
        return len(names.found_in(cells)), names.share(cells)

    top = max(range(min(len(rows), TITLE_ROWS)), key=across)
    texts = [p for p, cell in enumerate(rows[len(rows) // 2][1]) if kind(cell) == "text"]
    listed = max([0, *texts], key=down)
    if down(listed) <= across(top):
        return top, None
    first = next(i for i, (_, cells) in enumerate(rows) if i and names.found_in(cells[listed : listed + 1]))
    return max(range(first), key=lambda i: sum(cell != "" for cell in rows[i][1][1:])), listed
