"""Starts that cost more the longer a unit has been off.

This is the matching formulation of Knueven, Ostrowski and Watson (2020). A start pays for the longest time
that the unit can have been off, and gets the difference back where it is matched with a more recent stop.
Costs don't fall with the time off, so the best match is the true one, and needs no integer variable.
"""

import numpy as np

from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.formulation.unit_parts import ahead, by_owner
from pypsa_reservefeas.problem.components import Fleet
from pypsa_reservefeas.problem.switching import Restarts, longest_time_off, start_cost


def charge_starts(program: Program, fleet: Fleet, start: Expr, stop: Expr) -> None:
    c, count = fleet.component, start.shape[0]
    program.charge("start-up", fleet.start_cost * start, stock=True)
    if not fleet.cold_starts:
        return
    dearest = start_cost(fleet, longest_time_off(fleet, count))
    program.charge("start-up", (dearest - fleet.start_cost) * start)

    restarts = Restarts.of(fleet, count)
    saves = restarts.saving > 0
    matched = program.variable(f"{c}-restart", restarts.names, upper=saves) * saves
    program.owners[f"{c}-restart"] = fleet.names[restarts.owner]
    program.charge("start-up", -restarts.saving * matched)

    units, owner = np.unique(restarts.owner, return_inverse=True)
    for side, matches, switch in (("start", matched, start), ("stop", ahead(matched, restarts.lag), stop)):
        used = by_owner(matches, owner, len(units))
        row = used <= switch.take(units)
        program.add(f"{c}-restart-{side}", fleet.names[units], row, where=used.coefs.any(axis=-1))
