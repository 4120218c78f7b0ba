"""Between a `Schedule`'s fields and the values of a program's variables."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.problem.data import Array, Fleet
from pypsa_reservefeas.reserve import Reserve
from pypsa_reservefeas.schedule.outcome import expected_mwh

if TYPE_CHECKING:
    from pypsa_reservefeas.schedule.decision import Schedule

HOLDERS = ("Generator", "Link", "StorageUnit")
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

    costs = dict.fromkeys(KINDS, 0.0)
    for cost in program.costs:
        by_scenario = (program.cost_vector(cost) * values).sum(axis=1)
        costs[cost.kind] = costs.get(cost.kind, 0.0) + float(problem.probability @ by_scenario)
    steps = {product.name: frames(f"Reserve-shortfall_{product.name}") for product in problem.products}
    sizes = {
        name.partition("-")[0]: pd.Series(tidy[v.cols[0]], v.names)
        for name, v in program.variables.items()
        if name.endswith("_nom") and v.stock
    }
    shortfall = pd.DataFrame({name: mw.sum(axis=1) for name, mw in steps.items() if mw is not None})
    return frame_fields(frames, problem.rules.reserves) | {
        "shortfall": shortfall,
        "expected_mwh": expected_mwh(program, values, shortfall),
        "capacity": pd.concat(sizes, names=["component", "name"]) if sizes else pd.Series(dtype=float),
        "costs": pd.Series(costs),
        "options": problem.rules.to_dict(),
    }


def day_ahead_values(program: Program, schedule: "Schedule") -> Array:
    """Return a value for each column: the schedule's for the day-ahead ones, and 0 for the others.

    Reserve that the schedule doesn't list is 0. Without `held`, a direction's one product is all its reserve.
    """
    problem = program.problem
    if not problem.snapshots.isin(schedule.snapshots).all():
        raise InputError("The schedule and the network have different snapshots. Give them one index.")
    found: dict[str, Any] = {
        "Generator-p_scheduled": _read(
            schedule.dispatch, problem.snapshots, problem.generators.names, "dispatch"
        )
    }
    for fleet, status in ((problem.generators, schedule.status), (problem.links, schedule.link_status)):
        found |= _switches(fleet.take(fleet.committable), status, problem.snapshots, schedule.capacity)
    for assets in problem.holders:
        found |= _reserves(program, schedule, assets.component, assets.names)
    for product in problem.products:
        missing = _read(schedule.shortfall, problem.snapshots, pd.Index([product.name]))
        sizes = np.array([mw for mw, _ in product.steps])
        before = np.concatenate([[0], sizes.cumsum()])[:-1]
        found[f"Reserve-shortfall_{product.name}"] = np.clip(missing - before, 0, sizes)
        held = sum(found[f"{c}-held_{product.name}"].sum(axis=1, keepdims=True) for c in HOLDERS)
        found[f"Reserve-cover_{product.name}"] = held + missing
    values = np.zeros(program.width)
    for name, v in program.variables.items():
        if name in found:
            values[v.cols] = found[name]
        elif not v.per_scenario and v.stock:
            values[v.cols] = _sizes(schedule.capacity, name.partition("-")[0], v.names)
    return values


def _read(frame: pd.DataFrame, snapshots: pd.Index, names: pd.Index, required: str = "") -> Array:
    for name in names.difference(frame.columns)[: bool(required)]:
        raise InputError(
            f"The schedule's {required} has no column for {name!r}. Add one, or set it inactive."
        )
    return frame.reindex(index=snapshots, columns=names, fill_value=0.0).to_numpy(dtype=float)


def _sizes(capacity: Mapping[Any, float] | pd.Series, component: str, names: pd.Index) -> Array:
    for name in (name for name in names if (component, name) not in capacity):
        raise InputError(f"{component} {name!r} is extendable, and the schedule has no capacity for it.")
    return np.array([capacity[component, name] for name in names])


def _switches(
    fleet: Fleet, status: pd.DataFrame, snapshots: pd.Index, capacity: pd.Series
) -> dict[str, Array]:
    c, on = fleet.component, _read(status, snapshots, fleet.names, "status")
    change = np.diff(on, axis=0, prepend=fleet.was_on[None])
    start, stop = np.maximum(change, 0), np.maximum(-change, 0)
    found = {f"{c}-status": on, f"{c}-start_up": start, f"{c}-shut_down": stop}
    size = _sizes(capacity, c, fleet.names[fleet.extendable])
    for label, switch in (("on", on), ("start", start), ("stop", stop), ("ready", 1 - on)):
        found[f"{c}-capacity_{label}"] = switch[:, fleet.extendable] * size
    return found


def _reserves(program: Program, schedule: "Schedule", c: str, names: pd.Index) -> dict[str, Array]:
    snapshots = program.problem.snapshots
    found: dict[str, Array] = {}
    status = {"Generator": schedule.status, "Link": schedule.link_status}.get(c, pd.DataFrame())
    off = status.reindex(index=snapshots, columns=names).to_numpy(dtype=float) < 0.5
    listed = {key[:2] for key in schedule.held.columns}
    for direction in ("up", "down"):
        products = [p for p in program.problem.products if p.direction == direction]
        total = _read(getattr(schedule, f"reserve_{direction}"), snapshots, names) * (c == "Generator")
        spinning = np.zeros_like(total)
        for product in products:
            given = (product.name, c) in listed
            held = (
                _read(schedule.held[product.name][c], snapshots, names)
                if given
                else total * (len(products) == 1)
            )
            offline = held * off * (not product.option.spinning)
            found |= {f"{c}-held_{product.name}": held, f"{c}-offline_{product.name}": offline}
            spinning += held - offline
        found[f"{c}-reserve_{direction}"] = total if c == "Generator" else spinning
    return found
