"""Print a page's answer and its main tables."""

import re

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.segment import Segments
from rich.table import Table as RichTable
from rich.text import Text

from pypsa_reservefeas.report.page import Page, Table

MOST_ROWS = 40
TONES = {"good": "bold green", "bad": "bold red", "": "bold"}
PLAIN = str.maketrans("█·–±", "#.-~")


def show(page: Page, console: Console) -> None:
    """Print the tables first, so that the answer is what stays on the screen."""

    def line(words: str, style: str = "") -> Text:
        words = _printable(words)
        if console.options.ascii_only:
            words = words.translate(PLAIN).encode(console.encoding, "replace").decode(console.encoding)
        return Text(words, style)

    console.print(line(f"{page.kind}: {page.subject}", "bold"), line(page.scope, "dim"), sep="\n")
    for part in (part for section in page.sections for part in section.parts):
        if not isinstance(part, Table) or part.where == "html" or not part.rows:
            continue
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for i, width in enumerate(_widths(part, console.width)):
            grid.add_column(line(part.header[i]), justify="left" if i < part.names else "right", width=width)
        for row in part.rows[:MOST_ROWS]:
            grid.add_row(*map(line, row), style="bold" if part.total and row is part.rows[-1] else "")
        console.print("", line(part.caption, "bold"), sep="\n")
        console.print(Segments(console.render(grid, console.options.update_width(10_000))), crop=False)
        if more := part.left_out + len(part.rows[MOST_ROWS:]):
            console.print(line(f"and {more:,} more; --out writes them all", "dim"))
    facts = RichTable.grid(padding=(0, 2))
    for fact in page.facts:
        facts.add_row(line(fact.label), line(fact.value, TONES[fact.tone]), line(fact.detail, "dim"))
    console.print("", facts, "", sep="\n")
    for words in (line(page.answer), *(line(warning, "yellow") for warning in page.warnings)):
        console.print(words, soft_wrap=not console.is_terminal)


def _printable(words: str) -> str:
    return re.sub(r"[\0-\x1f\x7f-\x9f]", " ", words)


def _widths(part: Table, room: int) -> list[int]:
    """Return the columns' widths. To fit, headings wrap first and then names, but no word is split."""
    columns = [list(map(_printable, c)) for c in zip(part.header, *part.rows[:MOST_ROWS], strict=True)]
    widths = [max(map(cell_len, column)) for column in columns]
    for i in reversed(range(len(columns))):
        heading, *cells = columns[i]
        whole = [*heading.split(), *(" ".join(cells).split() if i < part.names else cells), " "]
        excess = max(sum(widths) + 2 * (len(widths) - 1) - room, 0)
        if excess:
            widths[i] = max((widths[i] - excess) * (i < part.names), *map(cell_len, whole))
    return widths
