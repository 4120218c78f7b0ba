"""A `Schedule`'s fields, from the values of a program's variables."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.providers import HOLDERS
from pypsa_reservefeas.problem.risk import risk_weights
from pypsa_reservefeas.reserve import Reserve
from pypsa_reservefeas.schedule.unserved_energy import expected_mwh, expected_overload

KINDS = ("start-up", "shut-down", "stand-by", "reserve", "energy", "redispatch", "shedding")


def frame_fields(frames: Callable[[str], pd.DataFrame | None], reserves: Sequence[Reserve]) -> dict[str, Any]:
    """Return the schedule's frames, given a way to look up a variable by its name."""
    held = {}
    for product in reserves:
        for c in HOLDERS:
            own = frames(f"{c}-held_{product.name}")
            if (frame := frames(f"{c}-reserve_{product.direction}") if own is None else own) is not None:
                held[product.name, c] = frame
    names = {"status": "Generator-status", "link_status": "Link-status", "dispatch": "Generator-p_scheduled"}
    names |= {key: f"Generator-{key}" for key in ("reserve_up", "reserve_down")}
    fields: dict[str, Any] = {key: frames(name) for key, name in names.items()}
    return fields | {
        "held": pd.concat(held, axis=1, names=["product", "component", "name"]) if held else None
    }


def solution_fields(program: Program, values: Array) -> dict[str, Any]:
    """Return all that the values, as (scenario, column), say of the schedule, and warn of bad news."""
    problem = program.problem
    tidy = np.where(abs(values[0]) < 1e-9, 0.0, values[0])
    tidy = np.where(program.columns("integer"), tidy.round(), tidy)

    def frames(name: str) -> pd.DataFrame | None:
        v = program.variables.get(name)
        return None if v is None else pd.DataFrame(tidy[v.cols], problem.snapshots, v.names)

    costs, total = dict.fromkeys(KINDS, 0.0), np.zeros(len(values))
    for cost in program.costs:
        by_scenario = (program.cost_vector(cost) * values).sum(axis=1)
        costs[cost.kind] = costs.get(cost.kind, 0.0) + float(problem.probability @ by_scenario)
        total += by_scenario
    if problem.risk:  # what the CVaR adds to the expected cost
        costs["risk"] = float(
            (risk_weights(problem.risk, problem.probability, total) - problem.probability) @ total
        )
    steps = {product.name: frames(f"Reserve-shortfall_{product.name}") for product in problem.products}
    sizes = {
        name.partition("-")[0]: pd.Series(tidy[v.cols[0]], v.names)
        for name, v in program.variables.items()
        if name.endswith("_nom") and v.stock
    }
    shortfall = pd.DataFrame({name: mw.sum(axis=1) for name, mw in steps.items() if mw is not None})
    overload = expected_overload(program, values)
    return frame_fields(frames, problem.rules.reserves) | {
        "shortfall": shortfall,
        "expected_mwh": expected_mwh(program, values, shortfall, overload),
        "overload": overload,
        "capacity": pd.concat(sizes, names=["component", "name"]) if sizes else pd.Series(dtype=float),
        "costs": pd.Series(costs),
        "options": problem.rules.to_dict(),
    }
