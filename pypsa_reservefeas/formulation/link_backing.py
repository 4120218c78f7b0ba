"""A call on a link must be met on the link's far side, by what else stands there.

For a full call in each direction, every asset on a far side sets aside more output or less, so that the
island still balances. What is set aside counts against the asset's range and energy, as its own reserve does.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_reservefeas.formulation.algebra import Expr, total
from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.formulation.reserves import Holdings
from pypsa_reservefeas.formulation.units import Units
from pypsa_reservefeas.problem.components import Fleet, Injectors
from pypsa_reservefeas.problem.cubes import Array, times
from pypsa_reservefeas.problem.data import Problem
from pypsa_reservefeas.problem.far_sides import FarSides, far_sides


@dataclass(frozen=True)
class Backing:
    """By how much every member of a component may be asked to raise its output for links, and to lower it."""

    members: Array  # mask of those that may be asked at all
    more: Expr
    less: Expr


def back_links(program: Program, held: Holdings, shed: Expr) -> dict[str, Backing]:
    """Balance the far sides under each call, and return what each component sets aside for that."""
    problem, sides = program.problem, far_sides(program.problem)
    backings = {}
    for assets in problem.injectors:
        nothing = Expr.constant(0, (len(problem.snapshots), len(assets)))
        backings[assets.component] = Backing(_members(problem, assets, sides), nothing, nothing)
    if sides is None:
        return backings

    first_bus = np.unique(problem.island, return_index=True)[1]
    names = problem.buses[first_bus[sides.islands]]
    for direction in dict.fromkeys(product.direction for product in problem.products):
        raised, lowered = (move.place(problem.links.is_unit) for move in held.moves(direction))
        fed = [_into(sides.callers, raised - lowered, sides.feeds)]
        for assets in problem.injectors:
            so_far = backings[assets.component]
            more, less = _set_aside(program, assets, so_far.members, direction)
            backings[assets.component] = Backing(so_far.members, so_far.more + more, so_far.less + less)
            feeds = (
                sides.feeds
                if assets is problem.links
                else assets.gain[..., None] * sides.at(problem, assets.bus)
            )
            fed.append(_into(so_far.members, more - less, feeds))
        fed.append(_relieve(program, sides, names, direction, lowered, shed))
        program.add(f"Bus-reserve-backing_{direction}", names, total(fed).equals(0))
    return backings


def limit_backing(
    program: Program, fleet: Fleet, output: Expr, size: Expr, u: Units, backing: Backing
) -> None:
    """Fit what generators and links set aside into their range, beside their own reserve."""
    if not (members := backing.members).any():
        return
    running = (u.state.on.place(fleet.is_unit) + size * ~fleet.is_unit).take(members)
    high = (output + u.reserve_up.place(fleet.is_unit) + backing.more).take(members)
    low = (output - u.reserve_down.place(fleet.is_unit) - backing.less).take(members)
    fleet = fleet.take(members)
    c, names = fleet.component, fleet.names
    program.add(f"{c}-reserve-backing_more", names, high <= fleet.max_pu * running, ~fleet.out)
    program.add(f"{c}-reserve-backing_less", names, low >= fleet.min_pu * running, ~fleet.out)


def _members(problem: Problem, assets: Injectors, sides: FarSides | None) -> Array:
    if sides is None:
        return np.zeros(len(assets), bool)
    return sides.pipes if assets is problem.links else np.any(sides.at(problem, assets.bus), axis=1)


def _into(members: Array, change: Expr, feeds: Array) -> Expr:
    return change.take(members) @ feeds[:, :, members]


def _set_aside(program: Program, assets: Injectors, members: Array, direction: str) -> tuple[Expr, Expr]:
    asked = assets.take(members)
    most = times(asked.width(program.problem.storage_hours), asked.size_max)
    if isinstance(asked, Fleet):
        most = np.where(asked.out, 0.0, most)
    more, less = (
        program.variable(
            f"{assets.component}-backing_{direction}_{way}", asked.names, 0, most, per_scenario=True
        )
        for way in ("more", "less")
    )
    return more.place(members), less.place(members)


def _relieve(
    program: Program, sides: FarSides, names: pd.Index, direction: str, lowered: Expr, shed: Expr
) -> Expr:
    """Loads may go without what a link stops giving them, but a link can't take what others give them."""
    problem, loads = program.problem, program.problem.loads
    at = sides.at(problem, loads.bus)
    if not (members := np.any(at, axis=1)).any():
        return Expr.constant(0, (len(problem.snapshots), len(names)))
    demand, served = np.maximum(loads.demand[..., members], 0), loads.names[members]
    relief = program.variable(f"Load-backing_{direction}_less", served, upper=demand, per_scenario=True)
    program.add(f"Load-reserve-relief_{direction}", served, shed.take(members) + relief <= demand)
    groups, first = np.unique(sides.group, return_index=True)
    withheld = _into(sides.callers, lowered, np.maximum(sides.feeds, 0))
    excess = (relief @ at[members] - withheld) @ (sides.group[:, None] == groups)
    program.add(f"Bus-reserve-relief_{direction}", names[first], excess <= 0)
    return relief @ at[members]
