"""Adds a `Program`'s variables, rows and costs to PyPSA's model."""

import re

import numpy as np
import pandas as pd
import pypsa
import xarray as xr
from linopy import Model
from linopy.constants import SEGMENT_DIM

from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.formulation.program import Rows, Variables
from pypsa_reservefeas.hook.carried_rows import start_from_state
from pypsa_reservefeas.hook.duals import protect_duals
from pypsa_reservefeas.hook.linopy_edits import add_rows, expression, packed, put_back, take_out, terms_of
from pypsa_reservefeas.hook.replace_costs import drop_piecewise, drop_quadratic
from pypsa_reservefeas.hook.replace_rows import SWITCHES, drop_unit_rules, share_commitment
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.cubes import Array

DEFINITION = "Generator-p-redispatch"  # p = P + D⁺ − D⁻
BALANCE = re.compile(r"Bus(-meshed-\d+)?-nodal_balance")
RATINGS = re.compile(r"(Line|Transformer)-(fix|ext)-s-(lower|upper)")


def graft(n: pypsa.Network, program: Program) -> None:
    m, problem = n.model, program.problem
    start_from_state(n, problem)
    drop_unit_rules(m, program)
    for fleet in problem.fleets:
        drop_piecewise(m, fleet)
        if fleet.quadratic is not None:
            drop_quadratic(
                m, problem, fleet.quadratic, labels_of(m, problem, f"{fleet.component}-p", fleet.names)
            )
    share_commitment(m, program)
    add_program(n, program)
    _add_shedding(m, program)
    protect_duals(n, program)


def add_program(n: pypsa.Network, program: Program) -> None:
    m, problem = n.model, program.problem
    for v in own_variables(program):
        _add_variables(m, program, v)
    labels = column_labels(m, program)
    for rows in program.rows.values():
        _add_rows(m, program, labels, rows)
    for name, (names, value) in program.derived.items():
        _define(m, problem, labels, name, names, value)
    _soften_ratings(m, program)
    _add_costs(n, program, labels)


def own_variables(program: Program) -> list[Variables]:
    """Return those that PyPSA's model has in no form."""
    return [v for v in program.variables.values() if not v.stock and v.name.partition("-")[2] not in SWITCHES]


def labels_of(m: Model, problem: Problem, name: str, names: pd.Index) -> Array:
    """Return a variable's labels as (scenario, snapshot or 1, name), with -1 where the model has none."""
    if name not in m.variables:
        return np.full((len(problem.probability), 1, len(names)), -1)
    labels = m.variables[name].labels
    labels = labels.rename({SEGMENT_DIM: "name"}) if SEGMENT_DIM in labels.dims else labels
    labels = labels.reindex(name=names, fill_value=-1)
    dims = ("scenario", "snapshot", "name")
    labels = labels.expand_dims([dim for dim in dims if dim not in labels.dims]).transpose(*dims)
    return np.broadcast_to(labels.values, (len(problem.probability), *labels.shape[1:]))


def column_labels(m: Model, program: Program) -> Array:
    """Return the model's label for each (scenario, column) of the program."""
    labels = np.empty(
        (len(program.problem.probability), program.width), m.variables.label_index.vlabels.dtype
    )
    for name, v in program.variables.items():
        labels[:, v.cols] = labels_of(m, program.problem, name, v.names)
    return labels


def flow_labels(m: Model, problem: Problem) -> Array:
    """Return the labels of PyPSA's flows as (scenario, snapshot, branch), the lines first."""
    shape = (len(problem.probability), len(problem.snapshots))
    flows = (labels_of(m, problem, f"{b.component}-s", b.names) for b in problem.branches)
    return np.concatenate([np.broadcast_to(own, (*shape, own.shape[2])) for own in flows], axis=2)


def _axes(problem: Problem, names: pd.Index, by_scenario: bool) -> tuple[dict[str, pd.Index], slice | int]:
    """Return linopy's coordinates, and what to take from the scenario axis of our arrays."""
    coords = {"snapshot": problem.snapshots.rename("snapshot"), "name": names.rename("name")}
    if by_scenario and problem.scenarios is not None:
        return {"scenario": problem.scenarios.rename("scenario"), **coords}, np.s_[:]
    return coords, 0


def _labelled(values: Array, coords: dict[str, pd.Index]) -> xr.DataArray:
    return xr.DataArray(np.broadcast_to(values, [len(index) for index in coords.values()]).copy(), coords)


