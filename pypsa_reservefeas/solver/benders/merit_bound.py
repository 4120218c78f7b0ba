"""A lower bound on the scenarios' expected cost, in closed form: the merit order without lines or ramps.

With S(λ) the supply that is offered at or below the price λ, and d the demand, a balance row costs

    L(0) + ∫ above 0 of max(d − S(λ), 0) dλ + ∫ below 0 of max(S(λ) − d, 0) dλ,

where L(0), its Lagrangian at the price 0, is linear in x. The price axis is cut into bands. By Jensen's
inequality, S may be replaced by its mean over a band, which is linear in x, and the scenarios by a few means
of neighbours. So each band is one row, with a bounded column for each such mean.
docs/bounds.md has the proof.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.held_back import HeldBack
from pypsa_reservefeas.solver.benders.merit_order import MeritOrder
from pypsa_reservefeas.solver.benders.price_bands import band_edges, demand_steps
from pypsa_reservefeas.solver.benders.stages import Stages
from pypsa_reservefeas.solver.benders.subproblems import Subproblems
from pypsa_reservefeas.solver.linear_maps import (
    Affine,
    Sparse,
    diagonal,
    pick,
    selector,
    side_by_side,
    vstack,
)

BANDS_AT_THE_MARGIN = 4  # about how many bands of a row have an error at the same time


@dataclass(frozen=True)
class MeritBound:
    """With columns 0 <= z <= `most` such that `supply @ x + steps @ z == level`, the snapshots cost at least
    `base.at(x) + step_cost @ z`. No x that every scenario can answer has `limits.at(x)` above 0.
    """

    base: Affine
    step_cost: Sparse
    most: Array
    supply: Sparse
    steps: Sparse
    level: Array
    limits: Affine


@dataclass(frozen=True)
class _Bands:
    """The part of a `MeritBound` that one balance row gives."""

    snapshot: int
    cost: Array
    most: Array
    supply: Sparse
    steps: Sparse
    level: Array


def merit_bound(
    stages: Stages,
    scenarios: Array,
    weights: Array,
    multipliers: Array | None,
    error: float,
    near: Array | None,
) -> MeritBound:
    """Return the bound on the weighted cost of some scenarios, with their rows priced by `multipliers`.

    `error` is about how much money the bands may lose in all, for an x like `near`.
    """
    problems = stages.subproblems.take(scenarios)
    lower, upper = linear_bounds(stages, problems)
    cost, base = _priced(problems, weights, None if multipliers is None else pick(multipliers, scenarios))

    # Bands need one price for each offer whose length depends on x. What a scenario pays above the lowest
    # is counted at the offer's lower bound, like the cost of any y that is in no balance row.
    moving = (np.diff(lower.coefs.indptr) > 0) | (np.diff(upper.coefs.indptr) > 0)
    shared = np.where(moving, cost.min(axis=0), cost)
    merit = MeritOrder.of(problems.rows, shared if (shared != shared[:1]).any() else shared[:1])
    rest = cost - shared * (merit.count > 0)
    by_hour = selector(problems.snapshot, problems.hours)
    parts = [
        base,
        _expected(weights, rest.clip(min=0), lower, by_hour),
        _expected(weights, rest.clip(max=0), upper, by_hour),
    ]

    cols, gain, slope = merit.cols.ravel(), merit.gain.ravel(), merit.slope.reshape(len(merit.slope), -1)
    length = _mix(upper, abs(gain), lower, -abs(gain), cols)
    start = _mix(lower, gain.clip(min=0), upper, gain.clip(max=0), cols)
    row_of = selector(np.arange(len(cols)) // merit.cols.shape[1], len(merit.rows))  # (offer, row)
    demand = Affine(
        problems.rows.lower[:, merit.rows] - start.const @ row_of,
        Sparse(-problems.rows.on_x.common[merit.rows] - row_of.T @ start.coefs),
    )
    snapshot = problems.rows.last[merit.rows]
    into_hours = row_of @ selector(snapshot, problems.hours)
    parts += [
        _expected(weights, slope, start, into_hours),
        _expected(weights, slope.clip(max=0), length, into_hours),
    ]

    allowed = error / max(len(merit.rows), 1) / BANDS_AT_THE_MARGIN
    held = HeldBack.of(stages, replace(problems, lower=lower, upper=upper), merit, ~moving)
    bands = list(_bands(stages, merit, length, held, demand, snapshot, weights, allowed, near))
    step_hours = np.concatenate([np.zeros(0, int), *(np.full(len(b.cost), b.snapshot) for b in bands)])

    def joined(key: str) -> Array:
        return np.concatenate([np.zeros(0), *(getattr(b, key) for b in bands)])

    return MeritBound(
        base=Affine(
            np.sum([part.const for part in parts], axis=0), Sparse(sum(part.coefs for part in parts))
        ),
        step_cost=Sparse(selector(step_hours, problems.hours).T @ diagonal(joined("cost"))),
        most=joined("most"),
        supply=vstack([Sparse((0, len(stages))), *(b.supply for b in bands)]),
        steps=Sparse(sparse.block_diag([Sparse((0, 0)), *(b.steps for b in bands)])),
        level=joined("level"),
        limits=_limits(stages, demand, Affine(length.const @ row_of, Sparse(row_of.T @ length.coefs))),
    )


def _priced(problems: Subproblems, weights: Array, multipliers: Array | None) -> tuple[Array, Affine]:
    """Return the cost of y with the rows priced, and the rest of that Lagrangian by snapshot."""
    rows, count = problems.rows, problems.hours
    if multipliers is None:
        return problems.cost, Affine(np.zeros(count), Sparse((count, problems.width)))
    used = np.flatnonzero(multipliers.any(axis=0))
    own, by_hour = multipliers[:, used], selector(rows.last[used], count)
    const = weights @ (own * rows.binding_side(own, used)) @ by_hour
    coefs = by_hour.T @ diagonal(-weights @ own) @ rows.on_x.common[used]
    return problems.priced(multipliers), Affine(const, Sparse(coefs))


def _bands(
    stages: Stages,
    merit: MeritOrder,
    length: Affine,
    held: HeldBack,
    demand: Affine,
    snapshot: Array,
    weights: Array,
    allowed: float,
    near: Array | None,
) -> Iterator[_Bands]:
    mean = weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))
    usual = Affine(
        (mean @ np.broadcast_to(length.const, (len(mean), length.const.shape[1])))[None], length.coefs
    )
    longest = usual.highest(stages.lower, stages.upper)
    expected = longest / 3 if near is None else abs(usual.at(near)[0]) + longest / 30
    for row in range(len(merit.rows)):
        offers = slice(row * merit.cols.shape[1], (row + 1) * merit.cols.shape[1])
        slope, fixed = merit.slope[:, row], length.const[:, offers]
        needed = np.broadcast_to(demand.const[:, row], len(mean))
        spread = np.sqrt(np.cov(needed - fixed @ (slope[0] < slope.max() / 2), aweights=mean, bias=True))
        margin = None if near is None else mean @ needed + (demand.coefs[[row]] @ near)[0]
        edges = band_edges(
            slope, expected[offers], float(spread), margin, allowed / max(weights.sum(), 1e-12)
        )
        if len(edges) > 1:
            own = np.flatnonzero(held.row == row)
            slope = side_by_side([slope, held.price[None, own]])
            fixed = side_by_side([fixed, held.length.const[:, own]])
            coefs = vstack([length.coefs[offers], held.length.coefs[own]])
            share, unmet = _mean_supply(edges, slope, fixed, needed)
            gained = Sparse(np.diff(share, axis=0, prepend=0)) @ coefs
            supply = gained - selector(np.zeros(1, int), len(share)).T @ demand.coefs[[row]]
            yield _Bands(snapshot[row], *_steps(edges, unmet, weights, allowed, Sparse(supply)))


def _mean_supply(edges: Array, slope: Array, fixed: Array, needed: Array) -> tuple[Array, Array]:
    """Return the share of each offer in each band's mean supply, and the demand left by fixed lengths."""
    high, width = edges[1:, None], np.diff(edges)[:, None]
    share, varies = ((high - slope[0]) / width).clip(0, 1), (slope != slope[:1]).any(axis=0)
    unmet = needed[:, None] - fixed[:, ~varies] @ share[:, ~varies].T
    if varies.any():
        own = ((high - slope[:, None, varies]) / width).clip(0, 1)
        unmet = unmet - (own * fixed[:, None, varies]).sum(axis=2)
    return share, unmet


