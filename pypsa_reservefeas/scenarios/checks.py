"""Checks of the small options that the scenario functions share."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from pypsa_reservefeas.errors import InputError, suggest


def whole(name: str, value: object, least: int = 1) -> int:
    """Return `value` if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number of at least {least}.")
    return int(value)


def within(name: str, value: object, low: float, high: float = np.inf) -> float:
    """Return `value` if it is a finite number from `low` to `high`."""
    if not isinstance(value, Real) or not np.isfinite(float(value)) or not low <= float(value) <= high:
        span = f"of at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
        raise InputError(
            f"{name} is {value!r}. Give a {'finite number' if low == -np.inf else 'number ' + span}."
        )
    return float(value)


def one_of(name: str, value: object, choices: Sequence[object]) -> None:
    """Refuse a `value` that is not among `choices`."""
    if value not in choices:
        listed = ", ".join(repr(choice) for choice in choices if choice is not None)
        raise InputError(f"{name} is {value!r}. Choose from {listed}.")


def known_series(option: str, names: Iterable[object], series: Sequence[str]) -> None:
    """Refuse an option that names a series which isn't there."""
    for name in names:
        if str(name) not in series:
            raise InputError(
                f"{option} names the series {name!r}, which isn't there. {suggest(name, series)}"
            )


def by_series(option: str, given: Any, series: Sequence[str], default: Any) -> dict[str, Any]:
    """Return an option's value for every series, whether it is given for some, for all at once or not."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(series, default if given is None else given)
    known_series(option, given, series)
    return dict.fromkeys(series, default) | {str(name): value for name, value in given.items()}


def generator(seed: int | None) -> np.random.Generator:
    """Return the random generator of a seed; None gives fresh numbers each time."""
    return np.random.default_rng(None if seed is None else whole("seed", seed, least=0))
