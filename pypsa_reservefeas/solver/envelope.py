"""A closed-form lower bound on the scenarios' expected cost: the merit order without lines or ramps.

At a price λ, a balance row's Lagrangian L(λ) is linear in x, and the row's cost is its maximum. Cut the price
axis into bands: the cost is L(0) plus, for each band, the most that L gains within it. That gain depends on x
only through the band's own segments and through `supply`, the length of all that are cheaper. So its
expectation needs a few short tangents, however many scenarios there are.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.merit import Ladder
from pypsa_reservefeas.solver.reach import selector
from pypsa_reservefeas.solver.stages import Bound, Stages

SLOPES_PER_BAND = 6
WIDE = 0.1  # a step of more than this share of the price axis is a band of its own


class Envelope:
    def __init__(self, stages: Stages) -> None:
        self.scenarios = scenarios = stages.scenarios
        self.ladder = ladder = Ladder.of(scenarios)
        self.probability, (count, width) = scenarios.probability, ladder.cols.shape
        lower, upper = _linear_bounds(stages)
        cols, gain = ladder.cols.ravel(), ladder.gain.ravel()
        self.slope = ladder.slope.reshape(len(ladder.slope), -1)
        self.length = _mix(upper, lower, cols, abs(gain), -abs(gain), len(scenarios))
        start = _mix(lower, upper, cols, gain.clip(min=0), gain.clip(max=0), len(scenarios))
        self.row_of = selector(np.arange(len(cols)) // width, count)  # (segment, row)
        self.demand = Bound(
            scenarios.row_lower[:, ladder.rows] - start.const @ self.row_of,
            -scenarios.on_x[ladder.rows] - self.row_of.T @ start.coefs,
        )
        self._make_bands(count, width)
        self.own_length = self.length.const.take(self.segment, axis=1)
        given = selector(scenarios.given_at.ravel(), len(stages.cost))
        feed = scenarios.on_y[ladder.rows][:, scenarios.given]
        self.fed = (sparse.kron(sparse.eye_array(len(scenarios)), feed) @ given).tocsr()  # by (scenario, row)

        # L(0) by snapshot, with the y that are in no balance row at their cheaper bound.
        anchor = np.clip(0, ladder.slope.min(axis=(0, 2)), ladder.slope.max(axis=(0, 2)))
        loose = scenarios.cost * (ladder.count == 0)
        hour = selector(scenarios.last[ladder.rows], scenarios.hours)
        parts = [
            self._expected(self.slope, start, self.row_of @ hour),
            self._expected(anchor[None], self.demand, hour),
            self._expected(np.minimum(self.slope - anchor.repeat(width), 0), self.length, self.row_of @ hour),
            self._expected(loose.clip(min=0), lower, selector(scenarios.snapshot, scenarios.hours)),
            self._expected(loose.clip(max=0), upper, selector(scenarios.snapshot, scenarios.hours)),
        ]
        net = self.probability[:, None] * (scenarios.cost[:, scenarios.given] - anchor @ feed)
        hours = selector(np.tile(scenarios.snapshot[scenarios.given], len(scenarios)), scenarios.hours)
        parts.append(Bound(np.zeros(scenarios.hours), hours.T @ sparse.diags_array(net.ravel()) @ given))
        self.base = Bound(np.sum([part.const for part in parts], axis=0), sum(part.coefs for part in parts))
        self.anchor, self.snapshot = (
            np.clip(anchor[self.row], self.low, self.high),
            scenarios.last[ladder.rows][self.row],
        )

    def _expected(self, price: Array, amount: Bound, into: sparse.csr_array) -> Bound:
        shape = (len(self.probability), price.shape[1])
        price, const = np.broadcast_to(price, shape), np.broadcast_to(amount.const, shape)
        coefs = into.T @ sparse.diags_array(np.einsum("s,sk->k", self.probability, price)) @ amount.coefs
        return Bound(np.einsum("s,sk,sk->k", self.probability, price, const) @ into, coefs)

    def _make_bands(self, count: int, width: int) -> None:
        least, most = self.ladder.slope.min(axis=0), self.ladder.slope.max(axis=0)
        edges = [_edges(least[row], most[row]) for row in range(count)]
        self.row = np.repeat(np.arange(count), [len(e) - 1 for e in edges])
        self.low, self.high = (np.concatenate([e[side] for e in edges]) for side in (np.s_[:-1], np.s_[1:]))
        cheaper = most[self.row] <= self.low[:, None]
        self.band, position = np.nonzero(~cheaper & (least[self.row] < self.high[:, None]))
        self.segment = self.row[self.band] * width + position  # with `band`: the pairs that overlap
        self.band_of = selector(self.band, len(self.row))
        band, position = np.nonzero(cheaper)
        below = selector(band, len(self.row)).T @ selector(self.row[band] * width + position, count * width)
        self.unmet = self.demand.const[:, self.row] - self.length.const @ below.T
        self.supply = (below @ self.length.coefs - self.demand.coefs[self.row]).tocsr()

    def __len__(self) -> int:
        return len(self.row)

    def chain(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return `steps` and `coefs` of `steps @ supply == coefs @ x`: a band's supply from the last."""
        follows = np.flatnonzero(self.row[1:] == self.row[:-1])
        steps = sparse.eye_array(len(self)) - selector(follows + 1, len(self)).T @ selector(
            follows, len(self)
        )
        return steps.tocsr(), (steps @ self.supply).tocsr()

    def fed_to(self, bands: Array) -> sparse.csr_array:
        """Return what the master's storage feeds into these bands' rows, by (scenario, band)."""
        return self.fed[
            (np.arange(len(self.probability))[:, None] * len(self.ladder.rows) + self.row[bands]).ravel()
        ]

    def prices(self, x: Array) -> Array:
        """Return (scenario, band): the price at which the tangents touch at x."""
        lengths = self.length.at(x).reshape(-1, *self.ladder.cols.shape)
        demand = self.demand.at(x) - (self.fed @ x).reshape(len(lengths), -1)
        return np.clip(self.ladder.price(lengths, demand)[:, self.row], self.low, self.high)

    def quantile_prices(self, shares: Iterable[float]) -> Iterator[Array]:
        """Yield prices for first tangents: each band's highest in the neediest share of the scenarios."""
        rank = (self.unmet - self.own_length @ self.band_of / 2).argsort(axis=0).argsort(axis=0)
        return (np.where(rank >= (1 - share) * len(rank), self.high, self.low) for share in shares)

    def tangents(self, price: Array) -> tuple[Array, Array, sparse.csr_array]:
        """Return each band's tangent: its gain is at least `const - step * supply - coefs @ x`."""
        slope, step = self.slope[:, self.segment], price - self.anchor
        used = (price.take(self.band, axis=1) - slope).clip(min=0) - (self.anchor[self.band] - slope).clip(
            min=0
        )
        own = np.einsum("s,sk,sk->k", self.probability, used, self.own_length) @ self.band_of
        coefs = self.band_of.T @ sparse.diags_array(self.probability @ used) @ self.length.coefs[self.segment]
        if self.fed.nnz:
            band = selector(np.tile(np.arange(len(self)), len(step)), len(self))
            weight = sparse.diags_array((self.probability[:, None] * step).ravel())
            coefs = coefs + band.T @ weight @ self.fed_to(np.arange(len(self)))
        return self.probability @ (step * self.unmet) - own, self.probability @ step, coefs.tocsr()


