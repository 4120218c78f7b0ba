"""Writes the end of a schedule into the initial-state columns of the next day's network."""

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import hook
from pypsa_reservefeas.analysis.auditing.solution import Solution, find_solution
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.problem import Fleet
from pypsa_reservefeas.problem.data import Array, Assets
from pypsa_reservefeas.problem.switching import coldest_after
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.arrays import Holding, Plan, read_plan
from pypsa_reservefeas.schedule.matching import check_network


def carry_over(n: pypsa.Network, schedule: Schedule, following: pypsa.Network | None = None) -> pypsa.Network:
    """Return a copy of `following`, or of `n`, that starts where `schedule` ends on `n`.

    Status, snapshots up or down, scheduled output and reserves go into `up_time_before`, `down_time_before`,
    `p_init`, `reserve_up_init` and `reserve_down_init`. What each scenario decides for itself is carried as
    its expected value: storage that isn't cyclic, and the output of links and plants that have ramp limits.
    """
    plan = read_plan(n, schedule)
    problem = plan.problem
    check_network(following := n if following is None else following)
    after, solution = hook.copy_network(following), _operation(n, schedule, plan)

    def last(component: str, attribute: str, count: int) -> Array:
        return (
            problem.expected(solution.result(component, attribute))[-1]
            if solution
            else np.full(count, np.nan)
        )

    for holding, attribute in zip(plan.holdings, ("p", "p0"), strict=False):
        fleet = holding.assets
        assert isinstance(fleet, Fleet)
        output = np.where(_ramped(fleet), last(fleet.component, attribute, len(fleet)), np.nan)
        if fleet.component == "Generator":
            output = np.where(fleet.is_unit, plan.dispatch[0, -1], output)
        on, spell = _last_spell(holding, fleet)
        _write(after, fleet, fleet.committable, up_time_before=spell * on, down_time_before=spell * ~on)
        _write(after, fleet, np.ones_like(on), p_init=output * on)
        up, down = (reserve[0, -1].clip(min=0) * on for reserve in (holding.up, holding.down))
        _write(after, fleet, fleet.provider, reserve_up_init=up, reserve_down_init=down)
    for assets, attribute in ((problem.storage, "state_of_charge"), (problem.stores, "e")):
        level = last(assets.component, attribute, len(assets))
        _write(after, assets, ~assets.cyclic, **{f"{attribute}_initial": level})
    return after


def _ramped(fleet: Fleet) -> Array:
    """Return whose output in one snapshot limits the next."""
    limits = (fleet.ramp_up, fleet.ramp_down, fleet.ramp_start, fleet.ramp_stop)
    return fleet.provider | np.any([~np.isnan(limit).all(axis=(0, 1)) for limit in limits], axis=0)


def _operation(n: pypsa.Network, schedule: Schedule, plan: Plan) -> Solution | None:
    """Return the scenarios' solution, working it out if the next day depends on it and `n` lacks it."""
    p = plan.problem
    linked = (
        _ramped(p.generators) & ~p.generators.is_unit,
        _ramped(p.links),
        ~p.storage.cyclic,
        ~p.stores.cyclic,
    )
    solution = find_solution(n, plan)[0]
    if solution or not np.concatenate(linked).any():
        return solution
    if not schedule.options or not schedule.snapshots.equals(p.snapshots):
        raise InputError(
            "The next day depends on how storage, links or plants with ramp limits were run, which the "
            "schedule doesn't say. Give the network that holds its solution."
        )
    hook.apply_schedule(solved := hook.copy_network(n), schedule)
    return Solution(solved, plan, hooked=True)


def _last_spell(holding: Holding, fleet: Fleet) -> tuple[Array, Array]:
    """Return who is on at the end, and for how many snapshots each has been on or off."""
    status = holding.on[0] > 0.5
    on = status[-1]
    spell = np.cumprod(status[::-1] == on, axis=0).sum(axis=0)
    long_enough = np.maximum(fleet.min_down, coldest_after(fleet))  # stands in for having never run
    earlier = np.where(np.isinf(fleet.held_for), long_enough, fleet.held_for)
    return on, (spell + earlier * ((spell == len(status)) & (fleet.was_on == on))).astype(int)


def _write(n: pypsa.Network, assets: Assets, members: Array, **columns: Array) -> None:
    """Set columns in every scenario. Assets that only one of the two days has are left as they are."""
    static = n.components[assets.component].static
    position = assets.names[members].get_indexer(pd.Index(static.index.get_level_values(-1)))
    for column, values in columns.items() if (position >= 0).any() else ():
        static[column] = np.where(position >= 0, values[members][position], static.get(column, 0.0))