def _steps(
    edges: Array, unmet: Array, weights: Array, allowed: float, supply: Sparse
) -> tuple[Array, Array, Sparse, Sparse, Array]:
    """Write each band's supply as its highest demand, plus a surplus, less the steps by which it falls short.

    Below the price 0 a surplus is what costs, so the signs are turned. A row holds a band's supply less that
    of the band before, so that each offer is in two rows at most.
    """
    sign = np.where(edges[:-1] >= 0, 1.0, -1.0)
    band, cost, most, highest = demand_steps(sign * unmet, weights, np.diff(edges), allowed)
    surplus = np.arange(len(sign))
    shortfall = selector(np.concatenate([band, surplus]), len(sign)).T @ diagonal(
        np.concatenate([sign[band], -sign])
    )
    less_the_last = sparse.eye_array(len(sign)) - sparse.eye_array(len(sign), k=-1)
    cost, most = np.concatenate([cost, 0 * sign]), np.concatenate([most, np.full(len(sign), np.inf)])
    return cost, most, supply, Sparse(less_the_last @ shortfall), less_the_last @ (sign * highest)


def _limits(stages: Stages, demand: Affine, offered: Affine) -> Affine:
    """Every scenario's demand lies between none of its offers and all of them."""
    const = np.concatenate([(-demand.const).max(axis=0), (demand.const - offered.const).max(axis=0)])
    limits = Affine(const[None], vstack([-demand.coefs, demand.coefs - offered.coefs]))
    needed = np.flatnonzero(limits.highest(stages.lower, stages.upper) > 0)
    return Affine(const[needed], limits.coefs[needed])


