"""The dispatch of a few steps on the grid, as one LP that stays in HiGHS and starts from its last basis.

Only bounds and prices change from step to step. Shedding and spill at every bus keep it feasible.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pypsa_reservefeas.analysis.simulation.equipment import Machines, Reservoirs, at_buses
from pypsa_reservefeas.analysis.simulation.step_conditions import Conditions
from pypsa_reservefeas.errors import SolverError
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.power_flow import PowerFlow

EARLY_TARGETS = 0.05  # the weight of a storage target before the last step, against 1 in it
DISCOUNT = 1e-5  # per step: of two equal plans, take the one that does more for the present
Bounds = tuple[Array | float, Array | float]


@dataclass(frozen=True)
class DispatchLimits:
    """What a dispatch must keep, as (step, member). Holders are the machines and then the reservoirs."""

    output: tuple[Array, Array]  # of machines
    change: tuple[Array, Array]  # from the step before
    band: tuple[Array, Array]  # of holders: going outside it calls their reserve
    level: Array  # of reservoirs, before the first step
    target: Array  # the level that they should keep above


class DispatchModel:
    """`count` steps of `hours`. `holders` masks who may have a band."""

    def __init__(
        self, machines: Machines, reservoirs: Reservoirs, holders: Array, count: int, hours: float
    ) -> None:
        self.machines, self.reservoirs, self.count, self.hours = machines, reservoirs, count, hours
        self.problem = problem = machines.problem
        self.grid = PowerFlow(problem.branches, problem.island)
        impedance = np.concatenate([part.impedance for part in problem.branches])
        self._base = float(np.median(np.abs(impedance[impedance != 0]))) if impedance.any() else 1.0
        self._impedance, self._shift = (
            impedance / self._base,
            problem.expected(self.grid.fixed_shift) / self._base,
        )
        self.holders = np.flatnonzero(holders)
        self._ramped = np.flatnonzero(machines.ramped)
        buses, stored = len(problem.buses), len(reservoirs)
        self._columns = _spans(
            segment=len(machines.curves.owner),
            **dict.fromkeys(("above", "below"), len(self.holders)),
            **dict.fromkeys(("charge", "discharge", "level", "overflow", "behind"), stored),
            shed=len(problem.loads),
            **dict.fromkeys(("spill", "deficit", "angle"), buses),
            flow=len(self.grid),
        )
        self._rows = _spans(
            balance=buses,
            voltage=len(self.grid),
            ramp=len(self._ramped),
            band=len(self.holders),
            energy=stored,
            target=stored,
        )
        self._free_angle = np.where(
            np.isin(np.arange(buses), np.unique(problem.island, return_index=True)[1]), 0, np.inf
        )
        slopes = machines.curves.slope
        # Storage leaves its plan only when nothing that runs could serve, and reserve comes after that.
        self.storage_price = min(slopes.max() - slopes.min(initial=0) + 1, problem.rules.shedding_cost / 4)
        self.release_price = 2 * self.storage_price
        self._highs: Any = highspy.Highs()
        options: dict[str, Any] = {"output_flag": False, "presolve": "off", "solver": "simplex"}
        for option, value in options.items():
            self._highs.setOptionValue(option, value)
        self._built_for: Array | None = None

    def solve(self, snapshots: Array, now: Conditions, limits: DispatchLimits) -> dict[str, Array]:
        """Return each block's values as (step, member), with `output` by machine and `price` by bus."""
        self._load(snapshots)
        highs = self._highs
        lower, upper = self._stack(self._columns, self._column_bounds(snapshots, now, limits))
        columns = np.arange(len(lower), dtype=np.int32)
        highs.changeColsBounds(len(columns), columns, lower, upper)
        highs.changeColsCost(len(columns), columns, self._costs(snapshots))
        lower, upper = self._stack(self._rows, self._row_bounds(snapshots, now, limits))
        highs.changeRowsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        self._run()
        solution = highs.getSolution()
        values, duals = (np.reshape(x, (self.count, -1)) for x in (solution.col_value, solution.row_dual))
        found = {name: values[:, span] for name, span in self._columns.items()}
        output = (self.machines.curves.total @ found["segment"].T).T
        return found | {"output": output, "price": duals[:, self._rows["balance"]]}

    def _run(self) -> None:
        highs = self._highs
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:  # the old basis may be at fault
            highs.clearSolver()
            highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS ended a real-time dispatch as {highs.modelStatusToString(status)!r}.")

    def _load(self, snapshots: Array) -> None:
        """Hand HiGHS the matrix: once, unless efficiencies vary over time."""
        m, r = self.machines, self.reservoirs
        varying = (m.gain, *m.port_gains, r.gain, r.efficiency_in, r.efficiency_out, r.standing_loss)
        coefficients = np.hstack([values[snapshots] for values in varying])
        if self._built_for is not None and np.array_equal(coefficients, self._built_for):
            return
        basis = None if self._built_for is None else self._highs.getBasis()
        blocks = [[None] * self.count for _ in snapshots]
        for k, snapshot in enumerate(snapshots):
            blocks[k][k], before = self._step_matrices(snapshot)
            if k:
                blocks[k][k - 1] = before
        matrix = sparse.block_array(blocks, format="csc")
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = lp.col_lower_ = lp.col_upper_ = np.zeros(lp.num_col_)
        lp.row_lower_ = lp.row_upper_ = np.zeros(lp.num_row_)
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = (
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        self._highs.passModel(lp)
        if basis is not None:
            self._highs.setBasis(basis)
        self._built_for = coefficients

    def _step_matrices(self, snapshot: int) -> tuple[sparse.coo_array, sparse.coo_array]:
        """Return the terms of a step's rows in its own columns, and in those of the step before."""
        m, r, eye, diagonal = self.machines, self.reservoirs, sparse.eye_array, sparse.diags_array
        buses, total = len(self.problem.buses), m.curves.total
        stored = at_buses(r.bus, r.gain[snapshot], buses)
        holders = eye(len(m) + len(r), format="csr")[self.holders]
        own = {
            ("balance", "segment"): m.injection(snapshot) @ total,
            ("balance", "discharge"): stored,
            ("balance", "charge"): -stored,
            ("balance", "shed"): at_buses(self.problem.loads.bus, 1.0, buses),
            ("balance", "spill"): -eye(buses),
            ("balance", "deficit"): eye(buses),
            ("balance", "flow"): -self.grid.incidence.T,
            ("voltage", "flow"): -diagonal(self._impedance),
            ("voltage", "angle"): self.grid.incidence,
            ("ramp", "segment"): total[self._ramped],
            ("band", "segment"): holders[:, : len(m)] @ total,
            ("band", "discharge"): holders[:, len(m) :],
            ("band", "charge"): -holders[:, len(m) :],
            ("band", "above"): -eye(len(self.holders)),
            ("band", "below"): eye(len(self.holders)),
            ("energy", "level"): eye(len(r)),
            ("energy", "charge"): diagonal(-self.hours * r.efficiency_in[snapshot]),
            ("energy", "discharge"): diagonal(self.hours / r.efficiency_out[snapshot]),
            ("energy", "overflow"): self.hours * eye(len(r)),
            ("target", "level"): eye(len(r)),
            ("target", "behind"): eye(len(r)),
        }
        before = {
            ("ramp", "segment"): -total[self._ramped],
            ("energy", "level"): -diagonal(self._kept(snapshot)),
        }
        return self._placed(own), self._placed(before)

    def _kept(self, snapshot: int) -> Array:
        return (1 - self.reservoirs.standing_loss[snapshot]) ** self.hours

    def _placed(self, blocks: dict[tuple[str, str], sparse.sparray]) -> sparse.coo_array:
        parts = [
            (self._rows[row].start, self._columns[column].start, sparse.coo_array(block))
            for (row, column), block in blocks.items()
        ]
        rows = np.concatenate([top + block.row for top, _, block in parts])
        columns = np.concatenate([left + block.col for _, left, block in parts])
        values = np.concatenate([block.data for *_, block in parts])
        return sparse.coo_array((values, (rows, columns)), shape=(_width(self._rows), _width(self._columns)))

    def _column_bounds(self, snapshots: Array, now: Conditions, limits: DispatchLimits) -> dict[str, Bounds]:
        fill, r = self.machines.curves.fill, self.reservoirs
        return {
            "segment": (fill(limits.output[0]), fill(limits.output[1])),
            "charge": (0, now.charge),
            "discharge": (0, now.discharge),
            "level": (r.least[snapshots], r.most[snapshots]),
            "overflow": (0, np.maximum(now.inflow, 0)),
            "shed": (0, np.maximum(now.demand, 0)),
            "angle": (-self._free_angle, self._free_angle),
            "flow": (-now.rating, now.rating),
        }

    def _row_bounds(self, snapshots: Array, now: Conditions, limits: DispatchLimits) -> dict[str, Bounds]:
        demand = np.array(
            [np.bincount(self.problem.loads.bus, mw, len(self.problem.buses)) for mw in now.demand]
        )
        energy = self.hours * now.inflow
        energy[0] += self._kept(snapshots[0]) * limits.level
        first = np.arange(self.count)[:, None] == 0  # its ramp is in the bounds of its output
        down, up = (change[:, self._ramped] for change in limits.change)
        return {
            "balance": (demand, demand),
            "voltage": (self._shift[snapshots], self._shift[snapshots]),
            "ramp": (np.where(first, -np.inf, down), np.where(first, np.inf, up)),
            "band": (limits.band[0][:, self.holders], limits.band[1][:, self.holders]),
            "energy": (energy, energy),
            "target": (limits.target, np.inf),
        }

    def _costs(self, snapshots: Array) -> Array:
        """Return prices per MW and hour, so that the balance's dual is a price per MWh."""
        m, r, shedding = self.machines, self.reservoirs, self.problem.rules.shedding_cost
        release = (
            self.release_price * np.abs(np.hstack([m.gain[snapshots], r.gain[snapshots]]))[:, self.holders]
        )
        weight = np.where(np.arange(self.count) == self.count - 1, 1, EARLY_TARGETS)[:, None]
        prices = {
            "segment": m.curves.slope[snapshots],
            **dict.fromkeys(("above", "below"), release),
            **{name: price[snapshots] for name, price in r.costs.items()},
            "behind": weight * self.storage_price / self.hours,
            "shed": shedding,
            "spill": shedding,
            "deficit": 2 * shedding + 1,  # a last resort, once a bus has no load left to shed
        }
        costs = np.zeros((self.count, _width(self._columns)))
        for name, price in prices.items():
            costs[:, self._columns[name]] = price
        return (costs * (1 - DISCOUNT) ** np.arange(self.count)[:, None]).ravel()

    def _stack(self, spans: dict[str, slice], given: dict[str, Bounds]) -> tuple[Array, Array]:
        """Return all lower and upper bounds. A block that isn't `given` is 0 or more."""
        lower, upper = np.zeros((self.count, _width(spans))), np.full((self.count, _width(spans)), np.inf)
        for name, (least, most) in given.items():
            lower[:, spans[name]], upper[:, spans[name]] = least, most
        return lower.ravel(), upper.ravel()


def _spans(**sizes: int) -> dict[str, slice]:
    ends = np.cumsum(list(sizes.values()))
    return {
        name: slice(int(end) - size, int(end)) for (name, size), end in zip(sizes.items(), ends, strict=True)
    }


def _width(spans: dict[str, slice]) -> int:
    return max(span.stop for span in spans.values())
