"""Print a page's answer and its main tables."""

import re

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from pypsa_reservefeas.report.page import Page, Table

MOST_ROWS = 40
TONES = {"good": "bold green", "bad": "bold red", "": "bold"}
PLAIN = str.maketrans("█·–", "#.-")


def show(page: Page, console: Console) -> None:
    """Print the tables first, so that the answer is what stays on the screen."""

    def line(words: str, style: str = "") -> Text:
        words = re.sub(r"[\0-\x1f\x7f-\x9f]", " ", words)
        if console.options.ascii_only:
            words = words.translate(PLAIN).encode(console.encoding, "replace").decode(console.encoding)
        return Text(words, style)

    console.print(line(f"{page.kind}: {page.subject}", "bold"), line(page.scope, "dim"), sep="\n")
    for part in (part for section in page.sections for part in section.parts):
        if not isinstance(part, Table) or part.where == "html" or not part.rows:
            continue
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for i, heading in enumerate(part.header):
            longest = max(len(word) for word in [*heading.split(), *(row[i] for row in part.rows), ""])
            fixed = {"justify": "right", "min_width": longest} if i >= part.names else {}
            grid.add_column(line(heading), overflow="fold", **fixed)  # type: ignore[arg-type]
        for row in part.rows[:MOST_ROWS]:
            grid.add_row(*map(line, row), style="bold" if part.total and row is part.rows[-1] else "")
        console.print("", line(part.caption, "bold"), grid, sep="\n", crop=False)
        if more := part.left_out + len(part.rows[MOST_ROWS:]):
            console.print(line(f"and {more:,} more; --out writes them all", "dim"))
    facts = RichTable.grid(padding=(0, 2))
    for fact in page.facts:
        facts.add_row(line(fact.label), line(fact.value, TONES[fact.tone]), line(fact.detail, "dim"))
    console.print("", facts, "", sep="\n")
    for words in (line(page.answer), *(line(warning, "yellow") for warning in page.warnings)):
        console.print(words, soft_wrap=not console.is_terminal)