def _edges(least: Array, most: Array) -> Array:
    slopes = np.unique(np.concatenate([most, [least.min()]]))
    wide = np.diff(slopes) > WIDE * np.ptp(slopes)
    edge = np.concatenate([[True], wide]) | np.concatenate([wide, [True]])
    since = np.arange(len(slopes)) - np.maximum.accumulate(edge * np.arange(len(slopes)))
    return slopes[since % SLOPES_PER_BAND == 0]


def _mix(a: Bound, b: Bound, cols: Array, of_a: Array, of_b: Array, count: int) -> Bound:
    coefs = sparse.diags_array(of_a) @ a.coefs[cols] + sparse.diags_array(of_b) @ b.coefs[cols]
    const = of_a * a.const.take(cols, axis=1) + of_b * b.const.take(cols, axis=1)
    return Bound(np.broadcast_to(const, (count, len(cols))), coefs.tocsr())


def _linear_bounds(stages: Stages) -> tuple[Bound, Bound]:
    """Return bounds on y that are linear in x. A plant's room may turn negative, which only lowers cost.

    Where the room can never be positive, as for a plant that must run, its partner's lower bound is exact.
    """
    lower, upper, partner = stages.scenarios.lower, stages.scenarios.upper, stages.scenarios.partner
    most = (
        upper.const.max(axis=0)
        + upper.coefs.maximum(0) @ stages.upper
        + upper.coefs.minimum(0) @ stages.lower
    )
    closed = (partner >= 0) & (most <= 0) & (upper.const.min(axis=0) < 0)
    if not len(shut := np.flatnonzero(closed)):
        return lower, upper
    moved = selector(partner[shut], len(partner)).T @ selector(shut, len(partner))
    return (
        Bound(lower.const - upper.const @ moved.T, lower.coefs - moved @ upper.coefs),
        Bound(upper.const * ~closed, sparse.diags_array(1.0 * ~closed).tocsr() @ upper.coefs),
    )
