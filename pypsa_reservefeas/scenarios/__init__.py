"""From a history of load and weather to a stochastic PyPSA network. Names load on first use."""

from importlib import import_module
from typing import Any

_HOMES = {
    "read_history": "history",
    "Arta": "arta",
    "pv_power": "power",
    "wind_power": "power",
    "historical_days": "days",
    "around_forecast": "forecast",
    "reduce": "reduction",
    "with_scenarios": "network",
    "from_history": "pipeline",
    "fit_table": "quality",
    "plot_samples": "plot",
    "ieee24": "case",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
