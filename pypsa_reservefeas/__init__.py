"""Stochastic unit commitment for PyPSA, with reserves that can really be delivered."""

from pypsa_reservefeas.lazy import on_first_use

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
__getattr__, __dir__ = on_first_use(__name__, _HOMES)
