"""Autoregressive-to-anything (ARTA) processes: Cario and Nelson (1996), for several series at once."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_reservefeas.checks import whole
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.atomic import PathLike
from pypsa_reservefeas.scenarios import fit_file, gaussian
from pypsa_reservefeas.scenarios.base_correlations import Transfer
from pypsa_reservefeas.scenarios.history_days import DAY, correlations, fold, following, require_every_time
from pypsa_reservefeas.scenarios.marginals import Marginal, empirical, from_scipy
from pypsa_reservefeas.scenarios.samples import as_samples, check_size
from pypsa_reservefeas.scenarios.series_options import by_series, generator, known_series

logger = logging.getLogger(__name__)
MAX_STATES = 3000
"""The limit on series x (order + 1), which is the size of the base process's correlation matrix."""


@dataclass(frozen=True, eq=False, repr=False)
class Arta:
    """A process whose every time of day has its own distribution, and whose values are correlated.

    Make one with `fit`, `from_distributions` or `from_netcdf`. `base[k, i, j]` is the correlation, in the
    Gaussian base process, of series i with series j as it was k steps before.
    """

    series: list[str]
    times: pd.TimedeltaIndex
    marginals: list[Marginal]
    base: np.ndarray

    @classmethod
    def fit(
        cls,
        history: pd.DataFrame | pd.Series,
        order: int | None = None,
        marginals: Mapping[str, Any] | None = None,
    ) -> "Arta":
        """Fit all series of a history together. Missing values and missing days are skipped.

        `order` is the number of steps up to which correlations are matched: by default two hours' worth,
        from 2 to 8 steps. `marginals` replaces the empirical distributions of the series it names by a SciPy
        family, fitted at each time of day; by a distribution with parameters; or by a list of these.
        """
        days = fold(history)
        require_every_time(days)
        steps, series = len(days.times), days.series
        if order is None:
            order = max(min(max(steps // 12, 2), 8, steps - 1, MAX_STATES // len(series) - 1), 1)
        _check_order(order, steps, len(series))
        given = by_series("marginals", marginals, series, None)
        if (~np.isnan(days.values)).sum(axis=0).max() < 2:
            logger.warning("The history holds a single day, so every sample repeats it.")
        shapes = [
            empirical(observed) if given[name] is None else from_scipy(name, given[name], steps, observed)
            for name, observed in zip(series, np.moveaxis(days.values, 2, 0), strict=True)
        ]
        return cls(series, days.times, shapes, _solve(series, shapes, correlations(days.values, order)))

    @classmethod
    def from_distributions(
        cls,
        marginals: Mapping[str, Any],
        autocorrelations: Mapping[str, Sequence[float]],
        steps_per_day: int = 24,
    ) -> "Arta":
        """Build independent series from figures instead of a history.

        Each has a SciPy distribution, or a list with one per time of day, and the autocorrelations that its
        output is to have at 1, 2, ... steps.
        """
        steps, series = whole("steps_per_day", steps_per_day), list(marginals)
        known_series("autocorrelations", autocorrelations, series)
        given = [np.atleast_1d(np.asarray(autocorrelations.get(name, ()), dtype=float)) for name in series]
        if len({len(values) for values in given}) != 1 or not (np.abs(given) <= 1).all():
            raise InputError(
                f"autocorrelations is {dict(autocorrelations)}. Give every series equally many, from -1 to 1."
            )
        _check_order(len(given[0]), steps, len(series))
        wanted = np.array([np.diag(row) for row in [np.ones(len(series)), *np.transpose(given)]])
        shapes = [from_scipy(name, marginals[name], steps) for name in series]
        times = pd.timedelta_range(0, periods=steps, freq=DAY / steps)
        return cls(series, times, shapes, _solve(series, shapes, wanted))

    @property
    def order(self) -> int:
        """The number of past steps on which the base process depends."""
        return len(self.base) - 1

    def sample(self, count: int, seed: int | None = 0, days: int = 1) -> xr.DataArray:
        """Draw independent scenarios of `days` days each, as scenario x snapshot x series.

        Snapshots are times since the first midnight. With the same seed, a larger count only adds scenarios.
        """
        count, steps = whole("count", count), whole("days", days) * len(self.times)
        check_size(count, steps, len(self.series))
        values = gaussian.simulate(self.base, count, steps, generator(seed))
        for step, place in np.ndindex(values.shape[1:]):
            values[:, step, place] = self.marginals[place].at(step % len(self.times), values[:, step, place])
        return as_samples(values, following(self.times, days), self.series)

    def to_netcdf(self, path: PathLike) -> None:
        """Save the fit. Empirical marginals hold the history's values, sorted."""
        fit_file.write(path, self.series, self.times, self.marginals, self.base)

    @classmethod
    def from_netcdf(cls, path: PathLike) -> "Arta":
        """Load a saved fit, which draws the same samples as before."""
        return cls(*fit_file.read(path))

    def __repr__(self) -> str:
        return f"<Arta of order {self.order}, {len(self.times)} steps a day: {', '.join(self.series)}>"


def _check_order(order: int, steps: int, series: int) -> None:
    if whole("order", order, least=0) >= steps:
        raise InputError(f"order is {order}, but a day has {steps} steps. Give an order below {steps}.")
    if series * (order + 1) > MAX_STATES:
        raise InputError(
            f"{series:,} series at order {order} exceed the limit of {MAX_STATES:,} for "
            "series x (order + 1). Lower the order, or add up series that belong together."
        )


def _solve(series: list[str], marginals: list[Marginal], wanted: np.ndarray) -> np.ndarray:
    """Return valid base correlations, and warn if the output's then miss the wanted ones."""
    if wanted.shape[0] * len(series) > MAX_STATES / 3:
        logger.info("Fitting %d series together can take minutes. A lower order is quicker.", len(series))
    transfer = Transfer(marginals)
    base = gaussian.nearest_valid(transfer.to_base(wanted))
    reached = transfer.to_output(base)
    miss = np.nan_to_num(np.abs(reached - wanted))
    if miss.max() > 0.05:
        lag, i, j = worst = np.unravel_index(miss.argmax(), miss.shape)
        logger.warning(
            "No ARTA process has all the wanted correlations. The furthest off is %r with %r %d step(s) "
            "before: %.2f instead of %.2f. A lower order, fewer series or a longer history may fit better.",
            *(series[i], series[j], lag, reached[worst], wanted[worst]),
        )
    return base
