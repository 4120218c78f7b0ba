"""Checks on the values of options."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

from pypsa_reservefeas.errors import InputError, suggest


def choice(option: str, value: Any, choices: Sequence[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{option}={value!r} is unknown. {suggest(value, choices)}")
    return value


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
