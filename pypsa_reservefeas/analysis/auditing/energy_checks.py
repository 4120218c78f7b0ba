"""The energy behind reserve, in storage units, stores and budgets; and the budgets themselves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_reservefeas.analysis.auditing.findings import Excess
from pypsa_reservefeas.analysis.auditing.reserve_limits import Calls, Limit, Term, pending, reserves_of
from pypsa_reservefeas.analysis.auditing.solved_scenarios import Solution
from pypsa_reservefeas.problem import Problem, Storage, Stores
from pypsa_reservefeas.problem.cubes import Array, times
from pypsa_reservefeas.schedule.arrays import Plan


def call_lags(problem: Problem) -> range:
    """Return how many snapshots ago each part of the longest call lies."""
    return range(min(problem.rules.lookahead + 1, len(problem.snapshots)))


def energy_rates(problem: Problem, s: Storage | Stores) -> tuple[Array, Array]:
    """Return the MWh that a MW more of output takes from the level, and that a MW less adds to it."""
    hours = problem.storage_hours
    return (
        (hours / s.efficiency_dispatch, hours * s.efficiency_store)
        if isinstance(s, Storage)
        else (hours, hours)
    )


def energy_room(problem: Problem, s: Storage | Stores, solution: Solution | None) -> tuple[Array, Array]:
    """Return the MWh by which calls may lower the level, and raise it: at best, where it isn't known."""
    bottom, top = _level_range(s)
    if solution:
        lowest = highest = solution.level(s)
    else:
        lowest, highest = bottom, np.minimum(top, _fullest(problem, s))
    return highest - bottom - pending(problem, s, "drawn"), top - lowest - pending(problem, s, "absorbed")


def _level_range(s: Storage | Stores) -> tuple[Array, Array]:
    size = s.size_max
    if isinstance(s, Storage):
        return np.zeros((1, 1, 1)), times(s.max_hours * s.scale, size)
    return times(s.min_pu, size), times(s.max_pu, size)


def _fullest(problem: Problem, s: Storage | Stores) -> Array:
    """Return the level if all that could charge it did so from the start, and nothing were lost."""
    if isinstance(s, Storage):
        charge = times(-s.min_pu * s.efficiency_store, s.size).clip(min=0) + s.inflow.clip(min=0)
    else:
        charge = _most_fed(problem, s) / np.abs(s.gain)
    level = s.initial.clip(min=0) + np.cumsum(times(charge, problem.storage_hours), axis=1)
    return np.where(s.cyclic, np.inf, level)


def _most_fed(problem: Problem, s: Stores) -> Array:
    """Return the MW that could reach each store's island. Beside other storage there is no telling."""
    links, fleet, island = problem.links, problem.generators, problem.island
    feeds = [(fleet.bus, fleet.gain, fleet), *((bus, gain, links) for bus, gain in problem.link_ports)]
    sources = [(problem.loads.bus, -problem.loads.demand)]
    sources += [(bus, times(np.maximum(g * a.max_pu, g * a.min_pu), a.size_max)) for bus, g, a in feeds]
    fed = np.zeros((1, 1, len(s)))
    for bus, power in sources:
        fed = fed + power.clip(0, 1e30) @ (island[bus, None] == island[s.bus])
    neighbours = (island[np.concatenate([s.bus, problem.storage.bus]), None] == island[s.bus]).sum(axis=0)
    return np.where((neighbours > 1) | (s.gain < 0), np.inf, fed)


def storage_limits(problem: Problem, s: Storage | Stores, solution: Solution | None) -> Iterator[Limit]:
    """Storage needs the energy to keep a call up through the lookahead, and a storage unit the power."""
    calls, (draw, absorb) = Calls(s.gain), energy_rates(problem, s)
    drawn = calls.raising(*call_lags(problem), factor=draw)
    absorbed = calls.lowering(*call_lags(problem), factor=absorb)
    above, below = (np.where(s.provider, room, np.inf) for room in energy_room(problem, s, solution))
    yield Limit("energy_up", "consecutive", drawn, above)
    if solution:
        yield Limit("energy_down", "consecutive", absorbed, below)
    else:  # whatever the level, both directions must fit together
        bottom, top = _level_range(s)
        yield Limit("energy_up", "consecutive", drawn + absorbed, top - bottom)
    if not isinstance(s, Storage):
        return
    least, most = times(s.min_pu, s.size), times(s.max_pu, s.size)
    if solution:
        output = solution.result("StorageUnit", "p")
        yield Limit("range_up", "range", calls.raising(0), most - output)
        yield Limit("range_down", "range", calls.lowering(0), output - least)
    else:
        yield Limit("range_up", "range", calls.raising(0) + calls.lowering(0), most - least)


