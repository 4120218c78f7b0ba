"""Snapshots in a CSV table, whose dates a spreadsheet may have spelt its own way."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pypsa_reservefeas.cli.outputs import as_text
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.scenarios.history.spelling import fields, split

_COUNT = re.compile(r"(?:t|h|he|hour)? ?(\d+)(?:[.,]0*)?", re.IGNORECASE)
_DAY_NUMBER = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")  # a spreadsheet's date that lost its format


def dates(labels: Sequence[str]) -> list[list[pd.Timestamp]]:
    """Return every way to read the labels as dates: none, one, or two if day and month could be swapped."""
    if all(map(_DAY_NUMBER.fullmatch, labels)) and not all(map(str.isdigit, labels)):
        days = [float(label.replace(",", ".")) for label in labels]
        return [list(pd.to_datetime(days, unit="D", origin="1899-12-30").round("min"))]
    stamps = [split(label) for label in labels]
    if not stamps or not all(stamp and stamp[0] for stamp in stamps):
        return []
    found = []
    for dayfirst in (True,) if "." in stamps[0][0] else (False, True):  # type: ignore[index, operator]
        try:
            reading = [_moment(*stamp, dayfirst) for stamp in stamps if stamp]
        except ValueError:
            continue
        if reading not in found:
            found.append(reading)
    return found


def _moment(date: str | None, seconds: float | None, offset: float | None, dayfirst: bool) -> pd.Timestamp:
    year, month, day, swappable = fields(date or "")
    month, day = (day, month) if swappable and dayfirst else (month, day)
    return pd.Timestamp(year, month, day) + pd.Timedelta(seconds=(seconds or 0) - (offset or 0))


def row_order(labels: Sequence[str], snapshots: pd.Index, file: str) -> np.ndarray:
    """Return which of the labels stands for each snapshot.

    Labels are the snapshots themselves, their times of day, or a count from 0 or from 1.
    """
    if len(labels) != len(snapshots):
        raise InputError(
            f"{file} has {len(labels)} snapshots and the network {len(snapshots)}. "
            "Is the file cut short, or does it have extra rows?"
        )
    closest = np.full(len(labels), -1)
    for given, known in _readings(labels, snapshots):
        places = {label: i for i, label in enumerate(known)}
        found = np.array([places.pop(label, -1) for label in given])
        closest = found if (found >= 0).sum() > (closest >= 0).sum() else closest
    if (closest < 0).any():
        raise InputError(
            f"{file}: {labels[int(closest.argmin())]!r} is there twice, or is no snapshot of the network. "
            f"Label them {snapshots[0]} to {snapshots[-1]}, or count them from 1."
        )
    return np.argsort(closest)


def _readings(labels: Sequence[str], snapshots: pd.Index) -> list[tuple[Sequence, Sequence]]:
    """Return pairs of the labels and the snapshots, put in the same terms."""
    written = [str(snapshot) for snapshot in snapshots]
    pairs: list[tuple[Sequence, Sequence]] = [(labels, written), (labels, list(map(as_text, written)))]
    if all(counts := [_COUNT.fullmatch(label) for label in labels]):
        numbers = [int(count[1]) for count in counts if count]
        pairs += [(numbers, range(first, first + len(labels))) for first in (0, 1)]
    for known in dates(written):
        pairs += [(given, known) for given in dates(labels)]
        clock = [stamp[1] if (stamp := split(label)) and not stamp[0] else None for label in labels]
        pairs.append((clock, [(time - time.normalize()).total_seconds() for time in known]))
    return pairs
