"""The options of the model, validated."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Self

from pypsa_reservefeas import checks
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.reserve import Reserve

LEVELS = ("none", "standard", "ramp", "full")
METHODS = ("auto", "extensive", "decompose")
MOST_SEGMENTS = 100


@dataclass(frozen=True)
class Rules:
    """The options alone. `ReserveFeasibility` documents them, and adds the call that makes them a hook."""

    level: str = "full"
    lookahead: int = 1
    reserves: Sequence[Reserve] = (Reserve("up", share=0.1), Reserve("down", share=0.1))
    redispatch_cost: float = 2000.0
    shedding_cost: float = 5000.0
    firm_renewables: bool = True
    method: str = "auto"
    allow_shedding: bool = True
    cost_segments: int = 8
    providers: Sequence[str] = ()

    def __post_init__(self) -> None:
        checks.choice("level", self.level, LEVELS)
        checks.choice("method", self.method, METHODS)
        if not _counts(self.lookahead):
            raise InputError(
                f"lookahead={self.lookahead!r} can't be used. Give a whole number of snapshots, 1 or more. "
                "For no lookahead, use level='ramp'."
            )
        if not _counts(self.cost_segments) or self.cost_segments > MOST_SEGMENTS:
            raise InputError(
                f"cost_segments={self.cost_segments!r} can't be used. "
                f"Give a whole number from 1 to {MOST_SEGMENTS}."
            )
        clean = {
            "lookahead": int(self.lookahead),
            "reserves": _products(self.reserves),
            "redispatch_cost": checks.amount("redispatch_cost", self.redispatch_cost),
            "shedding_cost": checks.amount("shedding_cost", self.shedding_cost),
            "firm_renewables": checks.flag("firm_renewables", self.firm_renewables),
            "allow_shedding": checks.flag("allow_shedding", self.allow_shedding),
            "cost_segments": int(self.cost_segments),
            "providers": _providers(self.providers),
        }
        for option, value in clean.items():
            object.__setattr__(self, option, value)

    def to_dict(self) -> dict[str, Any]:
        """Return the options as values that JSON can hold."""
        options = {option.name: getattr(self, option.name) for option in fields(self)}
        reserves = [reserve.to_dict() for reserve in self.reserves]
        return {**options, "reserves": reserves, "providers": list(self.providers)}

    @classmethod
    def from_dict(cls, options: Mapping[str, Any]) -> Self:
        """Rebuild the options from `to_dict`, or from `Schedule.options`."""
        given = dict(options)
        if "reserves" in given:
            given["reserves"] = [Reserve(**reserve) for reserve in given["reserves"]]
        return cls(**given)


def _counts(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def _providers(given: Any) -> tuple[str, ...]:
    if isinstance(given, bool | Mapping):
        raise InputError(f"providers={given!r} can't be used. Give a list of names and carriers.")
    nobody = given is None or (isinstance(given, Sized) and not len(given))
    return () if nobody else checks.names("providers", given)


def _products(reserves: Any) -> tuple[Reserve, ...]:
    products = tuple(reserves) if isinstance(reserves, Iterable) else (reserves,)
    if not all(isinstance(product, Reserve) for product in products):
        raise InputError(
            f"reserves={reserves!r} can't be used. Give a list such as [Reserve('up', share=0.1)], "
            "or [] for none."
        )
    names = [product.name for product in products]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two reserves are named {twice[0]!r}. Give each its own name=.")
    return products
