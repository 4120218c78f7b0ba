"""From a network and the rules to a `Problem`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import checks
from pypsa_reservefeas.errors import InputError, UnsupportedError
from pypsa_reservefeas.problem import read_assets
from pypsa_reservefeas.problem.attributes import check_misplaced, check_numbers
from pypsa_reservefeas.problem.carriers import electric_buses, log_carrier_guess
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.data import Problem
from pypsa_reservefeas.problem.durations import log_hours_guess, read_hours, read_weighting
from pypsa_reservefeas.problem.end_state import carry_state
from pypsa_reservefeas.problem.initial_state import warn_outside_range
from pypsa_reservefeas.problem.providers import mark_providers
from pypsa_reservefeas.problem.read_budgets import read_budgets, read_energy_limits
from pypsa_reservefeas.problem.read_curves import with_curves
from pypsa_reservefeas.problem.read_flow_limits import read_interfaces, read_outages
from pypsa_reservefeas.problem.read_grid import read_grid
from pypsa_reservefeas.problem.read_products import check_capability, read_product
from pypsa_reservefeas.problem.read_set_points import read_set_points
from pypsa_reservefeas.problem.supported_features import refuse_far_sides, refuse_unsupported, warn_uncarried
from pypsa_reservefeas.problem.trajectory import Trajectory, read_results, solved_before
from pypsa_reservefeas.rules import Rules

_COMPONENTS = ("Bus", "Generator", "Link", "StorageUnit", "Store", "Load", "Line", "Transformer")
_WITHOUT_BUS = ("Carrier", "GlobalConstraint")


def read_problem(n: pypsa.Network, rules: Rules, snapshots: Sequence | pd.Index | None = None) -> Problem:
    """Read and check `n`, and leave it as it is.

    Where it holds results for the snapshots just before these, they give the initial state.
    """
    checks.network(n)
    window = _window(n, snapshots)
    tables = _tables(n, rules, window)
    if len(earlier := solved_before(n, window)):
        trajectory = Trajectory(_read_assets(n, rules, _tables(n, rules, earlier)), read_results(n, earlier))
        carry_state(trajectory, tables, read_weighting(n, "stores", window), same_run=True)
        warn_uncarried(n)
    problem = _read_assets(n, rules, tables)
    log_carrier_guess(tables["Bus"], matters=any(r.buses is None for r in rules.reserves))
    timed = any(r.response_minutes for r in rules.reserves)
    log_hours_guess(problem.hours, problem.storage_hours, matters=timed)
    electric = electric_buses(tables["Bus"])
    problem = replace(
        problem,
        products=tuple(read_product(r, problem, tables, electric) for r in rules.reserves),
        outages=read_outages(rules, tables, problem.branches, problem.island),
        interfaces=read_interfaces(rules, tables),
    )
    refuse_far_sides(n, problem)
    return problem


def _tables(n: pypsa.Network, rules: Rules, window: pd.Index) -> dict[str, Table]:
    if isinstance(n.snapshots, pd.MultiIndex):
        raise UnsupportedError("Investment periods are not supported. Solve each period as its own network.")
    tables = {component: Table(n, component, window) for component in _COMPONENTS + _WITHOUT_BUS}
    mark_providers(tables, rules.providers)
    refuse_unsupported(n, tables)
    return tables


def _read_assets(n: pypsa.Network, rules: Rules, tables: Mapping[str, Table]) -> Problem:
    """Return the problem without its reserve products, outages and interfaces."""
    window = tables["Bus"].snapshots
    buses, generators, links = tables["Bus"].names, tables["Generator"], tables["Link"]
    if not len(generators.names):
        raise InputError("The network has no active generator. Add some, or check that it was read whole.")
    check_misplaced(tables)
    check_numbers(tables)
    electric = electric_buses(tables["Bus"])
    island, branches = read_grid(
        n, tables["Bus"], [tables["Line"], tables["Transformer"]], rules.emergency_rating
    )
    ports = read_assets.read_ports(links, buses)
    energy_min, energy_max = read_energy_limits(generators)
    risk = n.risk_preference
    producing = read_assets.read_generators(generators, buses, rules.redispatch_cost)
    carrying = read_assets.read_links(links, ports, electric, island)
    return Problem(
        rules=rules,
        snapshots=window,
        scenarios=n.scenarios if n.has_scenarios else None,
        probability=_probabilities(n),
        weight=read_weighting(n, "objective", window),
        hours=read_hours(n, window),
        storage_hours=read_weighting(n, "stores", window),
        buses=buses,
        island=island,
        generators=with_curves(n, generators, producing, rules.cost_segments),
        links=with_curves(n, links, carrying, rules.cost_segments),
        link_ports=ports,
        storage=read_assets.read_storage(tables["StorageUnit"], buses),
        stores=read_assets.read_stores(tables["Store"], buses),
        loads=read_assets.read_loads(tables["Load"], buses),
        branches=branches,
        generator_hours=read_weighting(n, "generators", window),
        energy_min=energy_min,
        energy_max=energy_max,
        budgets=read_budgets(n, tables),
        set_points=read_set_points(tables),
        risk=(float(risk["alpha"]), float(risk["omega"])) if risk else None,
    )


def check_solvable(problem: Problem) -> None:
    """Make the checks that matter before a solve, but not to the audit of a given schedule."""
    check_capability(problem)
    for units in problem.holders[:2]:
        warn_outside_range(units, problem.rules.level)


def _window(n: pypsa.Network, snapshots: Sequence | pd.Index | None) -> pd.Index:
    if snapshots is None or isinstance(n.snapshots, pd.MultiIndex):
        return n.snapshots
    positions = n.snapshots.get_indexer(pd.Index(snapshots))
    if not len(positions) or (positions < 0).any():
        raise InputError(
            "snapshots is empty, or holds labels that the network lacks. Take them from n.snapshots."
        )
    return n.snapshots[positions]


def _probabilities(n: pypsa.Network) -> Array:
    if not n.has_scenarios:
        return np.ones(1)
    weights = n.scenario_weightings["weight"].to_numpy(dtype=float)
    if not (weights >= 0).all() or abs(weights.sum() - 1) > 1e-4:
        raise InputError(
            f"The scenario weights sum to {weights.sum():g}, and the least is {weights.min():g}. "
            "Give probabilities: 0 or more, summing to 1."
        )
    return weights
