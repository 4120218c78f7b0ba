"""Day after day: the end of one schedule is the start of the next, as in §2.3.6 of the paper."""

from pypsa_reservefeas.analysis.multiday.carried_state import carry_over
from pypsa_reservefeas.analysis.multiday.day_loop import solve_days

__all__ = ["carry_over", "solve_days"]
