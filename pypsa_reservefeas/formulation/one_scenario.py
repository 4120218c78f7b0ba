"""With one scenario, the schedule can be the output itself, and redispatch needs no variables."""

from dataclasses import replace

import numpy as np

from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.formulation.program import Program

_REDISPATCH = [f"Generator-{kind}_{way}" for kind in ("redispatch", "segment") for way in ("up", "down")]


def without_redispatch(program: Program) -> Program:
    """Return a program of the same optimum in which D⁺ and D⁻ are 0 and in no row, or else this one.

    Moving P to the output keeps every row and saves any surcharge. Only the lookahead of level "full", which
    counts reserve from P, can make a schedule away from the output worth its price.
    """
    problem = program.problem
    if len(problem.probability) > 1 or (problem.rules.level == "full" and problem.products):
        return program
    unused = {name: program.variables[name] for name in _REDISPATCH if name in program.variables}
    used = np.ones(program.width, bool)
    for block in unused.values():
        used[block.cols] = False

    def scheduled(expr: Expr) -> Expr:
        coefs = expr.coefs * used[expr.cols]
        terms = coefs.any(axis=(0, 1, 2))
        return Expr(expr.cols[..., terms], coefs[..., terms], expr.const)

    rows = {name: rows for name, rows in program.rows.items() if name != "Generator-segment-bottom"}
    return replace(
        program,
        variables=program.variables
        | {k: replace(v, upper=np.zeros_like(v.upper)) for k, v in unused.items()},
        rows={name: replace(block, expr=scheduled(block.expr)) for name, block in rows.items()},
        costs=[replace(cost, expr=scheduled(cost.expr)) for cost in program.costs],
        plant_room=tuple(0 * room for room in program.plant_room),
        injections=[(bus, scheduled(power)) for bus, power in program.injections],
        derived={name: (names, scheduled(expr)) for name, (names, expr) in program.derived.items()},
    )
