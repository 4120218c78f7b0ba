"""Reads cost curves: numbered columns, PyPSA's piecewise data, and quadratic costs."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.errors import UnsupportedError
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import Fleet, Step
from pypsa_reservefeas.problem.cubes import Array, squeezed
from pypsa_reservefeas.problem.price_steps import added, read_steps

logger = logging.getLogger(__name__)
COST = "marginal_cost"
CURVED = ("Generator", "Link")


def with_curves(n: pypsa.Network, table: Table, fleet: Fleet, segments: int) -> Fleet:
    """Return the fleet with its curves. Its `marginal_cost` stays what PyPSA's own objective charges."""
    curve = _from_columns(table, fleet)
    if (given := held_breakpoints(n, table)) is not None:
        piecewise = table.names.isin(given.columns.unique("name"))
        twice = piecewise & replace(fleet, curve=curve).curved
        table.refuse(twice, f"has a piecewise {COST} and {COST}_2. Keep one.")
        fleet = replace(fleet, marginal_cost=fleet.marginal_cost * ~piecewise, piecewise=piecewise)
        curve = tuple(replace(step, price=step.price * ~piecewise) for step in curve)
        curve = added(fleet.marginal_cost, curve, _from_breakpoints(given, table.names))
    if (factor := table.series(f"{COST}_quadratic", 0) * linearised(n, table)).any():
        factor = table.require(f"{COST}_quadratic", factor, np.isfinite, "Give a finite number.")
        fleet = replace(fleet, quadratic=factor)
        curve = added(fleet.marginal_cost, curve, _chords(table, fleet, factor, segments))
    return replace(fleet, curve=curve)


def _from_columns(table: Table, fleet: Fleet) -> tuple[Step, ...]:
    curve = read_steps(table, COST, "above", fleet.marginal_cost)
    for k, step in enumerate(curve, start=2):
        column, first = f"{COST}_{k}_above", step.start[:1, :1]
        remedy = "Give one value for all snapshots and scenarios; the slopes may vary."
        table.require(column, step.start, step.start == first, remedy)
        most = np.maximum(fleet.max_pu.max(axis=(0, 1)), 1)
        table.require(
            column, first, np.isinf(first) | (first <= most), "Give it per unit of p_nom, not in MW."
        )
        table.refuse(
            np.isfinite(first[0, 0]) & (fleet.extendable | np.isinf(fleet.size)),
            f"has a cost curve, but no fixed size for {column} to be a share of. "
            "Give it a finite p_nom that isn't extendable.",
            UnsupportedError,
        )
    return curve


def breakpoints(n: pypsa.Network, component: str) -> pd.DataFrame:
    """Return PyPSA's piecewise marginal costs, with the columns (name, attribute)."""
    return n.components[component].piecewise.get(COST, pd.DataFrame()).dropna(how="all", axis=1)


def held_breakpoints(n: pypsa.Network, table: Table) -> pd.DataFrame | None:
    """Return `breakpoints` of the table's members, or None if there are none or they are left to PyPSA.

    They are left to it if one stops short of its member's range, since PyPSA then narrows the range.
    """
    given = breakpoints(n, table.component)
    if given.empty or (given := given.loc[:, given.columns.isin(table.names, level="name")]).empty:
        return None
    points = given.xs("p_pu", level="attribute", axis=1)
    members = table.names.get_indexer(points.columns)
    least, most = table.series("p_min_pu")[..., members], table.series("p_max_pu")[..., members]
    covered = (points.min().to_numpy() == 0) & (least >= 0) & (most <= points.max().to_numpy())
    return given if covered.all() and _sized(table)[members].all() else None


def restated_curves(n: pypsa.Network, table: Table) -> set[str]:
    """Return the piecewise attributes of a component that need no help from PyPSA's model."""
    if table.component not in CURVED:
        return set()
    idle = not table.names.isin(breakpoints(n, table.component).columns.unique(0)).any()
    return {COST} if idle or held_breakpoints(n, table) is not None else set()


def _from_breakpoints(given: pd.DataFrame, names: pd.Index) -> tuple[Step, ...]:
    """In PyPSA, the price at a breakpoint is that of the piece which ends there."""
    points, prices = (
        given.xs(attribute, level="attribute", axis=1).reindex(columns=names) for attribute in ("p_pu", COST)
    )
    starts = np.where(prices[1:].isna(), np.inf, np.where(points[:-1] == 0, -np.inf, points[:-1]))
    slopes = prices[1:].ffill().fillna(0).to_numpy(dtype=float)
    return tuple(
        Step(start[None, None], slope[None, None]) for start, slope in zip(starts, slopes, strict=True)
    )


def move_curves_to_columns(n: pypsa.Network) -> None:
    """Rewrite piecewise marginal costs as numbered columns, which a network with scenarios can hold."""
    for component in CURVED:
        table, members = Table(n, component, n.snapshots), n.components[component]
        if (given := held_breakpoints(n, table)) is None:
            continue
        names = given.columns.unique("name")
        first, *others = _from_breakpoints(given, names)
        members.static.loc[names, COST] = first.price[0, 0]
        members.dynamic[COST] = members.dynamic[COST].drop(columns=names, errors="ignore")
        for k, step in enumerate(others, start=2):
            exists = step.start[0, 0] < np.inf
            members.static.loc[names[exists], f"{COST}_{k}"] = step.price[0, 0, exists]
            members.static.loc[names[exists], f"{COST}_{k}_above"] = step.start[0, 0, exists].clip(min=0)
        members.piecewise[COST] = members.piecewise[COST].drop(columns=names, level="name")


def _sized(table: Table) -> Array:
    return ~table.flag("p_nom_extendable") & np.isfinite(table.number("p_nom")).all(axis=(0, 1))


def linearised(n: pypsa.Network, table: Table) -> Array:
    """Return whose quadratic cost becomes a curve: HiGHS solves none together with a commitment."""
    if table.component not in CURVED or not table.series(f"{COST}_quadratic", 0).any():
        return np.zeros(len(table.names), bool)
    commits = any(Table(n, c, table.snapshots).flag("committable").any() for c in CURVED)
    return _sized(table) & commits


def _chords(table: Table, fleet: Fleet, factor: Array, segments: int) -> tuple[Step, ...]:
    """Return the slopes of `factor`·p² between equally spaced outputs, and 0 so that being off is free.

    The outputs come from the static columns where they can, so that every day gets the same curve.
    """
    least = np.minimum(table.number("p_min_pu").min(axis=(0, 1)), fleet.widest[0])
    most = np.maximum(table.number("p_max_pu").max(axis=(0, 1)), fleet.max_pu.max(axis=(0, 1)))
    most = np.where(most > 0, np.maximum(most, 1), most)
    members = factor.any(axis=(0, 1))
    size = np.where(members, fleet.size, 0)
    error = np.abs(factor).max(axis=(0, 1)) * (size * (most - least) / segments) ** 2 / 4
    logger.info(
        "The quadratic costs of %d %ss became curves of %d segments. The largest error is %.4g per hour, "
        "on %r; raise cost_segments to lower it.",
        *(members.sum(), table.component, segments, error.max(), fleet.names[error.argmax()]),
    )
    points = np.sort(np.vstack([np.linspace(least, most, segments + 1), 0 * least]), axis=0)
    starts = np.where(members, np.vstack([np.full(len(fleet), -np.inf), points[1:-1]]), np.inf)
    return tuple(
        Step(start[None, None], squeezed(factor * size * (left + right)))
        for start, left, right in zip(starts, points[:-1], points[1:], strict=True)
    )
