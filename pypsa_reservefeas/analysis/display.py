"""How results and progress are shown, in a terminal and in Jupyter."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape

import pandas as pd
from rich import progress as bars
from rich.console import Console

Progress = bool | Callable[[int, int | None], None]
ROWS = 12


class Result(ABC):
    """Prints as a few facts, then the table that matters most, then any notes."""

    @abstractmethod
    def summary(self) -> dict[str, float | int | str]:
        """Return the headline figures, as values that JSON can hold."""

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table by name."""

    @abstractmethod
    def _facts(self) -> dict[str, str]: ...

    def _excerpt(self) -> pd.DataFrame:
        return pd.DataFrame()

    def _remarks(self) -> tuple[str, ...]:
        return getattr(self, "notes", ())

    def __repr__(self) -> str:
        facts, table = self._facts(), self._excerpt()
        width = max(map(len, facts), default=0) + 2
        lines = [type(self).__name__, *(f"  {key:<{width}}{text}" for key, text in facts.items())]
        if not table.empty:
            lines += ["", table.to_string(max_rows=ROWS, max_cols=ROWS, float_format=_number, na_rep="")]
        return "\n".join([*lines, *(f"Note: {remark}" for remark in self._remarks())])

    def _repr_html_(self) -> str:
        parts = [pd.Series(self._facts(), dtype=object).to_frame(type(self).__name__).to_html()]
        if not (table := self._excerpt()).empty:
            parts.append(table.to_html(max_rows=ROWS, float_format=_number, na_rep=""))
        return "\n".join([*parts, *(f"<p>{escape(remark)}</p>" for remark in self._remarks())])


def _number(value: float) -> str:
    return f"{round(value, 2) + 0.0:,.2f}"


@contextmanager
def tracking(progress: Progress, label: str, total: int | None) -> Iterator[Callable[..., None]]:
    """Yield `advance(steps, label=None)`, which moves a bar on standard error, or calls `progress`."""
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    live = progress is True and (console.is_terminal or console.is_jupyter)
    bar = bars.Progress(*columns, console=console, transient=True, disable=not live)
    task, done = bar.add_task(label, total=total), 0

    def advance(steps: int, label: str | None = None) -> None:
        nonlocal done
        done += steps
        bar.update(task, completed=done, description=label)
        if callable(progress):
            if steps:
                progress(done, total)
        elif progress and label and not live:
            console.print(label, markup=False, highlight=False)

    if live:
        with bar:
            yield advance
    else:
        yield advance