def known_output(plan: Plan, solution: Solution | None) -> Array | None:
    """Return the generators' output. Without a solution, only a single scenario keeps to the schedule."""
    if solution:
        return solution.result("Generator", "p")
    return plan.dispatch if len(plan.problem.probability) == 1 else None


def supplies_left(plan: Plan, solution: Solution | None) -> Iterator[tuple[Array, Array]]:
    """Yield each supply's generators, and the MWh that it has left for calls, as (scenario, snapshot, 1)."""
    problem, fleet = plan.problem, plan.problem.generators
    position = np.arange(len(fleet))
    supplies = [
        (position == i, problem.energy_max[..., [i]])
        for i in np.flatnonzero(np.isfinite(problem.energy_max).any(axis=(0, 1)))
    ]
    supplies += [(b.generators.any(axis=(0, 1)), b.upper) for b in problem.budgets if b.is_supply]
    if not supplies:
        return
    if (output := known_output(plan, solution)) is None:
        output = times(fleet.min_pu * plan.holdings[0].on * ~fleet.out, fleet.size)
    spent = np.cumsum(problem.generator_hours * output, axis=1) + pending(problem, fleet, "drawn")
    consumed = times(problem.generator_hours * (-fleet.min_pu).clip(min=0), fleet.size)
    won_back = np.zeros(consumed.shape)
    won_back[:, :-1] = np.cumsum(consumed[:, :0:-1], axis=1)[:, ::-1]
    for members, limit in supplies:
        yield members, limit - (spent - won_back)[..., members].sum(axis=2, keepdims=True)


def supply_limits(plan: Plan, solution: Solution | None) -> Iterator[Limit]:
    """Generators that share a supply share its shortage too, in proportion to their calls."""
    problem, holding = plan.problem, plan.holdings[0]
    fleet, hours = problem.generators, problem.generator_hours
    terms: list[Term] = Calls(fleet.gain).raising(*call_lags(problem), factor=hours)
    terms += [("offline", lag, factor) for kind, lag, factor in terms if kind == "up"]
    room = np.full((1, 1, len(fleet)), np.inf)
    for members, left in supplies_left(plan, solution):
        called = Limit("", "", terms, room).used(reserves_of(holding)) * members
        together, left = called.sum(axis=2, keepdims=True), left.clip(min=0)
        short = together > left
        share = np.where(
            short, called * np.where(short, left, 0) / together.clip(min=1e-12), left - together + called
        )
        room = np.where(members & fleet.provider, np.minimum(room, share), room)
    if np.isfinite(room).any():
        yield Limit("energy_up", "consecutive", terms, room)


def check_budgets(plan: Plan, solution: Solution | None) -> Iterator[Excess]:
    """A limit on the whole horizon is reported at its last snapshot, in its own unit."""
    problem, fleet = plan.problem, plan.problem.generators
    if (output := known_output(plan, solution)) is None:
        return
    last = np.arange(len(problem.snapshots))[::-1, None] == 0
    energy, listed = problem.generator_hours * output, ~fleet.names.isin(plan.unscheduled)
    produced = energy.sum(axis=1, keepdims=True)
    beyond = np.maximum(produced - problem.energy_max, problem.energy_min - produced)
    yield Excess("budget", "Generator", fleet.names, np.where(last & listed, beyond, 0))
    for budget in problem.budgets:
        stocks: list[tuple[Storage | Stores, Array]] = [
            (problem.storage, budget.storage),
            (problem.stores, budget.stores),
        ]
        unknown = [rate * (solution.initial_overwritten(s) if solution else 1) for s, rate in stocks]
        if budget.generators[..., ~listed].any() or any(map(np.any, unknown)):
            continue
        used = (budget.generators * energy).sum(axis=(1, 2), keepdims=True)
        for s, rate in stocks:
            if solution:
                used = used + (rate * (s.initial - solution.level(s)[:, -1:])).sum(axis=2, keepdims=True)
        beyond = np.maximum(used - budget.upper, budget.lower - used)
        yield Excess("budget", "GlobalConstraint", pd.Index([budget.name]), np.where(last, beyond, 0))
