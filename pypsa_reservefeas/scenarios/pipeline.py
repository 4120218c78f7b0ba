"""From a history to a stochastic network, in one call."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pypsa
import xarray as xr

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.files.atomic import PathLike
from pypsa_reservefeas.scenarios.align import at_snapshots, days_spanned
from pypsa_reservefeas.scenarios.arta import Arta
from pypsa_reservefeas.scenarios.checks import one_of, whole
from pypsa_reservefeas.scenarios.days import fold, historical_days, numeric
from pypsa_reservefeas.scenarios.history import read_history
from pypsa_reservefeas.scenarios.network import check_deterministic, net_load_factors, with_scenarios
from pypsa_reservefeas.scenarios.reduction import reduce
from pypsa_reservefeas.scenarios.samples import as_samples, names_of
from pypsa_reservefeas.scenarios.targets import Where, find_targets


def from_history(
    n: pypsa.Network,
    history: PathLike | pd.DataFrame,
    scenarios: int = 100,
    seed: int | None = 0,
    *,
    method: str = "arta",
    order: int | None = None,
    months: Sequence[int] | None = None,
    reduce_to: int | None = None,
    keep_extremes: bool = False,
    mapping: Where | None = None,
    units: Mapping[str, str] | str | None = None,
    scale: Mapping[str, float] | None = None,
    clip: bool = False,
) -> pypsa.Network:
    """Return a stochastic copy of `n`, with scenarios like the history that cover its snapshots.

    Args:
        n: A network without scenarios. It is left as it is.
        history: A file, or what `read_history` made of one.
        scenarios: How many to draw.
        seed: The same seed gives the same network.
        method: "arta" draws from a fit. "days" takes every complete day as it is, whatever `scenarios` says.
        order: That of `Arta.fit`.
        months: Use only these months of the history, such as [6, 7, 8].
        reduce_to: Keep this many weighted scenarios.
        keep_extremes: Among them, keep those with the net load's highest peak, lowest trough and steepest ramps.
        mapping, units, scale, clip: Those of `with_scenarios`.
    """
    check_deterministic(n)
    one_of("method", method, ("arta", "days"))
    past = in_months(read_history(history) if isinstance(history, str | os.PathLike) else history, months)
    find_targets(n, list(past.columns), mapping)  # a wrong name is found before the fit
    used = without_unmapped(past, mapping)
    days = days_spanned(n.snapshots, len(fold(used).times))
    if method == "days":
        samples = historical_days(used, days)
    else:
        samples = Arta.fit(used, order).sample(scenarios, seed, days)
    unused = past.columns.difference(used.columns)
    options = {"mapping": mapping, "units": units, "scale": scale}
    options = {name: drop_keys(option, unused) for name, option in options.items()}
    return with_scenarios(n, reduced(n, samples, reduce_to, keep_extremes, **options), clip=clip, **options)


def in_months(history: pd.DataFrame, months: Sequence[int] | None) -> pd.DataFrame:
    """Return the rows of a history that fall in the given months, or all of them."""
    history = numeric(history, "history")
    if months is None or not isinstance(history.index, pd.DatetimeIndex):
        return history
    wanted = [
        whole("A month", month) for month in (months if pd.api.types.is_list_like(months) else [months])
    ]
    if absent := sorted(set(wanted) - set(history.index.month)):
        present = sorted(set(history.index.month))
        raise InputError(f"The history has no month {absent[0]}. Choose months from {present}.")
    return history[history.index.month.isin(wanted)]


def without_unmapped(history: pd.DataFrame, mapping: Where | None) -> pd.DataFrame:
    """Drop the series that `mapping` sends nowhere, so that their gaps and correlations don't matter."""
    return history.drop(columns=[str(name) for name, where in (mapping or {}).items() if where is None])


def drop_keys(option: Any, series: Sequence[str]) -> Any:
    """Return an option that is given by series, without its entries for `series`."""
    return (
        {k: v for k, v in option.items() if str(k) not in series} if isinstance(option, Mapping) else option
    )


def reduced(
    n: pypsa.Network, samples: xr.DataArray, count: int | None, keep_extremes: bool, **options: Any
) -> xr.DataArray:
    """Reduce samples by what they mean for the network: in MW, and over its snapshots only."""
    if count is None:
        if keep_extremes:
            raise InputError("Extremes can only be kept in a reduction. Give reduce_to= as well.")
        return samples
    values = at_snapshots(samples, n.snapshots)
    seen = as_samples(values, n.snapshots, names_of(samples), names_of(samples, "scenario"))
    factors = net_load_factors(n, names_of(samples), **options)
    kept = reduce(seen, count, keep_extremes=keep_extremes, net_load=factors)
    return samples.sel(scenario=kept["scenario"].to_numpy()).assign_coords(weight=kept["weight"])
