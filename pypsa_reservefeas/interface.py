"""An interface between parts of the grid, as the user describes it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import pandas as pd

from pypsa_reservefeas import checks
from pypsa_reservefeas.errors import InputError

_finite = partial(checks.within, low=-math.inf)


@dataclass(frozen=True, eq=False)
class Interface:
    """A limit on a weighted sum of flows, in every scenario. A flow counts from `bus0` to `bus1`.

    Args:
        name: Names it in results and messages.
        branches: Lines, transformers and links: a list, or a weight for each. Where two components share a
            name, write "Line 7" or ("Line", "7").
        max_mw: The most, as a number or a Series over the snapshots.
        min_mw: The least, likewise. For a limit in both directions, it is negative.
        overload_cost: Price per MWh beyond a limit, in place of the rules' own. Infinity keeps it hard.
    """

    name: str
    branches: Mapping[Any, float] | Iterable[Any]
    _: KW_ONLY
    max_mw: float | pd.Series | None = None
    min_mw: float | pd.Series | None = None
    overload_cost: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"Interface: name={self.name!r} can't be used. Give a text.")
        own = f"Interface {self.name!r}"
        if self.max_mw is None and self.min_mw is None:
            raise InputError(f"{own} has no limit. Give max_mw, min_mw or both.")
        clean = {
            "branches": _weights(f"{own}: branches", self.branches),
            "max_mw": _limit(f"{own}: max_mw", self.max_mw),
            "min_mw": _limit(f"{own}: min_mw", self.min_mw),
            "overload_cost": overload_price(f"{own}: overload_cost", self.overload_cost, finite=False),
        }
        for option, value in clean.items():
            object.__setattr__(self, option, value)

    def to_dict(self) -> dict[str, Any]:
        """Return the options that were given, as values that JSON can hold."""
        return {
            key: {str(t): mw for t, mw in value.items()} if isinstance(value, pd.Series) else value
            for key, value in vars(self).items()
            if value is not None
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Interface) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.name)


def branch_names(option: str, given: Any) -> tuple[str, ...]:
    """Return one name or several. A pair of component and name, as PyPSA has them, becomes one text."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    pairs = [" ".join(map(str, b)) if isinstance(b, tuple | list) else b for b in given] if several else given
    return checks.names(option, pairs)


def overload_price(option: str, value: Any, *, finite: bool = True) -> float | None:
    if value is None:
        return None
    if not checks.amount(option, value, finite=finite):
        raise InputError(f"{option}=0 would lift the limits. Give a price above 0, or leave it out.")
    return float(value)


def _weights(option: str, given: Any) -> dict[str, float]:
    weighted = isinstance(given, Mapping | pd.Series)
    names = branch_names(option, given.keys() if weighted else given)
    if len(set(names)) < len(names):
        raise InputError(f"{option} has {max(names, key=names.count)!r} twice. Give it once, with a weight.")
    weights = [weight for _, weight in given.items()] if weighted else [1.0] * len(names)
    return {b: _finite(f"{option}[{b!r}]", w) for b, w in zip(names, weights, strict=True)}


def _limit(option: str, value: Any) -> float | pd.Series | None:
    return None if value is None else checks.by_snapshot(option, value, _finite)
