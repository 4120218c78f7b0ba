"""Whether the scheduled output can meet the load, where no solution says how each scenario was run.

Whatever the schedule leaves open may take any value within its limits: links, storage, generators that it
omits, plants whose weather is uncertain, and the load between its extremes. What is still missing or in
excess is a violation.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pypsa
from scipy import sparse
from scipy.optimize import linprog

from pypsa_reservefeas.analysis.auditing.findings import Excess
from pypsa_reservefeas.errors import SolverError
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.cubes import Array, times
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.arrays import Plan


def why_unbalanced(n: pypsa.Network, plan: Plan, schedule: Schedule) -> str:
    """Return why this schedule need not balance, or nothing if it must."""
    problem, costs = plan.problem, schedule.costs
    delayed = n.links.filter(regex=r"^delay\d*$").to_numpy().any()
    if len(n.components["Process"].static) or delayed or any(len(gain) > 1 for _, gain in problem.link_ports):
        return "the network has processes, or links that are delayed or differ by scenario"
    if not schedule.options and "redispatch" not in costs:
        return ""
    free = (problem.generators.surcharge == 0).any() or not schedule.options.get("redispatch_cost", 1)
    if free or abs(costs.get("redispatch", 1)) > 1e-6 or "other" in costs:
        return "the schedule counts on redispatch"
    if costs.get("shedding", 0) > 1e-6 and "shed" not in schedule.expected_mwh:
        return "the schedule counts on shedding"
    return ""


def check_scheduled_balance(plan: Plan, tolerance: float) -> Excess:
    """Each island is named by its first bus. Every figure in it may be off by the tolerance."""
    problem, fleet = plan.problem, plan.problem.generators
    first = np.unique(problem.island, return_index=True)[1]
    lp = _Program(len(problem.snapshots))
    balance = lp.rows(len(first))

    def feed(bus: Array, columns: Array, gain: Any = 1.0) -> None:
        lp.add(balance[:, problem.island[bus]], columns, gain * (bus >= 0))

    feed(fleet.bus, lp.columns(*_output(plan)), fleet.gain[0])
    feed(problem.loads.bus, lp.columns(problem.loads.demand, problem.loads.demand), -1)
    links, on = problem.links, plan.holdings[1].on
    flow = lp.columns(times(times(links.min_pu, links.size), on), times(times(links.max_pu, links.size), on))
    for bus, gain in problem.link_ports:
        feed(bus, flow, gain[0])
    for bus, columns, gain in _storage(lp, problem):
        feed(bus, columns, gain)
    shed = lp.columns(np.zeros((1, 1, len(first))), np.inf)
    lp.add(balance, shed, 1)
    declared = lp.rows(1)
    lp.add(declared, shed, 1)
    lp.add(declared, lp.columns(np.zeros((1, 1, 1)), plan.shed[None, :, None]), -1)
    missing, surplus = (lp.columns(np.zeros((1, 1, len(first))), np.inf) for _ in range(2))
    lp.add(balance, missing, 1)
    lp.add(balance, surplus, -1)

    values = lp.least(np.concatenate([missing, surplus]))
    mismatch = values[missing] + values[surplus]
    figures = np.bincount(problem.island[fleet.bus], minlength=len(first))
    return Excess(
        "balance", "Bus", problem.buses[first], np.where(mismatch > tolerance * figures, mismatch, 0)[None]
    )


def _output(plan: Plan) -> tuple[Array, Array]:
    """Return the least and the most that the schedule may mean each generator to give."""
    fleet = plan.problem.generators
    least, most = times(fleet.min_pu, fleet.size), times(fleet.max_pu, fleet.size)
    omitted, uncertain = fleet.names.isin(plan.unscheduled), ~fleet.is_unit & (most != most[:1]).any(axis=0)
    return (
        np.select([omitted, uncertain], [least, np.minimum(least, plan.dispatch)], plan.dispatch),
        np.select([omitted, uncertain], [most, np.maximum(most, plan.dispatch)], plan.dispatch),
    )


def _storage(lp: "_Program", problem: Problem) -> list[tuple[Array, Array, Array]]:
    """Add storage units and stores, at any level to begin with. Return what they feed into which bus."""
    s, stores, hours = problem.storage, problem.stores, problem.storage_hours[0]
    nothing = np.zeros((1, 1, len(s)))
    given, taken = (
        lp.columns(nothing, times(s.max_pu, s.size)),
        lp.columns(nothing, times(-s.min_pu, s.size).clip(0)),
    )
    energy = lp.level(
        nothing, times(s.max_hours, s.size), (1 - s.standing_loss.min(axis=0)) ** hours, s.initial
    )
    lp.add(energy, given, -hours / s.efficiency_dispatch.max(axis=0).clip(1e-9))
    lp.add(energy, taken, hours * s.efficiency_store.max(axis=0))
    lp.add(energy, lp.columns(nothing, s.inflow.clip(0)), hours)

    size = np.where(stores.extendable, stores.size_max, stores.size)
    output = lp.columns(np.full((1, 1, len(stores)), -np.inf), np.inf)
    kept = (1 - stores.standing_loss.min(axis=0)) ** hours
    least, most = times(stores.min_pu.clip(max=0), size), times(stores.max_pu, size)
    lp.add(lp.level(least, most, kept, stores.initial), output, -hours)
    return [(s.bus, given, s.gain[0]), (s.bus, taken, -s.gain[0]), (stores.bus, output, stores.gain[0])]


@dataclass
class _Program:
    """Equations that sum to 0. Rows and columns come in blocks of (snapshot, name)."""

    steps: int
    height: int = 0
    bounds: list[Array] = field(default_factory=list)
    entries: list[list[Array]] = field(default_factory=list)

    def rows(self, count: int) -> Array:
        start, self.height = self.height, self.height + self.steps * count
        return np.arange(start, self.height).reshape(self.steps, count)

    def columns(self, least: Array, most: Any) -> Array:
        """The bounds are cubes, of which the widest over the scenarios count."""
        least, most, _ = np.broadcast_arrays(least, most, np.zeros((1, self.steps, 1)))
        least, most, start = least.min(axis=0), most.max(axis=0), sum(map(len, self.bounds))
        self.bounds.append(np.column_stack([np.minimum(least, most).ravel(), most.ravel()]))
        return start + np.arange(least.size).reshape(least.shape)

    def add(self, rows: Array, columns: Array, factors: Any) -> None:
        self.entries.append([x.ravel() for x in np.broadcast_arrays(factors, rows, columns)])

    def level(self, least: Array, most: Array, kept: Array, initial: Array) -> Array:
        """Return rows that say: what is kept of the level before, less the level now, plus further terms.

        As in PyPSA, the initial level bears no standing loss, and need not lie within the limits.
        """
        now = self.columns(least, most)
        lowest, highest = least.min(axis=1, keepdims=True), most.max(axis=1, keepdims=True)
        first = self.columns(np.minimum(lowest, initial), np.maximum(highest, initial))[:1]
        rows = self.rows(now.shape[1])
        self.add(rows[:1], first, 1)
        self.add(rows[1:], now[:-1], kept[1:] if len(kept) > 1 else kept)
        self.add(rows, now, -1)
        return rows

    def least(self, priced: Array) -> Array:
        """Return the values that minimise the sum of these columns."""
        bounds = np.concatenate(self.bounds)
        factors, rows, columns = map(np.concatenate, zip(*self.entries, strict=True))
        matrix = sparse.csr_array((factors, (rows, columns)), (self.height, len(bounds)))
        price = np.isin(np.arange(len(bounds)), priced).astype(float)
        found = linprog(price, A_eq=matrix, b_eq=np.zeros(self.height), bounds=bounds)
        if not found.success:
            raise SolverError(f"The audit's check of the balance failed: {found.message}")
        return found.x
