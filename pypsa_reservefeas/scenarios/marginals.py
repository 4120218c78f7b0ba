"""The distribution of one series at each time of day, as a map from a standard normal value."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr

from pypsa_reservefeas.errors import InputError

GRID = np.linspace(-6, 6, 2400)
"""Standard normal values at which distributions are tabulated. Two draws in a billion fall outside."""


@dataclass(frozen=True)
class Marginal:
    """One row of `table` for each time of day.

    For the kind "empirical", a row holds the sorted observations, padded with NaN. For "continuous"
    and "discrete", it holds a distribution's quantiles at `GRID`.
    """

    kind: str
    table: np.ndarray

    def at(self, time: int, normal: np.ndarray) -> np.ndarray:
        """Return the values that have the same rank, at that time of day, as the standard normal ones."""
        row = self.table[time]
        if self.kind == "empirical":
            return _empirical_quantile(row[~np.isnan(row)], ndtr(normal))
        if self.kind == "discrete":
            return row[np.searchsorted((GRID[1:] + GRID[:-1]) / 2, normal)]
        return np.interp(normal, GRID, row)


def _empirical_quantile(observed: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Spread each observation evenly around itself, by half the way to its nearest neighbour.

    That keeps the mean and the range, and repeated values (zero, capacity) keep exactly their mass.
    """
    gaps = np.diff(observed, prepend=observed[0], append=observed[-1])
    width = np.minimum(gaps[:-1], gaps[1:])
    position = probability * len(observed)
    rank = np.minimum(position.astype(int), len(observed) - 1)
    return observed[rank] + width[rank] * (position - rank - 0.5)


def empirical(observed: np.ndarray) -> Marginal:
    """Return the marginal of observations laid out as day x time of day."""
    return Marginal("empirical", np.sort(observed.T, axis=1))


def from_scipy(name: str, given: Any, times: int, observed: np.ndarray | None = None) -> Marginal:
    """Return the marginal of a SciPy distribution, or of a list with one, or a constant, per time of day.

    A family without parameters, such as `scipy.stats.gamma`, is fitted to `observed` time by time.
    """
    each = list(given) if isinstance(given, list | tuple) else [given] * times
    if len(each) != times:
        raise InputError(
            f"Series {name!r} has {len(each)} marginals. Give one, or {times}: one per time of day."
        )
    if observed is not None:
        each = [_fitted(name, one, observed[:, time]) for time, one in enumerate(each)]
    tables = {id(one): _quantiles(name, one) for one in {id(one): one for one in each}.values()}
    table = np.array([tables[id(one)] for one in each])
    return Marginal("discrete" if (table == table.round()).all() else "continuous", table)


def _fitted(name: str, family: Any, observed: np.ndarray) -> Any:
    if not isinstance(family, stats.rv_continuous):
        return family
    observed = observed[~np.isnan(observed)]
    if np.ptp(observed) == 0:
        return float(observed[0])
    try:
        return family(*family.fit(observed))
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"SciPy can't fit a {family.name} distribution to series {name!r}: {error} "
            "Give it parameters, or leave the series empirical."
        ) from error


def _quantiles(name: str, distribution: Any) -> np.ndarray:
    try:
        if isinstance(distribution, int | float | np.number):
            row = np.full(len(GRID), float(distribution))
        else:
            quantile = distribution.icdf if hasattr(distribution, "icdf") else distribution.ppf
            row = np.asarray(quantile(ndtr(GRID)), dtype=float)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"The marginal of series {name!r} is {distribution!r}. Give a SciPy distribution, such as "
            "scipy.stats.beta(2, 5), or a list with one per time of day."
        ) from error
    if row.shape != GRID.shape or not np.isfinite(row).all():
        raise InputError(f"The marginal of series {name!r} has no finite quantiles. Check its parameters.")
    return row
