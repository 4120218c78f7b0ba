"""What a schedule is worth: its audit, unseen days, comparisons, the days after it, and prices."""

from pypsa_reservefeas.analysis.auditing import RULES, Audit, Deliverable, audit, deliverable_reserve
from pypsa_reservefeas.analysis.comparison import CASES, Comparison, compare, run_comparison
from pypsa_reservefeas.analysis.evaluation import Evaluation, evaluate
from pypsa_reservefeas.analysis.multiday import carry_over, solve_days
from pypsa_reservefeas.analysis.pricing import Prices, prices
from pypsa_reservefeas.analysis.simulation import Simulation, simulate

__all__ = [
    "CASES",
    "RULES",
    "Audit",
    "Comparison",
    "Deliverable",
    "Evaluation",
    "Prices",
    "Simulation",
    "audit",
    "carry_over",
    "compare",
    "deliverable_reserve",
    "evaluate",
    "prices",
    "run_comparison",
    "simulate",
    "solve_days",
]
