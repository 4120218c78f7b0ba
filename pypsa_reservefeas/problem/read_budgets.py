"""Reads the limits on a whole horizon: global constraints, `e_sum_min` and `e_sum_max`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import CYCLIC
from pypsa_reservefeas.problem.cubes import Array, squeezed
from pypsa_reservefeas.problem.data import Budget

KINDS = ("primary_energy", "operational_limit")  # the other kinds of global constraint concern capacity
_AT_MOST, _AT_LEAST = ("<=", "<", "==", "="), (">=", ">", "==", "=")


def read_energy_limits(generators: Table) -> tuple[Array, Array]:
    """Return the least and the most MWh of each generator."""
    least, most = generators.number("e_sum_min", -np.inf), generators.number("e_sum_max", np.inf)
    return (
        generators.require("e_sum_min", least, lambda x: x < np.inf, "Give a finite number, or -inf."),
        generators.require("e_sum_max", most, lambda x: x > -np.inf, "Give a finite number, or inf."),
    )


def read_budgets(n: pypsa.Network, tables: Mapping[str, Table]) -> tuple[Budget, ...]:
    """Read the global constraints on operation. As in PyPSA, one that counts nothing doesn't apply."""
    limits = tables["GlobalConstraint"]
    budgets = (_read_budget(n, tables, i) for i, kind in enumerate(limits.text("type")) if kind in KINDS)
    return tuple(budget for budget in budgets if budget is not None)


def _read_budget(n: pypsa.Network, tables: Mapping[str, Table], i: int) -> Budget | None:
    limits, generators = tables["GlobalConstraint"], tables["Generator"]
    name, kind = limits.names[i], str(limits.text("type")[i])
    _check_limit(limits, i)
    subject = str(limits.text("carrier_attribute")[i])
    if kind == "primary_energy":
        rates = _emissions(tables, name, subject)
        if _has_efficiency_curve(n, generators, rates["Generator"]):
            return None  # only PyPSA's model can count that
        rates["Generator"] = _per_output(generators, rates["Generator"])
    else:
        rates = {c: 1.0 * (_carriers(tables, c) == subject) for c in ("Generator", *CYCLIC)}
    for component, cyclic in CYCLIC.items():
        rates[component] = rates[component] * ~tables[component].flag(cyclic)
    if not any(rate.any() for rate in rates.values()):
        return None
    sense, constant = limits.words("sense")[..., [i]], limits.number("constant")[..., [i]]
    return Budget(
        name=name,
        kind=kind,
        lower=squeezed(np.where(np.isin(sense, _AT_LEAST), constant, -np.inf)),
        upper=squeezed(np.where(np.isin(sense, _AT_MOST), constant, np.inf)),
        generators=squeezed(rates["Generator"]),
        storage=squeezed(rates["StorageUnit"]),
        stores=squeezed(rates["Store"]),
    )


def _check_limit(limits: Table, i: int) -> None:
    who = f"GlobalConstraint {limits.names[i]!r}"
    senses, constants = limits.words("sense")[..., i].ravel(), limits.number("constant")[..., i].ravel()
    if unknown := set(senses.tolist()) - {*_AT_MOST, *_AT_LEAST}:
        raise InputError(f"{who} has sense={min(unknown)!r}. Give '<=', '==' or '>='.")
    unreachable = np.where(constants > 0, np.isin(senses, _AT_LEAST), np.isin(senses, _AT_MOST))
    if (np.isnan(constants) | (np.isinf(constants) & unreachable)).any():
        raise InputError(f"{who} has no finite constant. Give a number.")
    if not np.isnan(limits.number("investment_period")[..., i]).all():
        raise InputError(f"{who} has an investment_period, but the network has none. Set it to NaN.")
    for column in ("type", "carrier_attribute"):
        if len(np.unique(limits.words(column)[..., i])) > 1:
            raise InputError(f"{who} has a {column} that differs between scenarios. Give it one.")


def _emissions(tables: Mapping[str, Table], name: str, column: str) -> dict[str, Array]:
    """Return, by component, what each member's carrier emits for a MWh of primary energy."""
    carriers = tables["Carrier"]
    if column not in carriers.static:
        raise InputError(
            f"GlobalConstraint {name!r} has carrier_attribute={column!r}, which is not a column of "
            f"n.carriers. {suggest(column, carriers.static.columns)}"
        )
    by_carrier = carriers.require(column, carriers.number(column, 0), np.isfinite, "Give a finite number.")
    padded = np.pad(by_carrier, ((0, 0), (0, 0), (0, 1)))  # a carrier that isn't listed emits nothing
    rates = {}
    for component in ("Generator", *CYCLIC):
        named = _carriers(tables, component)
        position = carriers.names.get_indexer(pd.Index(named.ravel())).reshape(named.shape)
        rates[component] = np.take_along_axis(padded, position, axis=2)
    return rates


def _per_output(generators: Table, rate: Array) -> Array:
    efficiency = np.where(rate != 0, generators.series("efficiency"), 1)
    remedy = "A global constraint divides by it, so give a number other than 0."
    return rate / generators.require("efficiency", efficiency, lambda x: abs(x) > 0, remedy)


def _has_efficiency_curve(n: pypsa.Network, generators: Table, rate: Array) -> bool:
    curves = n.components["Generator"].piecewise.get("efficiency", pd.DataFrame())
    return not curves.empty and bool(rate[..., generators.names.isin(curves.columns.unique("name"))].any())


def _carriers(tables: Mapping[str, Table], component: str) -> Array:
    """PyPSA gives a store without a carrier that of its bus."""
    table, buses = tables[component], tables["Bus"]
    own = table.words("carrier")
    if component != "Store":
        return own
    return np.where(own == "", buses.words("carrier")[..., table.position("bus", buses.names)], own)
