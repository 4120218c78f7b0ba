"""How finely the merit-order bound cuts the price axis, and the scenarios within a band.

Any choice gives a valid bound. These aim at the fewest rows and columns that lose no more than a given sum.
"""

import numpy as np

from pypsa_reservefeas.problem.cubes import Array

MOST_BANDS = 40
MOST_STEPS = 64  # of a band, so that the master's size doesn't grow with the scenarios
FAR_FROM_THE_MARGIN = 0.03  # how much an error counts in a band that no scenario's demand comes near
RATIO = 1.25  # prices that differ by scenario are rounded to powers of this


def band_edges(slope: Array, lengths: Array, spread: float, demand: float | None, allowed: float) -> Array:
    """Return rising prices, with 0 and the lowest and highest of `slope`, (scenario or 1, offer), among them.

    `lengths` and `demand` are in MW as they are expected to be, and `spread` is the demand's deviation.
    """
    varies = (slope != slope[:1]).any(axis=0)
    own = slope[:, varies].ravel()
    rounded = np.sign(own) * RATIO ** np.round(np.log(np.maximum(abs(own), 1e-3)) / np.log(RATIO))
    ends = [0.0, slope.min(), slope.max()]
    every = np.concatenate([slope[0, ~varies], rounded.clip(ends[1], ends[2]), ends])
    mw = np.concatenate([lengths[~varies], np.tile(lengths[varies], len(slope)) / len(slope), np.zeros(3)])
    prices, position = np.unique(every.round(12), return_inverse=True)
    prices[0], prices[-1] = min(ends), max(ends)
    supply = np.bincount(position, mw).cumsum()[:-1]  # between each price and the next
    while len(edges := _merged(prices, supply, spread, demand, allowed)) > MOST_BANDS + 1:
        allowed = 4 * allowed + 1e-9
    return edges


def _merged(prices: Array, supply: Array, spread: float, demand: float | None, allowed: float) -> Array:
    """Widen each band for as long as Jensen's inequality loses no more than `allowed` in it."""
    width, edges, zero = np.diff(prices), [0], np.searchsorted(prices, 0)
    while (start := edges[-1]) < len(width) and len(edges) <= MOST_BANDS + 1:
        inside = slice(start, zero if start < zero else None)
        rise, span = supply[inside] - supply[start], width[inside].cumsum()
        mean, square = ((width[inside] * rise**power).cumsum() / span for power in (1, 2))
        variance = np.maximum(square - mean**2, 0)
        loss = span * np.minimum(0.4 * np.sqrt(variance), variance / (5 * spread + 1e-9))
        if demand is not None:
            reach = 3 * spread + 0.1 * supply[start] + 0.1 * abs(demand)
            far = (supply[start] > demand + reach) | (supply[inside] < demand - reach)
            loss = np.where(far, FAR_FROM_THE_MARGIN * loss, loss)
        edges.append(start + max(int(np.argmax(np.append(loss, np.inf) > allowed)), 1))
    return prices[edges]


def demand_steps(
    demand: Array, weights: Array, width: Array, allowed: float
) -> tuple[Array, Array, Array, Array]:
    """Write `width * weights @ max(demand - supply, 0)` as steps, for each band of a (scenario, band) demand.

    Return each step's band, its cost for a MW and its length, and the supply from which each band costs
    nothing. Neighbouring scenarios become their mean where that loses no more than `allowed`.
    """
    order = np.argsort(demand.T, axis=1)
    values, mass = np.take_along_axis(demand.T, order, axis=1), weights[order]
    apart = np.diff(values, axis=1, prepend=values[:, :1])
    effort = np.sqrt(width[:, None] * mass * apart / (4 * allowed + 1e-12)).cumsum(axis=1)
    effort *= MOST_STEPS / np.maximum(effort[:, -1:], MOST_STEPS)
    step = np.cumsum(np.diff(np.floor(effort), axis=1, prepend=-1) > 0) - 1

    band = np.zeros(step[-1] + 1, int)
    band[step] = np.indices(values.shape)[0].ravel()
    total, share = np.bincount(step, mass.ravel()), mass.ravel() + 1e-300
    mean = np.bincount(step, share * values.ravel()) / np.bincount(step, share)
    lowest, last = np.diff(band, prepend=-1) > 0, np.flatnonzero(np.diff(band, append=len(width)))
    at_or_above = total.cumsum()[last][band] - total.cumsum() + total
    length = np.where(lowest, np.inf, np.maximum(np.diff(mean, prepend=0), 0))
    return band, width[band] * at_or_above, length, mean[last]
