"""Reads what a solved network did in each scenario, if that solution belongs to the schedule."""

from dataclasses import dataclass

import numpy as np
import pypsa

from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import Storage, Stores
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.stale_results import holds_results, solved_since, stored_record
from pypsa_reservefeas.schedule.arrays import Plan

CLOSE = 1e-3


@dataclass(frozen=True)
class Solution:
    n: pypsa.Network
    plan: Plan
    hooked: bool  # whether it has redispatch and shedding of its own, which stock PyPSA's lacks

    def table(self, component: str) -> Table:
        return Table(self.n, component, self.plan.problem.snapshots)

    def result(self, component: str, attribute: str) -> Array:
        """Return a result frame. PyPSA drops columns of zeros when it saves a network."""
        return np.nan_to_num(self.table(component).series(attribute, 0)) + 0 * self.plan.problem.weight

    @property
    def redispatch(self) -> tuple[Array, Array]:
        if self.hooked:
            return self.result("Generator", "redispatch_up"), self.result("Generator", "redispatch_down")
        change = self.result("Generator", "p") - self.plan.dispatch
        return change.clip(min=0), (-change).clip(min=0)

    @property
    def window_starts(self) -> Array:
        """Where a window of a rolling horizon began: from the schedule, not from each scenario's output."""
        record = stored_record(self.n) if self.hooked else {}
        starts = record.get("starts", [])
        return self.plan.problem.snapshots.map(str).isin(starts)[None, :, None]

    def handed_over(self, output: Array, scheduled: Array) -> Array:
        """Return the output as the next snapshot saw it."""
        return np.where(np.roll(self.window_starts, -1, axis=1), scheduled, output)

    def level(self, s: Storage | Stores) -> Array:
        return self.result(s.component, "state_of_charge" if isinstance(s, Storage) else "e")

    def initial_overwritten(self, s: Storage | Stores) -> Array:
        """Return whose initial level PyPSA's rolling horizon has replaced by that before a later window."""
        window_ends = np.roll(self.window_starts, -1, axis=1)
        same = np.isclose(self.level(s), s.initial, rtol=0, atol=1e-9) & window_ends
        return same[:, :-1].all(axis=0).any(axis=0)

    @property
    def shed(self) -> Array:
        return self.result("Load", "shed") * self.hooked


def find_solution(n: pypsa.Network, plan: Plan) -> tuple[Solution | None, str]:
    """Return the network's solution, or else why there is none to check."""
    problem = plan.problem
    table = Table(n, "Generator", problem.snapshots)
    if not holds_results(n) or np.isnan(table.series("p", 0)).all(axis=(0, 2)).any():
        return None, "The network holds no solution"
    status = table.series("status", 1)
    if np.allclose(
        np.where(problem.generators.committable, status, 1), plan.holdings[0].on, rtol=0, atol=CLOSE
    ):
        output = problem.expected(np.nan_to_num(table.series("p", 0)))
        stock = np.allclose(output, plan.dispatch, rtol=0, atol=CLOSE)
        ours = "p_scheduled" in table.dynamic and not table.dynamic["p_scheduled"].empty
        ours = ours and np.allclose(table.series("p_scheduled", 0), plan.dispatch, rtol=0, atol=CLOSE)
        ours = ours and not solved_since(n)
        if ours or stock:
            return Solution(n, plan, ours), ""
    return None, "The network's solution belongs to another schedule"
