"""Grafts the formulation onto PyPSA's model, and takes over that model's solve."""

from pypsa_reservefeas.hook.apply import apply_schedule
from pypsa_reservefeas.hook.attachment import (
    attach,
    copy_network,
    optimize_on_grid,
    quietly_optimize,
    solve_copy,
)

__all__ = ["apply_schedule", "attach", "copy_network", "optimize_on_grid", "quietly_optimize", "solve_copy"]
