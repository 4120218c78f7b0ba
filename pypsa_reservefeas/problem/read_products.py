"""Resolves each `Reserve` against the network: its requirement, and who offers it."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pypsa_reservefeas.errors import InputError, first_of, suggest
from pypsa_reservefeas.problem.carriers import renewable_plants
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import Fleet, Injectors
from pypsa_reservefeas.problem.cubes import Array, squeezed
from pypsa_reservefeas.problem.data import Offer, Problem, Product
from pypsa_reservefeas.problem.providers import HOLDERS, suggest_providers
from pypsa_reservefeas.reserve import Reserve


def read_product(option: Reserve, problem: Problem, tables: Mapping[str, Table], electric: Array) -> Product:
    holders = problem.holders
    _check_names(option, problem, tables)
    zone = electric if option.buses is None else problem.buses.isin(option.buses)
    offers = {assets.component: _offer(option, assets, tables[assets.component], zone) for assets in holders}
    steps: Any = option.shortfall_cost
    steps = () if steps is None else steps if isinstance(steps, tuple) else ((np.inf, steps),)
    return Product(option, _requirement(option, problem, zone), zone, offers, steps)


def _check_names(option: Reserve, problem: Problem, tables: Mapping[str, Table]) -> None:
    """Names of inactive assets pass, so that one set of rules serves a study that switches units off."""
    assets = [tables[component] for component in HOLDERS]
    names = [name for table in assets for name in table.all_names]
    carriers = [carrier for table in assets for carrier in table.static["carrier"].unique()]
    known = {"buses": problem.buses, "carriers": carriers, "units": names, "cost": names, "cap": names}
    for key, choices in known.items():
        given = getattr(option, key)
        if isinstance(given, Iterable) and (name := first_of(sorted(set(given) - set(choices)))) is not None:
            raise InputError(
                f"Reserve {option.name!r}: {key} names {name!r}, which the network lacks. "
                f"{suggest(name, choices)}"
            )
    unable = {name for table in assets for name in table.names}
    unable -= {name for holder in problem.holders for name in holder.names[holder.provider]}
    if (name := first_of(sorted(unable.intersection(option.units or ())))) is not None:
        raise InputError(
            f"Reserve {option.name!r}: units names {name!r}, which can't hold reserve. "
            "Set its reserve_provider column to True, or add it to providers."
        )


def _offer(option: Reserve, assets: Injectors, table: Table, zone: Array) -> Offer:
    allowed = assets.provider & zone[assets.bus]
    if option.carriers is not None or option.units is not None:
        allowed &= np.isin(assets.carrier, option.carriers or ()) | assets.names.isin(option.units or ())
    rows, offering = table.names.get_indexer(assets.names), table.names.isin(assets.names[allowed])

    def by_unit(given: Any, suffix: str, default: float) -> Array:
        """The option overrides the product's column, which overrides the direction's price column."""
        values = np.full((1, 1, len(assets)), default)
        for owner in (option.direction, option.name) if suffix == "cost" else (option.name,):
            column = f"reserve_{owner}_{suffix}"
            if column not in table:
                continue
            found = table.shared(column, table.series(column))[:1]
            invalid = found < 0
            if suffix == "cost":
                needed = offering & (owner == option.direction and given is None)
                invalid |= np.isinf(found) | (np.isnan(found) & needed)
            table.require(column, found, ~invalid, "Give 0 or more.")
            values = np.where(np.isnan(found[..., rows]), values, found[..., rows])
        if given is not None:
            chosen = pd.Series(given, index=assets.names, dtype=float).to_numpy()
            values = np.where(np.isnan(chosen), values, chosen)
        return squeezed(values)

    return Offer(
        by_unit(option.cost, "cost", 0.0), np.where(allowed, by_unit(option.cap, "max", np.inf), 0.0)
    )


def _requirement(option: Reserve, problem: Problem, zone: Array) -> Array:
    if isinstance(option.mw, pd.Series):
        return by_snapshot(f"Reserve {option.name!r}: mw", option.mw, problem.snapshots)
    load = problem.expected(problem.loads.demand)[:, zone[problem.loads.bus]].sum(axis=1)
    needed = (option.mw or 0.0) + (option.share or 0.0) * np.maximum(load, 0.0)
    if option.renewable_share:
        needed = needed + option.renewable_share * _renewable_output(option, problem, zone)
    return needed


def _renewable_output(option: Reserve, problem: Problem, zone: Array) -> Array:
    """Return the expected available MW of the zone's wind and solar plants."""
    plants = problem.generators
    renewable = renewable_plants(plants, logged=True)
    if not renewable.any():
        raise InputError(
            f"Reserve {option.name!r} has a renewable_share, but no generator is renewable. "
            "Give them a carrier such as 'wind' or 'solar'."
        )
    plants = plants.take(renewable & zone[plants.bus])
    if (name := first_of(plants.names[plants.extendable])) is not None:
        raise InputError(
            f"Reserve {option.name!r} has a renewable_share, which isn't supported with the extendable "
            f"Generator {name!r}. Give the requirement as mw."
        )
    return problem.expected(plants.max_pu * plants.size * np.maximum(plants.gain, 0)).sum(axis=1)


