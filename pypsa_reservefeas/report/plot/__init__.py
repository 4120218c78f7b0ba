"""Plotly figures of schedules and studies. Each shows itself in a notebook, or with `.show()` in a script."""

from pypsa_reservefeas.report.plot.delivery import undeliverable, unit
from pypsa_reservefeas.report.plot.schedule import commitment, dispatch, reserves
from pypsa_reservefeas.report.plot.study import comparison, convergence, evaluation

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
