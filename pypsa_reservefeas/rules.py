"""The options of the model, validated."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Self

from pypsa_reservefeas import checks
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.interface import Interface, branch_names, overload_price
from pypsa_reservefeas.reserve import Reserve

LEVELS = ("none", "standard", "ramp", "full")
METHODS = ("auto", "extensive", "decompose")
MOST_SEGMENTS = 100
MOST_EMERGENCY = 10  # anything more is a percentage
OF_THE_GRID = ("line_outages", "emergency_rating", "overload_cost", "interfaces")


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
    line_outages: str | Sequence[Any] = ()
    emergency_rating: float = 1.0
    overload_cost: float | None = None
    interfaces: Sequence[Interface] = ()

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
            "line_outages": _outages(self.line_outages),
            "emergency_rating": emergency_factor("emergency_rating", self.emergency_rating),
            "overload_cost": overload_price("overload_cost", self.overload_cost),
            "interfaces": _interfaces(self.interfaces),
        }
        for option, value in clean.items():
            object.__setattr__(self, option, value)

    def to_dict(self) -> dict[str, Any]:
        """Return the options as values that JSON can hold. Those of the grid are there only if set."""
        options = {option.name: getattr(self, option.name) for option in fields(self)}
        options = {k: v for k, v in options.items() if k not in OF_THE_GRID or v != getattr(Rules, k)}
        if self.line_outages and self.line_outages != "all":
            options["line_outages"] = list(self.line_outages)
        if self.interfaces:
            options["interfaces"] = [interface.to_dict() for interface in self.interfaces]
        reserves = [reserve.to_dict() for reserve in self.reserves]
        return {**options, "reserves": reserves, "providers": list(self.providers)}

    @classmethod
    def from_dict(cls, options: Mapping[str, Any]) -> Self:
        """Rebuild the options from `to_dict`, or from `Schedule.options`."""
        given = dict(options)
        if "reserves" in given:
            given["reserves"] = [Reserve(**reserve) for reserve in given["reserves"]]
        if "interfaces" in given:
            given["interfaces"] = [Interface(**interface) for interface in given["interfaces"]]
        return cls(**given)


def _counts(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def _providers(given: Any) -> tuple[str, ...]:
    if isinstance(given, bool | Mapping):
        raise InputError(f"providers={given!r} can't be used. Give a list of names and carriers.")
    nobody = given is None or (isinstance(given, Sized) and not len(given))
    return () if nobody else checks.names("providers", given)


def _outages(given: Any) -> str | tuple[str, ...]:
    if isinstance(given, bool | Mapping):
        raise InputError(f"line_outages={given!r} can't be used. Give 'all', or a list of branches.")
    if given is None or (isinstance(given, Sized) and not len(given)):
        return ()
    return "all" if isinstance(given, str) and given == "all" else branch_names("line_outages", given)


def emergency_factor(option: str, value: Any) -> float:
    if not 1 <= checks.amount(option, value) <= MOST_EMERGENCY:
        raise InputError(
            f"{option}={value!r} can't be used. Give a multiple of the normal limit from 1 to "
            f"{MOST_EMERGENCY}, such as 1.2."
        )
    return float(value)


def _interfaces(given: Any) -> tuple[Interface, ...]:
    found = () if given is None else tuple(given) if isinstance(given, Iterable) else (given,)
    if not all(isinstance(interface, Interface) for interface in found):
        raise InputError(
            f"interfaces={given!r} can't be used. Give a list such as "
            "[Interface('north', ['L1', 'L2'], max_mw=300)]."
        )
    names = [interface.name for interface in found]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two interfaces are named {twice[0]!r}. Give each its own name.")
    return found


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
