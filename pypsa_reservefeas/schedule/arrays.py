"""A schedule as arrays that line up with a network's `Problem`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import checks
from pypsa_reservefeas.errors import InputError, first_of
from pypsa_reservefeas.problem import Fleet, Problem, read_problem
from pypsa_reservefeas.problem.components import Injectors
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.reserve import DIRECTIONS, Reserve
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.earlier_rows import started_from
from pypsa_reservefeas.schedule.label_matching import (
    earlier_rows,
    match_names,
    match_snapshots,
    plain_rules,
    spare_columns,
    spare_note,
    with_capacity,
    without_columns,
)


@dataclass(frozen=True)
class Holding:
    """What the schedule says of every member of one component. Reserves are MW at the bus."""

    assets: Injectors
    on: Array  # 1 for a member that isn't committable
    up: Array  # spinning
    down: Array
    offline: Array  # upward reserve held while off
    held: dict[str, Array]  # by product

    @property
    def offering(self) -> Array:
        """Which members the products' offers are for."""
        return self.assets.is_unit if isinstance(self.assets, Fleet) else self.assets.provider

    @property
    def switches(self) -> tuple[Array, Array]:
        """Return the starts and the stops."""
        before = self.assets.was_on if isinstance(self.assets, Fleet) else True
        change = np.diff(self.on, axis=1, prepend=np.zeros_like(self.on[:, :1]) + before)
        return change.clip(min=0), (-change).clip(min=0)


@dataclass(frozen=True)
class Plan:
    """A fixed first stage, with the problem that it is for."""

    problem: Problem
    dispatch: Array  # of every generator
    holdings: tuple[Holding, ...]  # generators, links, storage units, stores
    unscheduled: pd.Index  # generators that hold no reserve and that the schedule leaves out
    shortfall: dict[str, Array]  # MW that the schedule says it leaves open, by product
    notes: tuple[str, ...]
    shed: Array  # MW that it says it sheds, by snapshot

    def held(self, product: str) -> Array:
        """Return all that is held of a product, as (1, snapshot, 1)."""
        return np.sum([h.held[product].sum(axis=2, keepdims=True) for h in self.holdings], axis=0)


def read_plan(
    n: pypsa.Network, schedule: Schedule, rules: Rules | None = None, *, as_split: bool = True
) -> Plan:
    """Read the network over the schedule's snapshots, and the schedule in the network's order.

    With `as_split`, products that the schedule doesn't tell apart become one.
    """
    checks.network(n)
    if not isinstance(schedule, Schedule):
        raise InputError(
            f"The schedule is a {type(schedule).__name__}. Give a Schedule, such as Schedule.from_network(n)."
        )
    rules = plain_rules(rules, schedule)
    window, rows = match_snapshots(n, schedule)
    problem = read_problem(n, rules, window)
    products, notes = _known_products(problem, schedule)
    if as_split and products != list(rules.reserves):
        problem = read_problem(n, replace(rules, reserves=products), window)
    problem = with_capacity(problem, schedule.capacity)
    if len(earlier := earlier_rows(n, schedule)):
        problem = started_from(problem, schedule, earlier)
        notes.append(f"The state before {window[0]} is that of the schedule's earlier rows.")
    if len(spare := spare_columns(n, schedule.dispatch.iloc[rows])):
        schedule = without_columns(schedule, spare)
        notes.append(spare_note(spare))

    fleet = problem.generators
    dispatch = match_names(n, "dispatch", schedule.dispatch.iloc[rows], fleet)
    absent = ~fleet.names.isin(schedule.dispatch.columns.astype(str))
    if (name := first_of(fleet.names[absent & fleet.is_unit])) is not None:
        raise InputError(f"The schedule has no dispatch for Generator {name!r}. Add a column for it.")
    injectors = (fleet, problem.links, problem.storage, problem.stores)
    holdings = [_holding(n, problem, schedule, rows, assets) for assets in injectors]
    shortfall = {str(name): mw.to_numpy()[rows] for name, mw in schedule.shortfall.items()}
    shed_mwh = schedule.expected_mwh.reindex(columns=["shed"], fill_value=0.0).to_numpy()[rows, 0]
    shed = shed_mwh / problem.hours[0, :, 0].clip(1e-9)
    return Plan(problem, dispatch, tuple(holdings), fleet.names[absent], shortfall, tuple(notes), shed)


