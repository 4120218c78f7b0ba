"""Gathers the limits on the reserve of generators, links and storage units."""

from collections.abc import Iterator

import numpy as np

from pypsa_reservefeas.analysis.auditing.findings import mw
from pypsa_reservefeas.analysis.auditing.limits import Calls, Limit
from pypsa_reservefeas.analysis.auditing.solution import Solution
from pypsa_reservefeas.analysis.auditing.units import Envelope
from pypsa_reservefeas.problem import Fleet, Problem
from pypsa_reservefeas.schedule.arrays import Holding, Plan


def limits_of(plan: Plan, holding: Holding, solution: Solution | None, *, redispatched: bool) -> list[Limit]:
    """Return every limit of one component. Generators stand at their schedule unless `redispatched`."""
    problem, assets = plan.problem, holding.assets
    if not len(assets):
        return []
    able = assets.provider
    barred = [
        Limit("provider", "range", [(kind, 0, np.ones((1, 1, 1)))], np.where(able, np.inf, 0.0)[None, None])
        for kind in ("up", "down")
    ]
    if not isinstance(assets, Fleet):
        return [*barred, *_storage(problem, solution)]

    envelope, lookahead = Envelope(holding), problem.rules.lookahead
    if assets.component == "Generator":
        now = left = plan.dispatch, plan.dispatch
        if solution and redispatched:
            up, down = solution.redispatch
            now = plan.dispatch + up, plan.dispatch - down
            left = solution.handed_over(now[0], plan.dispatch), solution.handed_over(now[1], plan.dispatch)
        own = envelope.limits(plan.dispatch, now, left, lookahead)
    elif solution:
        flow = solution.result("Link", "p0")
        seen = solution.handed_over(flow, problem.expected(flow))
        own = envelope.limits(seen, (flow, flow), (seen, seen), lookahead)
    else:
        own = envelope.without_output()
    return [*barred, *own, *envelope.offline_limits(lookahead), *_response(problem, holding, assets)]


def _response(problem: Problem, holding: Holding, fleet: Fleet) -> Iterator[Limit]:
    """Whatever is due within a time beyond the ramp over that time comes off the unit's reserve."""
    for kind, ramps in (("up", (fleet.ramp_up, fleet.ramp_down)), ("down", (fleet.ramp_down, fleet.ramp_up))):
        ramp = mw(np.where(fleet.gain > 0, *ramps), np.abs(fleet.gain) * fleet.size)
        with np.errstate(divide="ignore", invalid="ignore"):
            per_minute = np.nan_to_num(ramp / (60 * problem.hours), nan=np.inf, posinf=np.inf)
        timed = [
            (p.name, p.option.response_minutes or np.inf) for p in problem.products if p.direction == kind
        ]
        for within in {minutes for _, minutes in timed} - {np.inf}:
            due = sum(holding.held[name] for name, minutes in timed if minutes <= within)
            room = getattr(holding, kind) - due + within * mw(per_minute, holding.on)
            yield Limit(
                "response",
                "response",
                [(kind, 0, np.ones((1, 1, 1)))],
                np.where(holding.on >= 0.5, room, np.inf),
            )


def _storage(problem: Problem, solution: Solution | None) -> Iterator[Limit]:
    """A storage unit needs the power for a call, and the energy to keep it up through the lookahead."""
    s, hours, calls = problem.storage, problem.storage_hours, Calls(problem.storage.gain)
    least, most, capacity = mw(s.min_pu, s.size), mw(s.max_pu, s.size), mw(s.max_hours * s.scale, s.size)
    window = range(min(problem.rules.lookahead + 1, len(problem.snapshots)))
    drawn = calls.raising(*window, factor=hours / s.efficiency_dispatch)
    absorbed = calls.lowering(*window, factor=hours * s.efficiency_store)
    if solution is None:  # whatever the output and the state of charge, both directions must fit together
        yield Limit("range_up", "range", calls.raising(0) + calls.lowering(0), most - least)
        yield Limit("energy_up", "consecutive", drawn + absorbed, capacity)
        return
    output, level = (solution.result("StorageUnit", attribute) for attribute in ("p", "state_of_charge"))
    yield Limit("range_up", "range", calls.raising(0), most - output)
    yield Limit("range_down", "range", calls.lowering(0), output - least)
    yield Limit("energy_up", "consecutive", drawn, level)
    yield Limit("energy_down", "consecutive", absorbed, capacity - level)
