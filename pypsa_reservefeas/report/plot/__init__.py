"""Plotly figures of schedules and studies. Each shows itself in a notebook, or with `.show()` in a script."""

from pypsa_reservefeas.report.plot.delivery_plots import undeliverable, unit
from pypsa_reservefeas.report.plot.schedule_plots import commitment, dispatch, reserves
from pypsa_reservefeas.report.plot.study_plots import comparison, convergence, evaluation

__all__ = [
    "commitment",
    "comparison",
    "convergence",
    "dispatch",
    "evaluation",
    "reserves",
    "undeliverable",
    "unit",
]