def _directions(schedule: Schedule, rules: Rules) -> dict[str, str]:
    """Return the direction of each product in `schedule.held`."""
    known = {direction: direction for direction in DIRECTIONS} | {r.name: r.direction for r in rules.reserves}
    known |= {reserve["name"]: reserve["direction"] for reserve in schedule.options.get("reserves", ())}
    if schedule.held.columns.empty:
        return {}
    if schedule.held.columns.nlevels != 3:
        raise InputError("The schedule's held needs the columns (product, component, name).")
    if (name := first_of(schedule.held.columns.unique(0).difference(list(known)))) is not None:
        raise InputError(
            f"The schedule holds the product {name!r}, which the rules lack. Add it to reserves."
        )
    return {name: known[name] for name in schedule.held.columns.unique(0)}


def _known_products(problem: Problem, schedule: Schedule) -> tuple[list[Reserve], list[str]]:
    """Return the rules' products, merged in a direction that the schedule doesn't split likewise."""
    kept, notes = list(problem.rules.reserves), []
    directions = _directions(schedule, problem.rules)
    for direction in DIRECTIONS:
        products = [product for product in problem.products if product.direction == direction]
        listed = {name for name in directions if directions[name] == direction}
        spinning = getattr(schedule, f"reserve_{direction}").to_numpy().any()
        split = listed <= {product.name for product in products} and (listed or not spinning)
        if len(products) == 1 or split:
            continue
        hard = [np.maximum(p.requirement - sum(mw for mw, _ in p.steps), 0) for p in products]
        needed = pd.Series(sum(hard), problem.snapshots, dtype=float)
        kept = [reserve for reserve in kept if reserve.direction != direction]
        kept.append(Reserve(direction, mw=needed))
        if products:
            notes.append(
                f"The schedule doesn't say how its {direction} reserve splits into "
                f"{', '.join(product.name for product in products)}, so they count as one product."
            )
    return kept, notes


def _holding(
    n: pypsa.Network, problem: Problem, schedule: Schedule, rows: np.ndarray, assets: Injectors
) -> Holding:
    c, nothing = assets.component, np.zeros((1, len(rows), len(assets)))
    on = nothing + 1
    if isinstance(assets, Fleet):
        key = "status" if c == "Generator" else "link_status"
        status = getattr(schedule, key).rename(columns=str)
        if (name := first_of(assets.names[assets.committable].difference(status.columns))) is not None:
            raise InputError(
                f"The schedule has no {key} for the committable {c} {name!r}. Add a column for it."
            )
        on = np.where(assets.committable, match_names(n, key, status.iloc[rows], assets), 1.0)

    listed = {name: match_names(n, "held", frame.iloc[rows], assets) for name, frame in _held(schedule, c)}
    directions = _directions(schedule, problem.rules)
    held, spinning, offline = {}, {}, nothing
    for direction in DIRECTIONS:
        products = [product for product in problem.products if product.direction == direction]
        total = sum((listed[name] for name in listed if directions[name] == direction), nothing)
        key = f"reserve_{direction}"
        given = match_names(n, key, getattr(schedule, key).iloc[rows], assets) if c == "Generator" else None
        if len(products) == 1:  # the product is the whole, whatever the schedule calls it
            if given is not None:  # the spinning reserve, which leaves out what a unit holds while off
                waiting = (on < 0.5) & (not products[0].option.spinning)
                total = np.where(waiting, np.maximum(total, given), given)
            held[products[0].name] = total
        else:
            held |= {product.name: listed.get(product.name, nothing) for product in products}
        idle = sum((held[p.name] * (on < 0.5) for p in products if not p.option.spinning), nothing)
        offline = offline + idle
        spinning[direction] = (total - idle) if given is None or len(products) == 1 else given
    return Holding(assets, on, spinning["up"], spinning["down"], offline, held)


def _held(schedule: Schedule, component: str) -> Iterator[tuple[str, pd.DataFrame]]:
    for product, owner in dict.fromkeys(column[:2] for column in schedule.held.columns):
        if owner == component:
            yield product, schedule.held[product][owner]
