"""Gathers the limits on the reserve of generators, links, storage units and stores."""

from collections.abc import Iterator

import numpy as np

from pypsa_reservefeas.analysis.auditing.energy_checks import storage_limits, supply_limits
from pypsa_reservefeas.analysis.auditing.far_side_checks import far_side_limits
from pypsa_reservefeas.analysis.auditing.reserve_limits import Calls, Limit, at_bus, pending
from pypsa_reservefeas.analysis.auditing.solved_scenarios import Solution
from pypsa_reservefeas.analysis.auditing.unit_limits import UnitLimits
from pypsa_reservefeas.problem import Fleet, Problem, Storage, Stores
from pypsa_reservefeas.problem.cubes import times
from pypsa_reservefeas.schedule.arrays import Holding, Plan


def limits_of(plan: Plan, holding: Holding, solution: Solution | None, *, redispatched: bool) -> list[Limit]:
    """Return every limit of one component. Generators stand at their schedule unless `redispatched`."""
    problem, assets = plan.problem, holding.assets
    if not len(assets):
        return []
    unless_barred = np.where(assets.provider, np.inf, 0.0)[None, None]
    barred = [Limit("provider", "range", at_bus(kind, 0), unless_barred) for kind in ("up", "down")]
    if isinstance(assets, Storage | Stores):
        return [*barred, *storage_limits(problem, assets, solution)]
    assert isinstance(assets, Fleet)

    unit, lookahead = UnitLimits(holding), problem.rules.lookahead
    if assets.component == "Generator":
        now = left = plan.dispatch, plan.dispatch
        if solution and redispatched:
            up, down = solution.redispatch
            now = plan.dispatch + up, plan.dispatch - down
            left = solution.handed_over(now[0], plan.dispatch), solution.handed_over(now[1], plan.dispatch)
        own = unit.limits(plan.dispatch, now, left, lookahead)
    elif solution:
        flow = solution.result("Link", "p0")
        seen = solution.handed_over(flow, problem.expected(flow))
        own = unit.limits(seen, (flow, flow), (seen, seen), lookahead)
    else:
        own = unit.without_output()
    if assets.component == "Generator":
        energy = supply_limits(plan, solution)
    else:
        energy = far_side_limits(plan, solution, with_room=not redispatched)
    offline = unit.offline_limits(lookahead, pending(problem, assets, "offline"))
    return [*barred, *own, *offline, *energy, *_response(problem, holding, assets)]


def _response(problem: Problem, holding: Holding, fleet: Fleet) -> Iterator[Limit]:
    """Whatever is due within a time beyond the ramp over that time comes off the unit's reserve."""
    ramps = Calls(fleet.gain).swapped(fleet.ramp_up, fleet.ramp_down)
    for kind, own_ramp in zip(("up", "down"), ramps, strict=True):
        ramp = times(own_ramp, np.abs(fleet.gain) * fleet.size)
        with np.errstate(divide="ignore", invalid="ignore"):
            per_minute = np.nan_to_num(ramp / (60 * problem.hours), nan=np.inf, posinf=np.inf)
        timed = [
            (p.name, p.option.response_minutes or np.inf) for p in problem.products if p.direction == kind
        ]
        for within in {minutes for _, minutes in timed} - {np.inf}:
            due = sum(holding.held[name] for name, minutes in timed if minutes <= within)
            room = getattr(holding, kind) - due + within * times(per_minute, holding.on)
            yield Limit("response", "response", at_bus(kind, 0), np.where(holding.on >= 0.5, room, np.inf))
