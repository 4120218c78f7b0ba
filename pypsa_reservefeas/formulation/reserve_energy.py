"""The energy behind reserve, wherever it is limited: in storage units and stores, and in budgets.

At the end of each snapshot and in every scenario, enough is left for the calls through the lookahead. Calls
in fewer snapshots take less energy, so the longest window is the only one needed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.formulation.commitment import capacity
from pypsa_reservefeas.formulation.link_backing import Backing
from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.formulation.reserves import Holdings, carried
from pypsa_reservefeas.formulation.storage import Operation
from pypsa_reservefeas.problem.components import Injectors, Storage, Stores
from pypsa_reservefeas.problem.cubes import Array, times
from pypsa_reservefeas.problem.data import Problem
from pypsa_reservefeas.problem.far_sides import may_hold


@dataclass(frozen=True)
class Calls:
    """How far calls may raise and lower the output of every member: its own reserve, and its backing."""

    members: Array  # mask of those that can be called
    raised: Expr
    lowered: Expr

    @classmethod
    def on(
        cls,
        problem: Problem,
        assets: Injectors,
        holdings: Sequence[Holdings],
        backings: Mapping[str, Backing],
    ) -> "Calls":
        backing = backings[assets.component]
        (held,) = (held for held in holdings if held.assets.component == assets.component)
        holding, members = assets.names.isin(held.assets.names), backing.members.copy()
        members[holding] |= may_hold(problem, "Generator") if assets is problem.generators else True
        raised, lowered = (move.place(holding) for move in held.moves("up", "down"))
        return cls(members, raised + backing.more, lowered + backing.less)


def back_storage(program: Program, operation: Operation, size: Expr, calls: Calls) -> None:
    """Leave a storage unit the power for a call, and the energy to keep it up."""
    s, members = program.problem.storage, calls.members
    output, names = operation.dispatch - operation.store, s.names[members]
    program.add(
        "StorageUnit-reserve-power_up", names, (output + calls.raised - s.max_pu * size).take(members) <= 0
    )
    program.add(
        "StorageUnit-reserve-power_down", names, (output - calls.lowered - s.min_pu * size).take(members) >= 0
    )
    _keep_level(program, s, calls, operation.level, s.max_hours * s.scale * size - operation.level)


def back_stores(program: Program, calls: Calls) -> None:
    """A store has no limit of power, so its energy alone decides."""
    if calls.members.any():
        s, level = program.problem.stores, _store_level(program)
        size = capacity(program, s)
        _keep_level(program, s, calls, level - s.min_pu * size, s.max_pu * size - level)


def close_cycles(program: Program, operation: Operation) -> None:
    """Bring a cycle that began in an earlier window back to the level that it began with."""
    last = np.arange(len(program.problem.snapshots))[::-1, None] == 0
    for s in (program.problem.storage, program.problem.stores):
        if s.cycle_end is not None:
            level = operation.level if isinstance(s, Storage) else _store_level(program)
            back = level.equals(np.nan_to_num(s.cycle_end))
            program.add(f"{s.component}-cycle_end", s.names, back, last & ~np.isnan(s.cycle_end))


def back_budgets(program: Program, output: Expr, calls: Calls) -> None:
    """What generators have produced so far, and would add in a call, stays within their budgets."""
    problem = program.problem
    if (own := calls.members & np.isfinite(problem.energy_max).any(axis=(0, 1))).any():
        needed, flat_out = _energy_needed(problem, output, calls, own)
        most = problem.energy_max[..., own]
        within = needed <= np.where(flat_out > most, most, 0)
        program.add(
            "Generator-reserve-within_e_sum_max", problem.generators.names[own], within, flat_out > most
        )
    for budget in problem.budgets:
        counted = np.any(budget.generators, axis=(0, 1))
        if budget.is_supply and (counted & calls.members).any():
            needed, flat_out = _energy_needed(problem, output, calls, counted)
            binds = flat_out.sum(axis=2, keepdims=True) > budget.upper
            within = needed.sum() <= np.where(binds, budget.upper, 0)
            program.add(f"Reserve-GlobalConstraint_{budget.name}", pd.Index([budget.name]), within, binds)


def _energy_needed(problem: Problem, output: Expr, calls: Calls, members: Array) -> tuple[Expr, Array]:
    """Return the MWh spent and called by each snapshot, and the most that they could be.

    A generator that can consume may win some back in later snapshots, which is allowed for.
    """
    fleet, hours = problem.generators.take(members), problem.generator_hours
    before = _before(problem, fleet, "drawn")
    spent = (hours * output.take(members)).recent(len(problem.snapshots))
    called = (hours * calls.raised.take(members)).recent(_window(problem)) + before
    consumed = times(hours * np.maximum(-fleet.min_pu, 0), fleet.size_max)
    later = np.pad(np.cumsum(consumed[:, :0:-1], axis=1)[:, ::-1], ((0, 0), (0, 1), (0, 0)))
    # Output and reserve share the range, so a call takes no more than running flat out would.
    highest = np.maximum(fleet.max_pu, 0).max(axis=0, keepdims=True)
    flat_out = np.cumsum(times(hours * highest, fleet.size_max), axis=1) + before
    bounded = np.isfinite(later)
    return spent + called - np.where(bounded, later, 0), np.where(bounded, flat_out, -np.inf)


def _keep_level(program: Program, s: Storage | Stores, calls: Calls, above: Expr, below: Expr) -> None:
    """`above` and `below` are the MWh that the level may fall, and rise."""
    problem, members = program.problem, calls.members
    draw, absorb = s.energy_per_mw(problem.storage_hours)
    for way, kind, energy, room in (
        ("up", "drawn", draw * calls.raised, above),
        ("down", "absorbed", absorb * calls.lowered, below),
    ):
        needed = energy.recent(_window(problem)) + _before(problem, s, kind)
        program.add(
            f"{s.component}-reserve-energy_{way}", s.names[members], (needed - room).take(members) <= 0
        )


def _store_level(program: Program) -> Expr:
    return program.stock_variable("Store-e", program.problem.stores.names, -np.inf, per_scenario=True)


def _window(problem: Problem) -> int:
    return problem.rules.lookahead + 1 if problem.rules.level == "full" else 1


def _before(problem: Problem, assets: Injectors, kind: str) -> Array:
    return carried(assets.earlier(kind), len(problem.snapshots), _window(problem) - 1)
