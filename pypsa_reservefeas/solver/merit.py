"""The merit order of every balance row, in all scenarios at once."""

from dataclasses import dataclass

import numpy as np

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.stages import Scenarios


@dataclass(frozen=True)
class Ladder:
    """Each y in a balance row is a segment. Rows are padded to one length with segments of no gain."""

    rows: Array
    cols: Array  # (row, segment)
    gain: Array  # MW into the balance for each unit of y
    slope: Array  # (scenario or 1, row, segment): cost of one MW more. A y in two rows splits its cost.
    order: Array  # of rising slope
    count: Array  # of the balance rows that each y is in

    @classmethod
    def of(cls, scenarios: Scenarios) -> "Ladder":
        rows = np.flatnonzero(scenarios.balance)
        terms = scenarios.on_y[rows]
        lengths = np.diff(terms.indptr)
        positions = np.arange(lengths.max(initial=1))
        index = terms.indptr[:-1, None] + np.minimum(positions, lengths[:, None] - 1)
        count = np.bincount(terms.indices, minlength=terms.shape[1])
        cols, gain = terms.indices[index], terms.data[index]
        slope = scenarios.cost[:, cols] / (gain * count[cols])
        given = np.isin(
            cols, scenarios.given
        )  # these have no length, so they should add no slope of their own
        least = np.where(given & ~given.all(axis=1, keepdims=True), np.inf, slope).min(axis=2, keepdims=True)
        slope = np.where(given, least, slope)
        order = np.argsort(slope, axis=2, kind="stable")
        return cls(rows, cols, gain * (positions < lengths[:, None]), slope, order, count)

    def price(self, lengths: Array, demand: Array) -> Array:
        """Return the slope at which the segments, taken in order, meet the demand.

        It is found as the slope with the best Lagrangian bound, which also holds if a length is negative.
        """
        slopes = np.take_along_axis(self.slope, self.order, axis=2)
        if len(self.order) == 1:  # one order for all scenarios, which is far quicker to apply
            flat = self.order[0] + lengths.shape[2] * np.arange(len(self.rows))[:, None]
            bound = lengths.reshape(len(lengths), -1).take(flat, axis=1)
        else:
            bound = np.take_along_axis(lengths, self.order, axis=2)
        supply = bound.cumsum(axis=2) - bound
        np.subtract(demand[..., None], supply, out=bound)
        bound *= np.diff(slopes, axis=2, prepend=slopes[..., :1])
        bound.cumsum(axis=2, out=bound)
        return np.take_along_axis(slopes, bound.argmax(axis=2)[..., None], axis=2)[..., 0]

    def dispatch(self, cost: Array, lower: Array, upper: Array, needed: Array) -> tuple[Array, Array]:
        """Return the cheapest y that meets `needed` in each balance row where it can, and the rows' prices.

        Segments of equal slope are used in proportion, which spreads curtailment and shedding over the grid.
        """
        y = np.where(cost > 0, lower, np.where(cost < 0, upper, np.clip(0, lower, upper)))
        low, high = lower.take(self.cols, axis=1), upper.take(self.cols, axis=1)
        start, lengths = np.where(self.gain > 0, low, high), abs(self.gain) * (high - low)
        demand = needed - (self.gain * start).sum(axis=2)
        price = self.price(lengths, demand)
        cheaper, marginal = self.slope < price[..., None], self.slope == price[..., None]
        left, tied = demand - (lengths * cheaper).sum(axis=2), (lengths * marginal).sum(axis=2)
        share = np.divide(left, tied, out=np.zeros_like(left), where=tied > 0).clip(0, 1)
        used = start + np.sign(self.gain) * (high - low) * (cheaper + marginal * share[..., None])
        real = self.gain != 0
        y[:, self.cols[real]] = used[:, real]
        return y, price
