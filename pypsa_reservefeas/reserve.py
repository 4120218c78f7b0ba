"""A reserve product, as the user describes it."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, TypeAlias

import pandas as pd

from pypsa_reservefeas import checks
from pypsa_reservefeas.errors import InputError

DIRECTIONS = ("up", "down")
ByUnit: TypeAlias = float | Mapping[str, float] | pd.Series
Steps = Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Reserve:
    """One reserve product: how much must be held, by whom, and at what price.

    Args:
        direction: "up" or "down"
        share: Fraction of the expected load in each snapshot.
        mw: MW, as a number or a Series over the snapshots. Excludes the two shares.
        renewable_share: Fraction of the expected available output of renewables, added to `share`.
        largest_unit: Whether the other units' reserve must cover the loss of any one unit.
        name: Needed where a direction has several products. Defaults to the direction.
        response_minutes: Minutes within which a unit must deliver the product in full.
        buses: The zone whose load sets the requirement, and whose units may provide.
        carriers: Who may provide, by carrier.
        units: Who may provide, by name. Given `carriers` too, either suffices.
        cost: Price per MW and hour: one number, or one by unit name. Others take the network's columns.
        cap: The most MW that a unit may hold, given like `cost`.
        shortfall_cost: Makes the requirement soft: a price per MW and hour, or steps of (MW, price).
        spinning: With False, `quick_start` units may also provide while they are off.
        deliverable: Whether calling the product in full must overload no line, in any scenario.
    """

    direction: str
    _: KW_ONLY
    share: float | None = None
    mw: float | pd.Series | None = None
    renewable_share: float | None = None
    largest_unit: bool = False
    name: str = ""
    response_minutes: float | None = None
    buses: Sequence[str] | None = None
    carriers: Sequence[str] | None = None
    units: Sequence[str] | None = None
    cost: ByUnit | None = None
    cap: ByUnit | None = None
    shortfall_cost: float | Steps | None = None
    spinning: bool = True
    deliverable: bool = False

    def __post_init__(self) -> None:
        checks.choice("Reserve: direction", self.direction, DIRECTIONS)
        object.__setattr__(self, "name", _name(self.name or self.direction))
        for option, clean in _CLEANERS.items():
            if (value := getattr(self, option)) is not None:
                object.__setattr__(self, option, clean(f"Reserve {self.name!r}: {option}", value))
        self._check_combination()

    def _check_combination(self) -> None:
        by_share = self.share is not None or self.renewable_share is not None
        if by_share and self.mw is not None:
            raise InputError(f"Reserve {self.name!r} has both a share and mw. Give one of them.")
        if not by_share and self.mw is None and not self.largest_unit:
            raise InputError(
                f"Reserve {self.name!r} has no requirement. Give share, mw, renewable_share or largest_unit."
            )
        if self.direction == "down" and (self.largest_unit or not self.spinning):
            option = "largest_unit=True" if self.largest_unit else "spinning=False"
            raise InputError(f"Reserve {self.name!r}: {option} needs direction 'up'. Leave it out here.")
        if self.response_minutes == 0:
            raise InputError(
                f"Reserve {self.name!r}: response_minutes=0 allows no reserve. Give a longer time."
            )

    def to_dict(self) -> dict[str, Any]:
        """Return the options that differ from their defaults, as values that JSON can hold."""
        given = {key: value for key, value in vars(self).items() if value is not getattr(Reserve, key, None)}
        if isinstance(self.mw, pd.Series):
            given["mw"] = {str(snapshot): mw for snapshot, mw in self.mw.items()}
        return given

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Reserve) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.direction, self.name))

    def __repr__(self) -> str:
        given = self.to_dict()
        if self.name == given.pop("direction"):
            del given["name"]
        if isinstance(self.mw, pd.Series):
            given["mw"] = f"{len(self.mw)} values"
        return f"Reserve({self.direction!r}{''.join(f', {key}={value!r}' for key, value in given.items())})"


def _name(name: Any) -> str:
    """The name becomes part of variable names in a netCDF file, which limits its characters."""
    if not isinstance(name, str) or not re.fullmatch(r"\w([\w .-]*\w)?", name):
        raise InputError(
            f"Reserve: name={name!r} can't be used. Use letters, digits, spaces and _ . - alone."
        )
    return name


def _by_unit(option: str, value: Any) -> float | dict[str, float]:
    finite = option.endswith("cost")
    if not isinstance(value, pd.Series | Mapping):
        return checks.amount(option, value, finite=finite)
    return {str(unit): checks.amount(f"{option}[{unit!r}]", x, finite=finite) for unit, x in value.items()}


def _steps(option: str, value: Any) -> float | Steps:
    if not isinstance(value, Iterable) or isinstance(value, str):
        return checks.amount(option, value)
    pairs = list(value)
    if not pairs or not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise InputError(f"{option}={value!r} can't be used. Give a price, or a list of (MW, price) steps.")
    steps = tuple(
        (checks.amount(f"{option} MW", mw, finite=False), checks.amount(f"{option} price", price))
        for mw, price in pairs
    )
    prices = [price for _, price in steps]
    if prices != sorted(prices) or any(math.isinf(mw) for mw, _ in steps[:-1]):
        raise InputError(f"{option}={value!r}: list the steps by rising price. Only the last may be endless.")
    return steps


_CLEANERS: dict[str, Callable[[str, Any], Any]] = {
    "share": checks.fraction,
    "mw": partial(checks.by_snapshot, check=checks.amount),
    "renewable_share": checks.fraction,
    "largest_unit": checks.flag,
    "response_minutes": checks.amount,
    "buses": checks.names,
    "carriers": checks.names,
    "units": checks.names,
    "cost": _by_unit,
    "cap": _by_unit,
    "shortfall_cost": _steps,
    "spinning": checks.flag,
    "deliverable": checks.flag,
}
