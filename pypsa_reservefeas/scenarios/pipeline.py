"""From a history to a stochastic network, in one call."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pypsa
import xarray as xr

from pypsa_reservefeas import defaults
from pypsa_reservefeas.checks import choice, whole
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.atomic import PathLike
from pypsa_reservefeas.io.table.dates import usual_step
from pypsa_reservefeas.scenarios.align import days_spanned
from pypsa_reservefeas.scenarios.arta import Arta
from pypsa_reservefeas.scenarios.history import read_history
from pypsa_reservefeas.scenarios.history_days import fold, historical_days, numeric
from pypsa_reservefeas.scenarios.onto_network import (
    check_deterministic,
    net_load_factors,
    on_network,
    with_scenarios,
)
from pypsa_reservefeas.scenarios.reduction import reduce
from pypsa_reservefeas.scenarios.samples import as_samples, names_of
from pypsa_reservefeas.scenarios.series_options import by_series
from pypsa_reservefeas.scenarios.series_targets import Target, Where, find_targets
from pypsa_reservefeas.scenarios.stated_units import scale_to_mw
from pypsa_reservefeas.scenarios.weather import Weather, to_power


def from_history(
    n: pypsa.Network,
    history: PathLike | pd.DataFrame | Arta,
    scenarios: int = defaults.SCENARIOS,
    seed: int | None = 0,
    *,
    method: str = "arta",
    order: int | None = None,
    months: Sequence[int] | None = None,
    weather: Weather | None = None,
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
        history: A file, what `read_history` made of one, or a fit.
        scenarios: How many to draw.
        seed: The same seed gives the same network.
        method: "arta" draws from a fit. "days" takes every complete day as it is, whatever `scenarios` says.
        order: That of `Arta.fit`.
        months: Use only these months of the history, such as [6, 7, 8].
        weather: By series to make, the arguments of `pv_power` or `wind_power`, with column names for the
            measurements, such as {"wind": {"speed": "m/s"}}.
        reduce_to: Keep this many weighted scenarios.
        keep_extremes: Keep among them the net load's highest peak, lowest trough and steepest ramps.
        mapping: Where each series goes, as in `with_scenarios`.
        units: "MW" or "pu", for all series or by series.
        scale: By series, a factor to apply first.
        clip: Cut availability to between zero and the capacity, instead of refusing it.
    """
    source = read_history(history) if isinstance(history, str | os.PathLike) else history
    drawn = draw(
        n,
        source,
        scenarios,
        seed,
        method=method,
        order=order,
        months=months,
        weather=weather,
        mapping=mapping,
    )
    return apply(n, drawn, reduce_to, keep_extremes, units=units, scale=scale, clip=clip)[0]


@dataclass(frozen=True)
class Drawn:
    """Samples for a network, where each series goes, and the history and the fit that they came from."""

    samples: xr.DataArray
    mapping: Where
    targets: dict[str, Target]
    history: pd.DataFrame | None
    fit: Arta | None
    per_unit: list[str]


def draw(
    n: pypsa.Network,
    source: pd.DataFrame | Arta,
    count: int,
    seed: int | None,
    *,
    method: str,
    order: int | None,
    months: Sequence[int] | None,
    weather: Weather | None,
    mapping: Where | None,
) -> Drawn:
    """Return samples that cover the network's snapshots. A wrong name is found before the fit."""
    check_deterministic(n)
    choice("method", method, ("arta", "days"))
    if method == "arta":
        whole("scenarios", count)
    if isinstance(source, Arta):
        if method != "arta" or any(option is not None for option in (order, months, weather)):
            raise InputError(
                "A fit is used as it is. To choose the method, order, months or weather, give the history."
            )
        targets = find_targets(n, source.series, mapping)
        samples = source.sample(count, seed, days_spanned(n.snapshots, len(source.times)))
        return Drawn(samples.sel(series=list(targets)), mapping or {}, targets, None, source, [])
    past = _in_months(to_power(_from_starts(numeric(source, "history")), weather), months)
    spare = [name for name in past if name not in map(str, weather)] if weather else []
    targets = find_targets(n, list(past.columns), mapping, spare=spare)
    # The gaps and correlations of the other series don't matter, nor does their step.
    past = past[list(targets)].dropna(how="all")
    days = days_spanned(n.snapshots, len(fold(past).times))
    fit = Arta.fit(past, order) if method == "arta" else None
    samples = fit.sample(count, seed, days) if fit else historical_days(past, days)
    samples = samples.assign_attrs(units=source.attrs.get("units", {}))
    return Drawn(samples, mapping or {}, targets, past, fit, [str(name) for name in weather or ()])