def by_snapshot(option: str, mw: pd.Series, snapshots: pd.Index) -> Array:
    """Labels are compared as text, which is how a study file and a stored schedule hold them."""
    labels = mw.index
    if isinstance(snapshots, pd.DatetimeIndex) and pd.api.types.is_string_dtype(labels):
        labels = pd.to_datetime(labels, format="ISO8601", errors="coerce")
    given = pd.Index([str(label) for label in labels])
    positions = given.get_indexer([str(snapshot) for snapshot in snapshots]) if given.is_unique else None
    if positions is None or (positions < 0).any():
        fault = (
            "has a label twice" if positions is None else f"has no value for {snapshots[positions < 0][0]}"
        )
        start = f"its index starts at {mw.index[0]!r}" if len(mw) else "it is empty"
        raise InputError(f"{option} {fault}; {start}. Index it by the network's snapshots.")
    return mw.to_numpy()[positions]


def check_capability(problem: Problem) -> None:
    """Refuse hard requirements that exceed what the providers could hold with everything in their favour."""
    spans, offline = {}, any(not product.option.spinning for product in problem.products)
    for assets in problem.holders:
        floor = np.minimum(assets.min_pu, 0) if offline else assets.min_pu
        moving = assets.max_pu - floor if isinstance(assets, Fleet) else assets.width(problem.storage_hours)
        width = (np.maximum(moving, 0) * np.abs(assets.gain)).max(axis=0)
        spans[assets.component] = np.where(width > 0, assets.size_max, 0) * width
    groups = [[product] for product in problem.products]
    for products in [*groups, list(problem.products)] if len(groups) > 1 else groups:
        most, needed = np.zeros((2, len(problem.snapshots)))
        for component, span in spans.items():
            cap = sum(product.offers[component].cap[0] for product in products)
            most += np.minimum(span, cap).sum(axis=1)
        for product in products:
            needed += np.maximum(product.requirement - sum(mw for mw, _ in product.steps), 0)
        label = " and ".join(repr(product.name) for product in products)
        if needed.any() and not most.any():
            raise InputError(
                f"No unit can hold reserve {label}. Make generators committable, with p_min_pu below "
                "p_max_pu, or set a reserve_provider column; and check the product's buses, carriers and "
                f"units.{suggest_providers(problem)}"
            )
        if (t := first_of(np.flatnonzero(needed > most + 1e-6))) is not None:
            raise InputError(
                f"Reserve {label} needs {needed[t]:g} MW at {problem.snapshots[t]}, but the providers "
                f"can hold at most {most[t]:g} MW. Lower the requirement, add providers, or give a "
                f"shortfall_cost.{suggest_providers(problem)}"
            )
