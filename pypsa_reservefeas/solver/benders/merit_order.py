"""The merit order of every balance row, in all scenarios at once."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.subproblems import SecondStageRows


@dataclass(frozen=True)
class MeritOrder:
    """Each y in a balance row is an offer. Rows are padded to one length with offers of no gain."""

    rows: Array
    cols: Array  # (row, offer)
    gain: Array  # MW into the balance for each unit of y
    slope: Array  # (scenario or 1, row, offer): cost of one MW more. A y in two rows splits its cost.
    order: Array  # of rising slope
    count: Array  # of the balance rows that each y is in

    @classmethod
    def of(cls, second: SecondStageRows, cost: Array) -> Self:
        rows = np.flatnonzero(second.balance & (np.diff(second.on_y.indptr) > 0))
        terms = second.on_y[rows]
        lengths = np.diff(terms.indptr)
        positions = np.arange(lengths.max(initial=1))
        index = terms.indptr[:-1, None] + np.minimum(positions, lengths[:, None] - 1)
        count = np.bincount(terms.indices, minlength=terms.shape[1])
        cols, gain = terms.indices[index], terms.data[index]
        slope = cost[:, cols] / (gain * count[cols])
        order = np.argsort(slope, axis=2, kind="stable")
        return cls(rows, cols, gain * (positions < lengths[:, None]), slope, order, count)

    def price(self, lengths: Array, demand: Array) -> Array:
        """Return the slope at which offers of these lengths, taken in order, meet the demand."""
        if len(self.order) == 1:  # one order for all scenarios, which is far quicker to apply
            flat = self.order[0] + lengths.shape[2] * np.arange(len(self.rows))[:, None]
            supply = lengths.reshape(len(lengths), -1).take(flat, axis=1)
        else:
            supply = np.take_along_axis(lengths, self.order, axis=2)
        supply.cumsum(axis=2, out=supply)
        marginal = np.minimum((supply < demand[..., None]).sum(axis=2), supply.shape[2] - 1)
        slopes = np.take_along_axis(self.slope, self.order, axis=2)
        return np.take_along_axis(slopes, marginal[..., None], axis=2)[..., 0]

    def offers(self, lower: Array, upper: Array, needed: Array) -> tuple[Array, Array, Array]:
        """Return the y at which each offer is unused, its length in MW, and the demand that is then left."""
        low, high = lower.take(self.cols, axis=1), upper.take(self.cols, axis=1)
        start = np.where(self.gain > 0, low, high)
        return start, abs(self.gain) * (high - low), needed - np.einsum("rk,srk->sr", self.gain, start)

    def dispatch(self, cost: Array, lower: Array, upper: Array, needed: Array) -> tuple[Array, Array]:
        """Return the cheapest y that meets `needed` in each balance row where it can, and the rows' prices.

        Offers of equal slope are used in proportion, which spreads curtailment and shedding over the grid.
        """
        y = np.where(cost > 0, lower, np.where(cost < 0, upper, np.clip(0, lower, upper)))
        start, lengths, demand = self.offers(lower, upper, needed)
        price = self.price(lengths, demand)
        taken, tied = lengths * (self.slope < price[..., None]), lengths * (self.slope == price[..., None])
        left, marginal = demand - taken.sum(axis=2), tied.sum(axis=2)
        share = np.divide(left, marginal, out=np.zeros_like(left), where=marginal > 0).clip(0, 1)
        real = self.gain != 0
        used = (taken + tied * share[..., None])[:, real] / self.gain[real]
        y[:, self.cols[real]] = start[:, real] + used
        return y, price