def _expected(weights: Array, price: Array, amount: Affine, into: Sparse) -> Affine:
    """Return the weighted sum over scenarios of price times amount, added up by the columns of `into`."""
    shape = (len(weights), price.shape[1])
    price, const = np.broadcast_to(price, shape), np.broadcast_to(amount.const, shape)
    coefs = into.T @ diagonal(np.einsum("s,sk->k", weights, price)) @ amount.coefs
    return Affine(np.einsum("s,sk,sk->k", weights, price, const) @ into, Sparse(coefs))


def _mix(a: Affine, of_a: Array, b: Affine, of_b: Array, cols: Array) -> Affine:
    coefs = diagonal(of_a) @ a.coefs[cols] + diagonal(of_b) @ b.coefs[cols]
    return Affine(of_a * a.const.take(cols, axis=1) + of_b * b.const.take(cols, axis=1), Sparse(coefs))


def linear_bounds(stages: Stages, problems: Subproblems) -> tuple[Affine, Affine]:
    """Return bounds on y that are linear in x. A plant's room may turn negative, which only lowers cost.

    Where the room can never be positive, as for a plant that must run, its partner's lower bound is exact.
    """
    lower, upper, partner = problems.lower, problems.upper, problems.partner
    closed = (partner >= 0) & (upper.highest(stages.lower, stages.upper) <= 0) & (upper.const.min(axis=0) < 0)
    if not len(shut := np.flatnonzero(closed)):
        return lower, upper
    moved = selector(partner[shut], len(partner)).T @ selector(shut, len(partner))
    return (
        Affine(lower.const - upper.const @ moved.T, Sparse(lower.coefs - moved @ upper.coefs)),
        Affine(upper.const * ~closed, diagonal(~closed) @ upper.coefs),
    )
