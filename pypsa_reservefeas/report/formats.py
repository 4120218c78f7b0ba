"""How a report writes numbers, times and counts."""

import math
from typing import Any

import pandas as pd


def number(value: float, digits: int = 0, sign: str = "") -> str:
    """Return a number with thousands separators, or a dash if it is unknown."""
    if not math.isfinite(value):
        return "–"
    return f"{value:{sign},.{digits}f}" if round(value, digits) else f"{0:.{digits}f}"


def tenths(value: float) -> str:
    return number(value, 1)


def amount(value: float, sign: str = "") -> str:
    """Return money or energy with decimals only where it is small."""
    digits = 2 if abs(value) < 10 else 1 if abs(value) < 100 else 0
    return number(value, digits if math.isfinite(value) and abs(value - round(value)) > 0.005 else 0, sign)


def mwh(value: float) -> str:
    return f"{amount(value)} MWh"


def small_mwh(value: float) -> str:
    """Return energy that must not read as 0 unless it is."""
    return "under 0.01 MWh" if 0 < value < 0.01 else mwh(value)


def percent(share: float, sign: str = "") -> str:
    """Return a share to about two digits."""
    if not math.isfinite(share):
        return "–"
    digits = 0 if abs(share) < 5e-6 else 3 if abs(share) < 1e-3 else 2 if abs(share) < 1e-2 else 1
    return f"{number(100 * share, digits, sign)}%"


def moment(snapshot: Any) -> str:
    return f"{snapshot:%Y-%m-%d %H:%M}" if isinstance(snapshot, pd.Timestamp) else str(snapshot)


def count(how_many: float, noun: str, plural: str = "") -> str:
    return f"{how_many:,} {noun if how_many == 1 else plural or noun + 's'}"
