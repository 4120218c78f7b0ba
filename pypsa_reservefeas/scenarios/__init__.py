"""From a history of load and weather to a stochastic PyPSA network. Names load on first use."""

from pypsa_reservefeas.lazy import on_first_use

_HOMES = {
    "read_history": "history",
    "Arta": "arta",
    "pv_power": "power",
    "wind_power": "power",
    "historical_days": "days",
    "around_forecast": "forecast",
    "reduce": "reduction",
    "with_scenarios": "onto_network",
    "from_history": "pipeline",
    "fit_table": "quality",
    "plot_samples": "sample_plot",
    "ieee24": "case",
}
__all__ = sorted(_HOMES)
__getattr__, __dir__ = on_first_use(__name__, _HOMES)
