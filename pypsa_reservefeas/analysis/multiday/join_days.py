"""Cuts the look-ahead off a day's schedule, and joins the days."""

import math
from dataclasses import replace

import pandas as pd
import pypsa

from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.hook.apply import operate
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.arrays import read_plan
from pypsa_reservefeas.schedule.decision import FRAMES, rows_of


def binding_part(n: pypsa.Network, schedule: Schedule, overlap: int) -> Schedule:
    """Return the schedule without its last snapshots, at the expected cost of the others."""
    if not overlap:
        return schedule
    matrix, values = operate(read_plan(n, schedule, as_split=False))
    program, costs = matrix.program, dict.fromkeys(schedule.costs.index, 0.0)
    for cost in program.costs:
        by_scenario = Expr(cost.expr.cols, cost.expr.coefs, 0 * cost.expr.const).value(values)[:, :-overlap]
        expected = float(program.problem.probability @ by_scenario.sum(axis=(1, 2)))
        costs[cost.kind] = costs.get(cost.kind, 0.0) + expected
    frames = rows_of(schedule, slice(-overlap))
    return replace(schedule, **frames, costs=pd.Series(costs), objective=sum(costs.values()), bound=math.nan)


def join_days(days: list[Schedule]) -> Schedule:
    """Where the days repeat their snapshots, the rows are labelled (day, snapshot)."""
    labels = days[0].snapshots.append([day.snapshots for day in days[1:]])
    by_day = {} if labels.is_unique else {"keys": range(1, len(days) + 1), "names": ["day", "snapshot"]}
    frames = {key: pd.concat([getattr(day, key) for day in days], **by_day) for key in FRAMES}
    frames["expected_mwh"] = frames["expected_mwh"].dropna(axis=1)  # a kind that some day doesn't know
    endings, methods = ({getattr(day, key) for day in days} for key in ("termination", "method"))
    return Schedule(
        **{key: frame.fillna(0.0) for key, frame in frames.items()},
        objective=sum(day.objective for day in days),
        costs=pd.concat([day.costs for day in days], axis=1).sum(axis=1),
        termination=min(endings - {"optimal"}, default="optimal"),
        method=methods.pop() if len(methods) == 1 else "",
        seconds=sum(day.seconds for day in days),
        options=days[0].options,
    )
