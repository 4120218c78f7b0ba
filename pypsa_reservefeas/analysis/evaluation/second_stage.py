"""The model with the schedule put in, loosened only where an unseen day leaves no other way."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pypsa_reservefeas.analysis.evaluation.redispatch_bounds import bound, bound_redispatch
from pypsa_reservefeas.formulation import Program, formulate
from pypsa_reservefeas.formulation.algebra import Expr, Relation
from pypsa_reservefeas.formulation.program import Rows
from pypsa_reservefeas.formulation.units import earlier, unit_limits
from pypsa_reservefeas.problem import Fleet
from pypsa_reservefeas.problem.cubes import Array, times
from pypsa_reservefeas.schedule.arrays import Holding, Plan
from pypsa_reservefeas.schedule.first_stage_values import day_ahead_values
from pypsa_reservefeas.solver.matrix import Matrix, flatten

RANGES = re.compile(r"(Generator|Link)-reserve-(range|outage)")
NOT_WHEN_RELEASED = re.compile(r"Generator-reserve-|Link-reserve-loss")


@dataclass(frozen=True)
class Trial:
    """A schedule and some scenarios to try it on."""

    plan: Plan
    out: tuple[Array, Array]  # generators and links that are out, as the whole network defines it
    renewable: Array
    release: bool


def second_stage(trial: Trial) -> tuple[Matrix, Array]:
    """Return a matrix whose rows have the variables of the scenarios alone, and the day-ahead values."""
    plan, release = trial.plan, trial.release
    rules = replace(
        plan.problem.rules, firm_renewables=False, level="none" if release else plan.problem.rules.level
    )
    program = formulate(replace(plan.problem, rules=rules), relaxed=True, spill=True)
    for name, rows in list(program.rows.items()):
        if rows.role == "plant" or RANGES.match(name) or (release and NOT_WHEN_RELEASED.match(name)):
            del program.rows[name]
    if release:
        _true_ramps(program, plan.holdings[0])

    bound_redispatch(program, plan.dispatch, *_allowed(plan.problem.generators, plan.holdings[0], release))
    bound(program, "Link-p", *_allowed(plan.problem.links, plan.holdings[1], release))

    values, later = day_ahead_values(plan, program, reserves=not release), program.columns("per_scenario")
    idle = _idle_columns(program, trial.out)
    program.rows = {
        name: _substituted(rows, values, later, idle if re.match("(Generator|Link)-reserve-", name) else None)
        for name, rows in program.rows.items()
        if later[rows.expr.cols].any()
    }
    return flatten(program), values


def _allowed(fleet: Fleet, holding: Holding, release: bool) -> tuple[Array, Array]:
    """Return the least and the most output. A derated unit keeps its reserves as far as its range allows."""
    on = holding.on * ~(fleet.committable & (fleet.max_pu < fleet.min_pu))
    least, most = (times(limit * on, fleet.size) for limit in (fleet.min_pu, fleet.max_pu))
    if release:
        started = fleet.moves(holding.offline, 0 * holding.offline)[0]
        return least, np.where(started > 0, np.minimum(started, times(fleet.max_pu, fleet.size)), most)
    raised, lowered = fleet.moves(holding.up, holding.down)
    least = np.minimum(least + lowered, most)
    return least, np.maximum(most - raised, least)


def _true_ramps(program: Program, holding: Holding) -> None:
    """With no reserve to keep room for, the ramps limit the output itself."""
    fleet, (start, stop) = program.problem.generators, holding.switches
    known, before = ~np.isnan(fleet.p_before[:1]), np.nan_to_num(fleet.p_before[:1])
    limit = unit_limits(fleet, "none", holding.on.shape[1:], known, before, before)
    staying, switching = holding.on - start, times(limit.su, start) + times(limit.sd, stop)
    rise, fall = (times(times(ramp, staying) + switching, fleet.size) for ramp in (limit.ru, limit.rd))
    output = program.derived["Generator-p"][1] * (holding.on > 0)
    change = output - output.before(1, before)
    applies = fleet.is_unit & ~limit.out & ~earlier(limit.out, 1, ~known)
    program.add("Generator-reserve-ramp", fleet.names, Relation(change, -fall, rise), applies)


def _idle_columns(program: Program, out: tuple[Array, Array]) -> Array | None:
    """Return which columns, by scenario, belong to a unit that is out."""
    if not any(part.any() for part in out):
        return None
    idle = np.zeros((len(program.problem.probability), program.width), bool)
    for name, part in (
        ("Generator-redispatch_up", out[0]),
        ("Generator-redispatch_down", out[0]),
        ("Generator-segment_up", out[0][..., program.segment_owner]),
        ("Generator-segment_down", out[0][..., program.segment_owner]),
        ("Link-p", out[1]),
    ):
        if block := program.variables.get(name):
            idle[:, block.cols] = part
    return idle


def _substituted(rows: Rows, values: Array, later: Array, idle: Array | None) -> Rows:
    """Move the day-ahead terms into the bounds, and lift the rows in which a unit is out."""
    cols, coefs = rows.expr.cols, rows.expr.coefs
    known, coefs = (coefs * values[cols]).sum(axis=-1), coefs * later[cols]
    lifted = False if idle is None else (idle[:, cols] & (coefs != 0)).any(axis=-1)
    lower, upper = np.where(lifted, -np.inf, rows.lower - known), np.where(lifted, np.inf, rows.upper - known)
    return replace(rows, expr=Expr(cols, coefs, rows.expr.const), lower=lower, upper=upper)
