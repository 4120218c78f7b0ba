"""Which of a table's rows stands for each snapshot, however a spreadsheet has spelt the labels."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import product

import numpy as np
import pandas as pd

from pypsa_reservefeas.cli.outputs import as_text
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.table.dates import split
from pypsa_reservefeas.io.table.table_conventions import Conventions
from pypsa_reservefeas.io.table.table_rows import Body
from pypsa_reservefeas.io.table.time_zones import place
from pypsa_reservefeas.io.table.timestamps import read_stamps

_COUNT = re.compile(r"(?:t|h|he|hour)? ?(\d+)(?:[.,]0*)?", re.IGNORECASE)


def dates(labels: Sequence[str]) -> list[pd.DatetimeIndex]:
    """Return every way to read the labels as dates: none, one, or two if day and month could be swapped."""
    if not labels or all(map(_COUNT.fullmatch, labels)):
        return []
    body = Body("", np.arange(len(labels)), {"date": list(labels)}, np.zeros((len(labels), 1)))
    try:
        return date_readings(body, Conventions(), stamp="start")
    except InputError:
        return []


def date_readings(body: Body, said: Conventions, stamp: str | None = None) -> list[pd.DatetimeIndex]:
    """Return the ways to read a table's times. Where their zone is known, they are in UTC, as in PyPSA."""

    def read(dayfirst: bool | None, stamp: str | None) -> pd.DatetimeIndex:
        stamps = read_stamps(body, said, dayfirst, stamp)
        return place(body, stamps, "UTC", said.zones).starts.tz_localize(None)

    try:
        return [read(None, stamp)]
    except InputError as doubt:
        numbered = stamp is None and bool({"hour", "period"} & body.times.keys())
        found: list[pd.DatetimeIndex] = []
        for dayfirst, marks in product((False, True), (None, "start", "end") if numbered else (stamp,)):
            with suppress(InputError):
                times = read(dayfirst, marks)
                found += [] if any(map(times.equals, found)) else [times]
        if not found:
            raise doubt from None
        return found


def row_order(
    labels: Sequence[str], snapshots: pd.Index, file: str, times: Sequence[pd.DatetimeIndex] | None = None
) -> np.ndarray:
    """Return which of the labels stands for each snapshot.

    Labels are the snapshots themselves, their times of day, or a count from 0 or from 1. A table that comes
    with the readings of its `times` may be longer than the network.
    """
    longer = len(labels) > len(snapshots)
    best, closest = np.full(len(snapshots), -1), pd.Index(labels)
    if len(labels) == len(snapshots) or (longer and times is not None):
        for given, known in _readings(labels, snapshots, dates(labels) if times is None else times):
            rows = {label: row for row, label in enumerate(given)}
            found = np.array([rows.pop(label, -1) for label in known])
            if (found >= 0).sum() > (best >= 0).sum():
                best, closest = found, pd.Index(given)
    if len(labels) != len(snapshots) and (best < 0).any():
        raise InputError(
            f"{file} has {len(labels)} snapshots and the network {len(snapshots)}, from {snapshots[0]} to "
            f"{snapshots[-1]}. Is the file cut short? A longer one must label its rows with those snapshots."
        )
    if (best < 0).any():
        odd = labels[np.setdiff1d(np.arange(len(labels)), best)[0]]
        raise InputError(
            f"{file}: {odd!r} is there twice, or is no snapshot of the network. "
            f"Label them {snapshots[0]} to {snapshots[-1]}, or count them from 1."
        )
    if longer:
        _refuse_rows_between(file, labels, closest, best)
    return best


def _refuse_rows_between(file: str, labels: Sequence[str], read: pd.Index, used: np.ndarray) -> None:
    """The other rows of a longer table lie before or after the network's."""
    between = read.isin(read[used])
    if isinstance(read, pd.DatetimeIndex):
        between = (read >= read[used].min()) & (read <= read[used].max())
    between[used] = False
    if between.any():
        raise InputError(
            f"{file}: {labels[between.argmax()]!r} is there twice, or lies between two snapshots. "
            "Give the table the network's step."
        )


def _readings(
    labels: Sequence[str], snapshots: pd.Index, times: Sequence[pd.DatetimeIndex]
) -> list[tuple[Sequence, Sequence]]:
    """Return pairs of the labels and the snapshots, put in the same terms."""
    written = [str(snapshot) for snapshot in snapshots]
    moments = dates(written)
    pairs: list[tuple[Sequence, Sequence]] = [
        (list(given), list(known)) for known in moments for given in times
    ]
    if len(labels) != len(snapshots) + 1:  # a count with one row to spare may begin with the state before
        pairs += [(labels, written), (labels, list(map(as_text, written)))]
    if len(labels) != len(snapshots):
        return pairs
    if all(counts := [_COUNT.fullmatch(label) for label in labels]):
        numbers = [int(count[1]) for count in counts if count]
        pairs += [(numbers, range(first, first + len(labels))) for first in (0, 1)]
    clock = [stamp[1] if (stamp := split(label)) and not stamp[0] else None for label in labels]
    for known in moments:
        starts = (known - known.normalize()).total_seconds().to_numpy()
        pairs.append((clock, list(starts)))
        if 86400 in clock and len(known) > 1:  # a day that runs to 24:00 is labelled by its ends
            pairs.append((clock, list(starts + (known[1] - known[0]).total_seconds())))
    return pairs
