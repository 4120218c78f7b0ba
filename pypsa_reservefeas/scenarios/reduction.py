"""Reduce many scenarios to a few weighted ones, by fast forward selection (Heitsch and Römisch, 2003)."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from pypsa_reservefeas.checks import whole, within
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.scenarios.samples import checked, names_of
from pypsa_reservefeas.scenarios.series_options import known_series

MAX_SCENARIOS = 20_000


def reduce(
    samples: xr.DataArray,
    count: int,
    *,
    keep_extremes: bool = False,
    net_load: Mapping[str, float] | None = None,
) -> xr.DataArray:
    """Return `count` of the scenarios, each weighted by the probability of all those nearest to it.

    Args:
        samples: Scenario x snapshot x series. If there are no more than `count`, all are returned.
        count: How many to keep. Fewer come back if fewer are distinct.
        keep_extremes: Keep the scenarios with the highest peak, lowest trough, steepest rise and steepest
            fall of the net load. Without `net_load`, keep each series' highest peak and lowest total.
        net_load: By series, the MW that one unit of it adds to the net load: {"load": 1, "wind": -1}.
            Distances are then in MW. Without it, each series is scaled by its standard deviation.
    """
    samples, count = checked(samples), whole("count", count)
    values, weights, series = samples.to_numpy(), samples["weight"].to_numpy(), names_of(samples)
    factors = None
    if net_load is not None:
        known_series("net_load", net_load, series)
        given = {str(name): factor for name, factor in net_load.items()}
        factors = np.array([within(f"net_load[{name!r}]", given.get(name, 0), -np.inf) for name in series])
    if count >= len(samples):
        return samples.copy()
    if len(samples) > MAX_SCENARIOS:
        raise InputError(
            f"{len(samples):,} scenarios are over the limit of {MAX_SCENARIOS:,} to reduce. Draw fewer."
        )
    kept = _extremes(values, factors) if keep_extremes else []
    if len(kept) > count:
        raise InputError(
            f"The extremes alone are {len(kept)} scenarios. Keep at least that many, not {count}."
        )
    if factors is None:
        spread = np.sqrt(values.var(axis=0).mean(axis=0))
        factors = 1 / np.where(spread > 1e-12 * np.abs(values).max(axis=(0, 1)), spread, np.inf)
    points = (values * factors).reshape(len(values), -1)
    kept = sorted(_select(points, weights, kept, count))
    nearest = cdist(points, points[kept]).argmin(axis=1)
    nearest[kept] = range(len(kept))
    return samples.isel(scenario=kept).assign_coords(weight=("scenario", np.bincount(nearest, weights)))


def _extremes(values: np.ndarray, factors: np.ndarray | None) -> list[int]:
    if factors is None:
        measures = [*values.max(axis=1).T, *-values.sum(axis=1).T]
    else:
        net = values @ factors
        change = np.diff(net, axis=1, prepend=net[:, :1])
        measures = [net.max(axis=1), -net.min(axis=1), change.max(axis=1), -change.min(axis=1)]
    return list(dict.fromkeys(int(measure.argmax()) for measure in measures if np.ptp(measure) > 0))


def _select(points: np.ndarray, weights: np.ndarray, kept: list[int], count: int) -> list[int]:
    """Add, one at a time, the scenario that most lowers the expected distance to the nearest one kept.

    A candidate's gain can only shrink as others are added, so only the seemingly best is measured again.
    """
    blocks = np.array_split(np.arange(len(points)), max(len(points) // 200, 1))
    if not kept:
        kept = [int(np.concatenate([cdist(points[block], points) @ weights for block in blocks]).argmin())]
    distance = cdist(points[kept], points).min(axis=0)

    def gain(candidates: np.ndarray) -> np.ndarray:
        return (distance - cdist(points[candidates], points)).clip(min=0) @ weights

    gains, fresh = np.concatenate([gain(block) for block in blocks]), np.ones(len(points), bool)
    while len(kept) < count and gains[best := int(gains.argmax())] > 0:
        if fresh[best]:
            kept = [*kept, best]
            distance = np.minimum(distance, cdist(points[[best]], points)[0])
            gains[best], fresh[:] = 0, False
        else:
            stale = np.argsort(np.where(fresh, np.inf, -gains), kind="stable")[:32]
            gains[stale], fresh[stale] = gain(stale), True
    return kept
