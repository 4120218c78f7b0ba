"""An envelope as rows of the master, and the form in which the master takes any lower bound."""

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.envelope import Envelope
from pypsa_reservefeas.solver.highs import Lp
from pypsa_reservefeas.solver.reach import selector
from pypsa_reservefeas.solver.stages import Stages, widened

NEGLIGIBLE = 1e-8  # a coefficient this far below its row's largest is dropped
NOISE = 2e-7  # a row broken by less than this may look kept to HiGHS
FIRST_TANGENTS = (0, 1, 1 / 2, 1 / 4, 3 / 4, 1 / 8, 3 / 8, 5 / 8, 7 / 8)  # a narrow band gets the first two


def add_bound(lp: Lp, stages: Stages, left: sparse.csr_array, slope: sparse.csr_array, const: Array) -> None:
    """Add `left @ columns >= const + slope @ x`, scaled, and loosened by any tiny term that it drops."""
    slope = sparse.csr_array(slope, copy=True)
    scale = np.maximum(abs(left).max(axis=1).toarray(), abs(slope).max(axis=1).toarray()).ravel()
    scale[scale == 0] = 1
    row = np.repeat(np.arange(len(const)), np.diff(slope.indptr))
    small = abs(slope.data) < NEGLIGIBLE * scale[row]
    least = slope.data * np.where(slope.data > 0, stages.lower[slope.indices], stages.upper[slope.indices])
    const = const + np.bincount(row, least * small, len(const))
    slope.data[small] = 0
    lp.add((sparse.diags_array(1 / scale) @ (left - widened(slope, left.shape[1]))).tocsr(), const / scale)


class Layer:
    """Adds each band's supply and gain as columns, and bounds the cost of each snapshot's cells by them."""

    def __init__(self, lp: Lp, stages: Stages, envelope: Envelope, cell: Array, unit: float) -> None:
        self.lp, self.stages, self.envelope, self.cell, self.unit = lp, stages, envelope, cell, unit
        self.supply = lp.extend(np.full(len(envelope), -np.inf), np.inf)
        self.gain = lp.extend(np.zeros(len(envelope)), np.inf)
        steps, coefs = envelope.chain()
        lp.add(steps @ self._at(self.supply) - widened(coefs, lp.width), 0, 0)
        gains = selector(envelope.snapshot, cell.shape[1]).T @ self._at(self.gain)
        add_bound(
            lp, stages, unit * (sum(map(self._at, cell)) - gains), envelope.base.coefs, envelope.base.const
        )
        self._fit_least_output()
        wide = envelope.high - envelope.low > 0.1 * np.ptp(envelope.slope)
        exact = wide & ~np.isin(np.arange(len(envelope)), envelope.band) & (envelope.fed.nnz > 0)
        if exact.any():
            self._spell_out(np.flatnonzero(exact))
        for k, prices in enumerate(envelope.quantile_prices(FIRST_TANGENTS)):
            self._add_tangents(envelope.tangents(prices), ~exact & (wide | (k < 2)))

    def _fit_least_output(self) -> None:
        """Keep the least output within every scenario's load. Without storage only the least load matters."""
        demand, fed, stages = self.envelope.demand, self.envelope.fed, self.stages
        least = self.lp.extend(np.full(demand.coefs.shape[0], -np.inf), np.inf)
        self.lp.add(self._at(least) + widened(demand.coefs.tocsr(), self.lp.width), 0, 0)
        up, down, load = fed.maximum(0), fed.minimum(0), demand.const
        room = load - (up @ stages.lower + down @ stages.upper).reshape(load.shape)
        may_bind = load - (up @ stages.upper + down @ stages.lower).reshape(load.shape) < room.min(axis=0)
        rows = np.flatnonzero(may_bind | (np.arange(len(load))[:, None] == room.argmin(axis=0)))
        self.lp.add(
            self._at(least[rows % len(least)]) + widened(fed[rows], self.lp.width),
            -np.inf,
            load.ravel()[rows],
        )

    def _spell_out(self, bands: Array) -> None:
        """Write each scenario's gain. Storage gives each its own supply, which would take too many tangents.

        That is (low - anchor) * unmet + (high - low) * max(unmet, 0), in a band with no segment of its own.
        """
        envelope, count = self.envelope, len(self.envelope.probability)
        positive = self._at(self.lp.extend(np.zeros(count * len(bands)), np.inf))
        supply = self._at(np.tile(self.supply[bands], count)) + widened(envelope.fed_to(bands), self.lp.width)
        demand = envelope.unmet[:, bands].ravel()
        self.lp.add(positive + supply, demand)
        mean = sparse.kron(envelope.probability[None], sparse.eye_array(len(bands)), format="csr")
        below, span = (
            (a - b)[bands] / self.unit
            for a, b in ((envelope.low, envelope.anchor), (envelope.high, envelope.low))
        )
        terms = sparse.diags_array(below) @ mean @ supply - sparse.diags_array(span) @ mean @ positive
        self.lp.add((self._at(self.gain[bands]) + terms).tocsr(), below * (mean @ demand))

    def _at(self, columns: Array) -> sparse.csr_array:
        return selector(columns, self.lp.width)

    def _add_tangents(self, tangents: tuple[Array, Array, sparse.csr_array], which: Array) -> None:
        const, step, coefs = tangents
        if len(bands := np.flatnonzero(which & ((step != 0) | (const > 0) | (np.diff(coefs.indptr) > 0)))):
            supply = sparse.diags_array(step[bands]) @ self._at(self.supply[bands])
            add_bound(
                self.lp,
                self.stages,
                self.unit * self._at(self.gain[bands]) + supply,
                -coefs[bands],
                const[bands],
            )

    def touch(self, point: Array, tolerance: float) -> bool:
        """Add tangents if the master's `point` is cheaper than the envelope. Return whether it is."""
        envelope, x = self.envelope, point[: len(self.stages.cost)]
        const, step, coefs = tangents = envelope.tangents(envelope.prices(x))
        gain = const - step * point[self.supply] - coefs @ x
        bound = envelope.base.at(x) + np.bincount(envelope.snapshot, gain, self.cell.shape[1])
        missing = np.maximum(bound - self.unit * point[self.cell].sum(axis=0), 0)
        if missing.sum() <= tolerance:
            return False
        wanted = gain - self.unit * point[self.gain] > max(tolerance / len(gain), NOISE * self.unit)
        wanted &= missing[envelope.snapshot] > 0
        self._add_tangents(tangents, wanted)
        return bool(wanted.any())
