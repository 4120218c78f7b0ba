"""Put samples onto a copy of a deterministic PyPSA network."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from pypsa_reservefeas import checks
from pypsa_reservefeas.errors import InputError, UnsupportedError
from pypsa_reservefeas.scenarios.align import at_snapshots
from pypsa_reservefeas.scenarios.network_copies import Varying, branch
from pypsa_reservefeas.scenarios.samples import MAX_VALUES, checked, names_of
from pypsa_reservefeas.scenarios.series_options import by_series
from pypsa_reservefeas.scenarios.series_targets import Target, Where, find_targets
from pypsa_reservefeas.scenarios.stated_units import scale_to_mw


def with_scenarios(
    n: pypsa.Network,
    samples: xr.DataArray,
    mapping: Where | None = None,
    *,
    units: Mapping[str, str] | str | None = None,
    scale: Mapping[str, float] | None = None,
    clip: bool = False,
) -> pypsa.Network:
    """Return a stochastic copy of `n` whose loads and generators follow the samples.

    Args:
        n: A network without scenarios. It is left as it is.
        samples: Scenario x snapshot x series, with probabilities in the coordinate `weight` if unequal.
        mapping: By series, a name, a carrier, "load" for all loads, a list of these, or None to leave
            the series out. A series that isn't listed goes by its own name.
        units: "MW" or "pu", for all series or by series. MW is a total, which loads share by their `p_set`
            and generators by their `p_nom`. pu multiplies a load's `p_set`, or is a generator's `p_max_pu`.
            The default is MW, unless the values look like pu, which is then an error.
        scale: By series, a factor to apply first.
        clip: Cut a generator's availability to between zero and its capacity, instead of refusing it.
    """
    check_deterministic(n)
    stated = getattr(samples, "attrs", {})
    samples = checked(samples).assign_attrs(stated)
    series, scenarios = names_of(samples), names_of(samples, "scenario")
    units_of, scale_of = _by_series(series, units, scale)
    targets = find_targets(n, series, mapping)
    scale_of |= scale_to_mw(samples.sel(series=list(targets)), units_of, scale, tell=True)
    if len(scenarios) * len(n.snapshots) * sum(len(t.names) for t in targets.values()) > MAX_VALUES:
        raise InputError(
            f"{len(scenarios):,} scenarios give the network over {MAX_VALUES:,} values. Use fewer."
        )
    values = on_network(n, samples)
    varying: Varying = {}
    for name, target in targets.items():
        drawn = values[:, :, series.index(name)] * scale_of[name]
        if target.component == "Load":
            _spread_load(n, name, target, drawn, units_of[name], varying)
        else:
            _spread_availability(n, name, target, drawn, units_of[name], clip, varying)
    return branch(n, pd.Series(samples["weight"].to_numpy(), index=scenarios), varying)


def on_network(n: pypsa.Network, samples: xr.DataArray) -> np.ndarray:
    """Return the samples' values at the network's snapshots, as scenario x snapshot x series."""
    return at_snapshots(samples, n.snapshots, n.snapshot_weightings["objective"].to_numpy())


def net_load_factors(
    n: pypsa.Network,
    series: list[str],
    mapping: Where | None = None,
    units: Mapping[str, str] | str | None = None,
    scale: Mapping[str, float] | None = None,
) -> dict[str, float]:
    """Return the MW that one unit of each series adds to the net load, taking a load at its mean `p_set`."""
    units_of, scale_of = _by_series(series, units, scale)
    factors = {}
    for name, target in find_targets(n, series, mapping).items():
        sign = 1 if target.component == "Load" else -1
        factors[name] = sign * scale_of[name] * (_size(n, target) if units_of[name] == "pu" else 1)
    return factors


def matching_scale(n: pypsa.Network, target: Target, values: pd.Series) -> float:
    """Return the factor that brings a series' mean to that of some loads, or its peak to a capacity."""
    own = values.mean() if target.component == "Load" else values.max()
    return float(_size(n, target) / own) if own > 0 else 1.0


def _size(n: pypsa.Network, target: Target) -> float:
    if target.component == "Load":
        return float(n.get_switchable_as_dense("Load", "p_set")[target.names].mean().sum())
    return float(n.components["Generator"].static.loc[target.names, "p_nom"].sum())