def _add_variables(m: Model, program: Program, v: Variables) -> None:
    coords, cut = _axes(program.problem, v.names, v.per_scenario)
    if v.name in program.owners:  # PyPSA makes no result frame of a variable with this dimension
        coords[SEGMENT_DIM] = coords.pop("name").rename(SEGMENT_DIM)
    lower, upper = (v.lower, v.upper) if cut else (v.lower.max(axis=0), v.upper.min(axis=0))
    if v.name in program.derived:  # for these names, its definition says all
        defined = v.names.isin(program.derived[v.name][0])
        lower, upper = np.where(defined, -np.inf, lower), np.where(defined, np.inf, upper)
    m.add_variables(_labelled(lower, coords), _labelled(upper, coords), name=v.name, integer=v.integer)


def _define(m: Model, problem: Problem, labels: Array, name: str, names: pd.Index, value: Expr) -> None:
    """Tie one of the model's variables to its value in ours."""
    coefs, cols = packed(value.coefs, value.cols)
    terms = np.concatenate([labels[:, cols], labels_of(m, problem, name, names)[..., None]], axis=-1)
    coefs = np.concatenate([-coefs, np.ones((1, *value.shape, 1))], axis=-1)
    coords, cut = _axes(problem, names, by_scenario=True)
    add_rows(m, terms_of(coefs[cut], terms[cut], coords), "=", 0.0, definition_of(name))


def definition_of(variable: str) -> str:
    return DEFINITION if variable == "Generator-p" else f"{variable}-definition"


def _add_rows(m: Model, program: Program, labels: Array, rows: Rows) -> None:
    expr = rows.expr
    varies = max(len(expr.coefs), len(rows.lower), len(rows.upper)) > 1
    later = (program.columns("per_scenario")[expr.cols] & expr.coefs.any(axis=0)).any()
    coords, cut = _axes(program.problem, rows.names, bool(varies or later))
    below, above = (rows.upper < np.inf).any(), (rows.lower > -np.inf).any()
    if below and above:
        equal_or_absent = (rows.lower == rows.upper) | (np.isinf(rows.lower) & np.isinf(rows.upper))
        assert equal_or_absent.all(), f"{rows.name} has a range, which linopy can't hold"
    limit = _labelled((rows.upper if below else rows.lower)[cut], coords)
    coefs, cols = packed(expr.coefs, expr.cols)
    terms = terms_of(coefs[cut], np.take(labels[cut], cols, axis=-1), coords)
    sign, present = "=" if below and above else "<=" if below else ">=", np.isfinite(limit)
    add_rows(m, terms, sign, limit.where(present, 0), rows.name, present)


def _soften_ratings(m: Model, program: Program) -> None:
    """Let each branch's overload lift PyPSA's own limits on its flow."""
    for name in list(m.constraints):
        if (found := RATINGS.fullmatch(name)) and (overload := f"{found[1]}-overload") in program.variables:
            parts = take_out(m, name)
            coords, cut = _axes(program.problem, parts["mask"].indexes["name"], by_scenario=True)
            labels = labels_of(m, program.problem, overload, coords["name"])[cut][..., None]
            sign = np.full(1, -1.0 if found[3] == "upper" else 1.0)
            put_back(m, **parts, extra=expression(m, sign, labels, coords))


def _add_shedding(m: Model, program: Program) -> None:
    """PyPSA splits the nodal balance over several constraints, by the number of terms at a bus."""
    problem, loads = program.problem, program.problem.loads
    if not len(loads):
        return
    at_bus = pd.Series(loads.bus).groupby(loads.bus).cumcount().to_numpy()
    shed = np.full(
        (len(problem.probability), len(problem.snapshots), len(problem.buses), at_bus.max() + 1), -1
    )
    shed[:, :, loads.bus, at_bus] = labels_of(m, problem, "Load-shed", loads.names)
    for name in [name for name in m.constraints if BALANCE.fullmatch(name)]:
        parts = take_out(m, name)
        buses = parts["mask"].indexes["name"]
        coords, cut = _axes(problem, buses, by_scenario=True)
        put_back(
            m,
            **parts,
            extra=expression(m, np.ones(1), shed[:, :, problem.buses.get_indexer(buses)][cut], coords),
        )


def _add_costs(n: pypsa.Network, program: Program, labels: Array) -> None:
    """PyPSA has built its CVaR rows without our costs, so those rows get them too."""
    m, problem = n.model, program.problem
    cost = sum(
        (program.cost_vector(cost) for cost in program.costs if not cost.stock), np.zeros(labels.shape)
    )
    risk = n.risk_preference
    weight = problem.probability * (1 - risk["omega"] if risk else 1)
    total = np.bincount(labels.ravel() + 1, (weight[:, None] * cost).ravel())[1:]
    if total.any():
        ours = expression(m, total, np.arange(len(total)), {})
        m.add_objective(m.objective.expression + ours, overwrite=True, sense=m.objective.sense)
    for s, scenario in enumerate(n.scenarios if risk else ()):
        put_back(m, **take_out(m, f"CVaR-excess-{scenario}"), extra=expression(m, -cost[s], labels[s], {}))
