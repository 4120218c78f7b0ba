"""The options of the model, validated."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, fields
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
_NO_LOOKAHEAD = "It counts snapshots. For no lookahead, use level='ramp'."
_EXAMPLES = {
    "reserves": "[Reserve('up', share=0.1)], or [] for none",
    "interfaces": "[Interface('north', ['L1', 'L2'], max_mw=300)]",
}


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
        interfaces = () if self.interfaces is None else self.interfaces
        clean = {
            "lookahead": checks.whole("lookahead", self.lookahead, hint=_NO_LOOKAHEAD),
            "reserves": _each_named("reserves", self.reserves, Reserve),
            "redispatch_cost": checks.amount("redispatch_cost", self.redispatch_cost),
            "shedding_cost": checks.amount("shedding_cost", self.shedding_cost),
            "firm_renewables": checks.flag("firm_renewables", self.firm_renewables),
            "allow_shedding": checks.flag("allow_shedding", self.allow_shedding),
            "cost_segments": checks.whole("cost_segments", self.cost_segments, 1, MOST_SEGMENTS),
            "providers": _providers(self.providers),
            "line_outages": _outages(self.line_outages),
            "emergency_rating": emergency_factor("emergency_rating", self.emergency_rating),
            "overload_cost": overload_price("overload_cost", self.overload_cost),
            "interfaces": _each_named("interfaces", interfaces, Interface),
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


def _lists_any(option: str, given: Any, wanted: str) -> bool:
    if isinstance(given, bool | Mapping):
        raise InputError(f"{option}={given!r} can't be used. Give {wanted}.")
    return bool(len(given)) if isinstance(given, Sized) else given is not None


def _providers(given: Any) -> tuple[str, ...]:
    listed = _lists_any("providers", given, "a list of names and carriers")
    return checks.names("providers", given) if listed else ()


def _outages(given: Any) -> str | tuple[str, ...]:
    if not _lists_any("line_outages", given, "'all', or a list of branches"):
        return ()
    return "all" if isinstance(given, str) and given == "all" else branch_names("line_outages", given)


def emergency_factor(option: str, value: Any) -> float:
    if not 1 <= checks.amount(option, value) <= MOST_EMERGENCY:
        raise InputError(
            f"{option}={value!r} can't be used. Give a multiple of the normal limit from 1 to "
            f"{MOST_EMERGENCY}, such as 1.2."
        )
    return float(value)


def _each_named(option: str, given: Any, kind: type[Reserve | Interface]) -> tuple[Any, ...]:
    """Return one reserve or interface, or several whose names differ, as a tuple."""
    found = tuple(given) if isinstance(given, Iterable) else (given,)
    if not all(isinstance(one, kind) for one in found):
        raise InputError(f"{option}={given!r} can't be used. Give a list such as {_EXAMPLES[option]}.")
    names = [one.name for one in found]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two {option} are named {twice[0]!r}. Give each its own name=.")
    return found
