"""The reserve that a schedule could deliver, whatever it says it holds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa
from scipy import sparse

from pypsa_reservefeas.analysis.auditing.findings import lagged
from pypsa_reservefeas.analysis.auditing.provider_limits import limits_of
from pypsa_reservefeas.analysis.auditing.reserve_limits import KINDS, Limit
from pypsa_reservefeas.analysis.auditing.solved_scenarios import find_solution
from pypsa_reservefeas.analysis.auditing.undeliverable import solve_lp
from pypsa_reservefeas.analysis.display import Result
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.reserve import DIRECTIONS
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.arrays import read_plan


@dataclass(frozen=True, eq=False, repr=False)
class Deliverable(Result):
    """The result of `deliverable_reserve`.

    Attributes:
        up: The most MW that each unit could deliver in each snapshot, with nothing called in the
            others.
        down: The same, downward.
        total: Their sums in MW, beside the requirements.
        coverage: The largest multiple of the requirements that could be held in all snapshots at once.
    """

    up: pd.DataFrame
    down: pd.DataFrame
    total: pd.DataFrame
    coverage: float

    def summary(self) -> dict[str, float | int | str]:
        least = {f"least_{direction}_mw": float(self.total[direction].min()) for direction in DIRECTIONS}
        return {"coverage": self.coverage, **least}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"deliverable": self.total, "deliverable_up": self.up, "deliverable_down": self.down}

    def _facts(self) -> dict[str, str]:
        facts = {d: f"{self.total[d].min():,.1f} to {self.total[d].max():,.1f} MW" for d in DIRECTIONS}
        if math.isfinite(self.coverage):
            facts["coverage"] = f"{self.coverage:.1%} of the requirements, in all snapshots at once"
        return facts

    def _excerpt(self) -> pd.DataFrame:
        return self.total


def deliverable_reserve(n: pypsa.Network, schedule: Schedule, rules: Rules | None = None) -> Deliverable:
    """Return the most spinning reserve that a commitment and dispatch could deliver under the `full` rules.

    The schedule's own reserves are ignored, and so are zones, caps and response times. Links and storage
    units count only if the network holds the schedule's solution, which says how they run.
    """
    plan = read_plan(n, schedule, rules)
    problem, solution = plan.problem, find_solution(n, plan)[0]
    most, frames, blocks = [], [], []
    for holding in plan.holdings if solution else plan.holdings[:1]:
        limits = [x for x in limits_of(plan, holding, solution, redispatched=False) if x.cause != "response"]
        if limits:
            most.append(alone := most_alone(limits, holding.on.shape))
            alone[KINDS.index("offline")] = 0
            able, names = holding.assets.provider, holding.assets.names
            frames.append([pd.DataFrame(mw[:, able], problem.snapshots, names[able]) for mw in alone[:2]])
            blocks.append(binding_rows(limits, alone))
    up, down = (pd.concat(side, axis=1) for side in zip(*frames, strict=True))
    needed = np.zeros((2, len(problem.snapshots)))
    for product in problem.products:
        needed[DIRECTIONS.index(product.direction)] += product.requirement
    total = {
        "up": up.sum(axis=1),
        "down": down.sum(axis=1),
        "required_up": needed[0],
        "required_down": needed[1],
    }
    return Deliverable(up, down, pd.DataFrame(total), _coverage(most, blocks, needed))


def most_alone(limits: Sequence[Limit], shape: tuple[int, ...]) -> Array:
    """Return the most of each kind, by snapshot and name, if all other reserve is 0."""
    most = np.full((len(KINDS), *shape[1:]), np.inf)
    for limit in limits:
        room = limit.room.clip(min=0) + np.zeros(shape)
        for kind, lag, factor in limit.terms:
            ahead = lagged(room[:, ::-1], lag, np.inf)[:, ::-1]
            allowed = np.where(factor > 0, ahead, np.inf) / np.where(factor > 0, factor, 1)
            most[KINDS.index(kind)] = np.minimum(most[KINDS.index(kind)], allowed.min(axis=0))
    return most


def binding_rows(limits: Sequence[Limit], most: Array) -> tuple[sparse.sparray, Array]:
    """Return the rows that holding the most everywhere would break, and their room."""
    reserves = dict(zip(KINDS, most[:, None], strict=True))
    rows, rooms = [], []
    for limit in limits:
        used, room = np.broadcast_arrays(limit.used(reserves) + 0 * most[:1], limit.room.clip(min=0))
        rows.append(limit.rows(used > room))
        rooms.append(room[used > room])
    return sparse.vstack(rows), np.concatenate(rooms)


def _coverage(most: list[Array], blocks: list[tuple[sparse.sparray, Array]], needed: Array) -> float:
    if not needed.any():
        return math.inf
    sums = [
        sparse.kron(sparse.eye_array(needed.size, m[..., 0].size), np.ones((1, m.shape[2]))) for m in most
    ]
    rows = sparse.block_array(
        [
            [sparse.block_diag([rows for rows, _ in blocks]), None],
            [-sparse.hstack(sums), needed.reshape(-1, 1)],
        ]
    )
    room = np.concatenate([*(room for _, room in blocks), np.zeros(needed.size)])
    upper = np.concatenate([*(m.ravel() for m in most), [np.inf]])
    return float(solve_lp(np.append(np.zeros(len(upper) - 1), -1), rows, room, upper)[-1])
