"""Solves a program that no network stands behind, and stops a series of solves at a Ctrl-C."""

import math
from typing import Any

from pypsa_reservefeas import api
from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.solver import SolveState


def solve_program(program: Program, gap: float, time_limit: float | None, client: Any = None) -> Schedule:
    return api.solve_program(program, SolveState(gap, math.inf if time_limit is None else time_limit), client)


def uninterrupted(schedule: Schedule) -> Schedule:
    """A single solve answers Ctrl-C with its best schedule so far. In a series, the user means all of it."""
    if schedule.termination == "interrupted":
        raise KeyboardInterrupt
    return schedule
