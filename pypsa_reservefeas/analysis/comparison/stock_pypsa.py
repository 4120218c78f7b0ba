"""Unit commitment as PyPSA's users run it today: on the expected day, with or without a headroom reserve."""

import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from pypsa_reservefeas import hook
from pypsa_reservefeas.analysis.comparison.stock_units import fix_status, write_curves
from pypsa_reservefeas.errors import InfeasibleError, NoScheduleError, UnsupportedError, first_of
from pypsa_reservefeas.problem import Fleet, Problem, Product, read_problem
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.schedule import Schedule

SHEDDING = " (shedding)"


def solve_stock(day: pypsa.Network, problem: Problem, gap: float, time_limit: float) -> Schedule:
    """Call `n.optimize()` on a copy of `day`, with headroom for the products of `problem`, if it has any."""
    if problem.products:
        _check_holders(problem.holders[0])
    started = time.perf_counter()
    n = hook.copy_network(day)
    loads = problem.loads
    demand = pd.DataFrame(problem.expected(loads.demand).clip(min=0), n.snapshots, loads.names + SHEDDING)
    peak = demand.max().clip(lower=1)
    buses, price = problem.buses[loads.bus].to_numpy(), problem.rules.shedding_cost
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "pandas infers", FutureWarning)  # about PyPSA's options, not ours
        n.add("Generator", demand.columns, bus=buses, p_nom=peak, p_max_pu=demand / peak, marginal_cost=price)

    grid = read_problem(n, replace(problem.rules, reserves=()))  # now: curves given twice are refused
    for fleet in problem.fleets:
        write_curves(n, problem, fleet)
    status, condition = hook.optimize_on_grid(n, grid, lambda: _add_rules(n, problem), gap, time_limit)
    if status != "ok" or n.objective is None or not np.isfinite(n.objective):
        error = NoScheduleError if condition == "time_limit" else InfeasibleError
        raise error(f"PyPSA ended with the condition {condition!r}.")

    found = Schedule.from_network(n)
    fields: dict[str, Any] = {
        "dispatch": found.dispatch.drop(columns=demand.columns),
        "costs": pd.Series({"other": _capital_cost(n)}),
    }
    held = {p.name: n.model.variables[f"headroom_{p.name}"].solution.to_pandas() for p in problem.products}
    for direction in ("up", "down"):
        own = [held[product.name] for product in problem.products if product.direction == direction]
        fields[f"reserve_{direction}"] = sum(own) if own else None
    if held:
        fields["held"] = pd.concat({(name, "Generator"): mw for name, mw in held.items()}, axis=1)
    solver = n.model.solver_model
    bound = solver.getInfo().mip_dual_bound if problem.generators.committable.any() else n.objective
    options = replace(problem.rules, level="none").to_dict()
    seconds = time.perf_counter() - started
    return replace(found, **fields, bound=bound, termination=condition, seconds=seconds, options=options)


def _capital_cost(n: pypsa.Network) -> float:
    """Return the part of the objective that pays for extendable capacity."""
    prices = n.model.objective.flat.groupby("vars")["coeffs"].sum()
    sizes = (variable for name, variable in n.model.variables.items() if name.endswith("_nom"))
    return float(sum(prices.reindex(v.labels.values).fillna(0) @ v.solution.fillna(0).values for v in sizes))


def _check_holders(units: Fleet) -> None:
    if (name := first_of(units.names[units.extendable])) is not None:
        raise UnsupportedError(f"Generator {name!r} holds reserve and is extendable.")
    if not len(units):
        raise UnsupportedError("No generator can hold reserve.")


def _add_rules(n: pypsa.Network, problem: Problem) -> None:
    for fleet in problem.fleets:
        fix_status(n, fleet)
    if problem.products:
        _add_headroom(n, problem)


def _add_headroom(n: pypsa.Network, problem: Problem) -> None:
    """Output and reserve fit a generator's range, and nothing more is asked: no ramp, no second hour."""
    m, units = n.model, problem.holders[0]
    coords = {"snapshot": n.snapshots, "name": units.names}

    def array(cube: Array) -> xr.DataArray:
        return xr.DataArray(problem.expected(cube), coords)

    every = np.ones((1, 1, len(units)))
    output, width = m.variables["Generator-p"].sel(name=units.names), (units.max_pu - units.min_pu).clip(0)
    raised, lowered = output.to_linexpr(), output.to_linexpr()
    for product in problem.products:
        offer = product.offers["Generator"]
        cap = np.minimum(offer.cap, width * units.size_max * np.abs(units.gain))
        held = m.add_variables(0, array(cap), name=f"headroom_{product.name}")
        m.objective = m.objective.expression + (array(problem.weight * offer.price) * held).sum()
        _require(n, problem, product, held, array(units.gain * product.zone[units.bus]) * output)
        move = (1 if product.direction == "up" else -1) / units.gain
        raised, lowered = raised + array(move.clip(min=0)) * held, lowered + array(move.clip(max=0)) * held

    for members, switched in ((units.committable, True), (~units.committable, False)):
        if members.any():
            names = {"name": units.names[members]}
            on = m.variables["Generator-status"].sel(names) if switched else 1
            least, most = (
                array(limit * units.size_max * every).sel(names) for limit in (units.min_pu, units.max_pu)
            )
            m.add_constraints(raised.sel(names) <= most * on)
            m.add_constraints(lowered.sel(names) >= least * on)


def _require(n: pypsa.Network, problem: Problem, product: Product, held: Any, at_risk: Any) -> None:
    m, covered = n.model, held.sum("name")
    weight, needed = (
        xr.DataArray(x, {"snapshot": n.snapshots}) for x in (problem.weight[0, :, 0], product.requirement)
    )
    for k, (size, price) in enumerate(product.steps):
        missing = m.add_variables(0, size, coords=[n.snapshots], name=f"shortfall_{product.name}_{k}")
        m.objective = m.objective.expression + (price * weight * missing).sum()
        covered = covered + missing
    if product.option.largest_unit:
        m.add_constraints(covered >= needed)
        m.add_constraints(covered - held - at_risk >= 0)
    else:  # any more of a free reserve would be arbitrary, and would count as undeliverable
        m.add_constraints(covered == needed)
