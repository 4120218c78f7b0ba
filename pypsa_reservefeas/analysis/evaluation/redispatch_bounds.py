"""What a fixed schedule leaves to redispatch, by generator or by segment of its curve."""

import re
from dataclasses import replace

import numpy as np

from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.segments import curve_cost
from pypsa_reservefeas.schedule.arrays import Plan

SEGMENT_ROWS = re.compile(r"Generator-segment-")


def bound_redispatch(program: Program, scheduled: Array, least: Array, most: Array) -> None:
    """Keep each generator's output between `least` and `most`, by bounds alone."""
    program.rows = {name: rows for name, rows in program.rows.items() if not SEGMENT_ROWS.match(name)}
    whole = ~np.isin(np.arange(scheduled.shape[2]), program.segment_owner)
    moves = np.broadcast_arrays(least - scheduled, most - scheduled)
    _bound_moves(program, "redispatch", *(np.where(whole, move, 0) for move in moves))
    if (segments := program.segments) is not None:
        # The schedule may lie outside the range of this network, so the outer segments have no end.
        left, right = (
            np.where(segments.first, -np.inf, segments.left),
            np.where(segments.last, np.inf, segments.right),
        )
        start, low, high = (mw[..., segments.owner].clip(left, right) for mw in (scheduled, least, most))
        _bound_moves(program, "segment", low - start, high - start)


def _bound_moves(program: Program, kind: str, least: Array, most: Array) -> None:
    bound(program, f"Generator-{kind}_up", least.clip(0), most.clip(0))
    bound(program, f"Generator-{kind}_down", (-most).clip(0), (-least).clip(0))


def bound(program: Program, name: str, lower: Array, upper: Array) -> None:
    if block := program.variables.get(name):
        shape = np.zeros((1, *block.cols.shape))
        program.variables[name] = replace(block, lower=lower + shape, upper=upper + shape)


def curve_costs(plan: Plan, output: Array, flow: Array) -> Array:
    """Return by scenario what the curves add to the cost of the schedule, given generators' and links' MW."""
    problem = plan.problem
    generators = curve_cost(problem.generators, output) - curve_cost(problem.generators, plan.dispatch)
    hourly = generators.sum(axis=2) + curve_cost(problem.links, flow).sum(axis=2)
    return hourly @ problem.weight[0, :, 0]