def apply(
    n: pypsa.Network,
    drawn: Drawn,
    reduce_to: int | None,
    keep_extremes: bool,
    *,
    units: Mapping[str, str] | str | None,
    scale: Mapping[str, float] | None,
    clip: bool,
) -> tuple[pypsa.Network, xr.DataArray]:
    """Return a copy of `n` with the samples, or a reduction of them, as its scenarios; and those samples."""
    if reduce_to is not None:
        whole("reduce_to", reduce_to)
    series = names_of(drawn.samples)
    unused = {str(name) for name in drawn.mapping} - set(series)

    def used(option: Any) -> Any:
        is_by_series = isinstance(option, Mapping)
        return {k: v for k, v in option.items() if str(k) not in unused} if is_by_series else option

    units_of = by_series("units", used(units), series, None)
    options: dict[str, Any] = {
        "mapping": used(drawn.mapping),
        "units": {name: "pu" if name in drawn.per_unit else unit for name, unit in units_of.items()},
        "scale": used(scale),
    }
    samples = _reduced(n, drawn.samples, reduce_to, keep_extremes, options)
    return with_scenarios(n, samples, clip=clip, **options), samples


def _from_starts(history: pd.DataFrame) -> pd.DataFrame:
    """A weather file's value at half past, in rows an hour apart, stands for the hour around it."""
    times = history.index
    if not history.attrs.get("instants") or not isinstance(times, pd.DatetimeIndex) or len(times) < 2:
        return history
    step = usual_step(times.sort_values())
    return (
        history.set_axis(times - step / 2)
        if (times[0] - times[0].normalize()) % step == step / 2
        else history
    )


def _in_months(history: pd.DataFrame, months: Sequence[int] | None) -> pd.DataFrame:
    """Return the rows of a history that fall in the given months, or all of them."""
    if months is None or not isinstance(history.index, pd.DatetimeIndex):
        return history
    wanted = [whole("months", month) for month in (months if pd.api.types.is_list_like(months) else [months])]
    if absent := sorted(set(wanted) - set(history.index.month)):
        present = sorted(set(history.index.month))
        raise InputError(f"The history has no month {absent[0]}. Choose months from {present}.")
    return history[history.index.month.isin(wanted)]


def _reduced(
    n: pypsa.Network, samples: xr.DataArray, count: int | None, keep_extremes: bool, options: dict[str, Any]
) -> xr.DataArray:
    """Reduce samples by what they mean for the network: in MW, and over its snapshots only."""
    if count is None:
        if keep_extremes:
            raise InputError("Extremes can only be kept in a reduction. Give reduce_to= as well.")
        return samples
    seen = as_samples(on_network(n, samples), n.snapshots, names_of(samples), names_of(samples, "scenario"))
    scale = by_series("scale", options["scale"], names_of(samples), 1.0)
    scale |= scale_to_mw(samples, options["units"], options["scale"])
    factors = net_load_factors(n, names_of(samples), **options | {"scale": scale})
    kept = reduce(seen, count, keep_extremes=keep_extremes, net_load=factors)
    return samples.sel(scenario=kept["scenario"].to_numpy()).assign_coords(weight=kept["weight"])
