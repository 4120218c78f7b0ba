"""Checks on the values of options."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import pandas as pd
import pypsa

from pypsa_reservefeas.errors import InputError, suggest


def choice(option: str, value: Any, choices: Sequence[Any]) -> Any:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, Hashable) or value not in choices:
        listed = [known for known in choices if known is not None]
        raise InputError(f"{option}={value!r} is unknown. {suggest(value, listed)}")
    return value


def whole(option: str, value: Any, least: int = 1, most: float = math.inf, hint: str = "") -> int:
    """Return `value` as an int, if it is a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"of {least} or more" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{option}={value!r} can't be used. Give a whole number {span}. {hint}".strip())
    return int(value)


def within(option: str, value: Any, low: float, high: float = math.inf) -> float:
    """Return `value` as a float, if it is a finite number from `low` to `high`."""
    if not isinstance(value, Real) or not math.isfinite(value) or not low <= float(value) <= high:
        span = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
        wanted = "finite number" if low == -math.inf else f"number {span}"
        raise InputError(f"{option}={value!r} can't be used. Give a {wanted}.")
    return float(value)


def amount(option: str, value: Any, *, finite: bool = True) -> float:
    """Return `value` as a float, if it is a number of 0 or more."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or math.isnan(value) or value < 0 or (finite and math.isinf(value)):
        raise InputError(f"{option}={value!r} can't be used. Give a {'finite ' * finite}number of 0 or more.")
    return float(value)


def fraction(option: str, value: Any) -> float:
    """Return `value` as a float, if it lies between 0 and 1."""
    if amount(option, value) > 1:
        raise InputError(
            f"{option}={value!r} is a fraction, at most 1. For {value:g}% write {value / 100:g}."
        )
    return float(value)


def stopping(gap: Any, time_limit: Any) -> tuple[float, float]:
    """Return the gap, and the time limit in seconds. None is no limit."""
    seconds = math.inf if time_limit is None else amount("time_limit", time_limit, finite=False)
    return fraction("gap", gap), seconds


def flag(option: str, value: Any) -> bool:
    """Return `value` as a bool. Text such as "false" is refused, since Python would take it as true."""
    if isinstance(value, Iterable) or value not in (True, False):
        raise InputError(f"{option}={value!r} can't be used. Give True or False.")
    return bool(value)


def names(option: str, value: Any) -> tuple[str, ...]:
    """Return one name, or several, as a tuple."""
    found = tuple(map(str, value if isinstance(value, Iterable) and not isinstance(value, str) else [value]))
    if not found:
        raise InputError(f"{option} is empty. Name at least one, or leave the option out.")
    return found


def by_snapshot(option: str, value: Any, check: Callable[[str, Any], float]) -> float | pd.Series:
    """Return one number, or a Series of them over the snapshots, if `check` accepts each."""
    if not isinstance(value, pd.Series | Mapping):
        return check(option, value)
    series = pd.Series(value)
    return pd.Series([check(f"{option}[{t}]", mw) for t, mw in series.items()], series.index, dtype=float)


def network(n: object) -> None:
    if not isinstance(n, pypsa.Network):
        raise InputError(
            f"The network is a {type(n).__name__}. Give a pypsa.Network; pypsa.Network(path) opens a file."
        )
