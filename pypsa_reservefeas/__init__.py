"""Stochastic unit commitment for PyPSA, with reserves that can really be delivered.

Names load on first use, so that `reservefeas --help` need not import PyPSA.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Reserve": "reserve",
    "ReserveFeasibility": "api",
    "reserve_feasibility": "api",
    "solve": "api",
    "Schedule": "schedule",
    "audit": "analysis",
    "evaluate": "analysis",
    "compare": "analysis",
    "carry_over": "analysis",
    "solve_days": "analysis",
    "prices": "analysis",
    "deliverable_reserve": "analysis",
    "ieee24": "scenarios.case",
    "read_history": "scenarios.history",
    "Arta": "scenarios.arta",
    "plot": "report",
    "InputError": "errors",
    "InfeasibleError": "errors",
    "NoScheduleError": "errors",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