def _by_series(
    series: list[str], units: Mapping[str, str] | str | None, scale: Mapping[str, float] | None
) -> tuple[dict[str, str | None], dict[str, float]]:
    """Return the unit and the scale of every series, checked."""
    units_of = by_series("units", units, series, None)
    for name, unit in units_of.items():
        checks.choice(f"units[{name!r}]", unit, ("MW", "pu", None))
    factors = by_series("scale", scale, series, 1.0)
    return units_of, {name: checks.within(f"scale[{name!r}]", factor, 0) for name, factor in factors.items()}


def check_deterministic(n: pypsa.Network) -> None:
    """Refuse a network that can't be given scenarios."""
    checks.network(n)
    if n.has_scenarios:
        raise InputError(
            "The network already has scenarios. Give one without, "
            f"such as n.get_scenario({n.scenarios[0]!r})."
        )
    if n.has_periods:
        raise UnsupportedError("The network has investment periods. Give one that covers a single period.")


def _in_mw(name: str, drawn: np.ndarray, unit: str | None, size: float) -> bool:
    """Tell whether a series is in MW, refusing to guess where it looks like shares of `size` MW."""
    if unit is None and 0 < np.abs(drawn).max() <= min(2, size / 5):
        raise InputError(
            f"Series {name!r} never exceeds {np.abs(drawn).max():.3g}, against {size:g} MW in the network. "
            f"If it is per unit, give units={{{name!r}: 'pu'}}; if not, 'MW'."
        )
    return unit != "pu"


def _spread_load(
    n: pypsa.Network, name: str, target: Target, drawn: np.ndarray, unit: str | None, varying: Varying
) -> None:
    shares = n.get_switchable_as_dense("Load", "p_set")[target.names].fillna(0.0)
    total = shares.sum(axis=1)
    if _in_mw(name, drawn, unit, total.abs().max()):
        if len(target.names) == 1:
            shares = shares * 0 + 1
        elif not total.sum():
            raise InputError(
                f"Series {name!r} can't be shared among loads whose p_set sums to 0: {target.names[:5]}. "
                "Set p_set in proportion to their shares."
            )
        else:
            usual = shares.sum() / total.sum()
            shares = shares.div(total.where(total != 0), axis=0).fillna(usual)
    for load in target.names:
        varying.setdefault(("Load", "p_set"), {})[load] = drawn * shares[load].to_numpy()


def _spread_availability(
    n: pypsa.Network,
    name: str,
    target: Target,
    drawn: np.ndarray,
    unit: str | None,
    clip: bool,
    varying: Varying,
) -> None:
    generators = n.components["Generator"].static.loc[target.names]
    capacity = generators["p_nom"].sum()
    in_mw = _in_mw(name, drawn, unit, capacity)
    if in_mw and not 0 < capacity < np.inf:
        raise InputError(
            f"Series {name!r} is in MW, but p_nom of {target.names[:5]} sums to {capacity:g}. "
            f"Set p_nom, or give the series per unit, with units={{{name!r}: 'pu'}}."
        )
    full = capacity if in_mw else 1.0
    if not clip and (drawn.min() < -1e-9 * full or drawn.max() > (1 + 1e-9) * full):
        remedy = f"Give scale={{{name!r}: FACTOR}}, or" if drawn.max() > full else "Correct it, or give"
        raise InputError(
            f"Series {name!r} runs from {drawn.min():g} to {drawn.max():g} {'MW' if in_mw else 'pu'}, but "
            f"its generators can give 0 to {full:g}. {remedy} clip=True to cut it to that range."
        )
    available = (drawn / full).clip(0, 1)
    least, most = (n.get_switchable_as_dense("Generator", key) for key in ("p_min_pu", "p_max_pu"))
    for generator in target.names:
        varying.setdefault(("Generator", "p_max_pu"), {})[generator] = available
        floor = least[generator].to_numpy()
        if floor.max() > 0 and not generators.at[generator, "committable"]:
            must_take = least[generator].equals(most[generator])
            lowered = available if must_take else np.minimum(floor, available)
            varying.setdefault(("Generator", "p_min_pu"), {})[generator] = lowered
