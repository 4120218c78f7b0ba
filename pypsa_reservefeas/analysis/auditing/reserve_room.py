"""The reserve that a schedule has room for, where it doesn't say what it holds.

One linear program shares the requirements among the providers, within every limit and beside the reserve
that the schedule does state, so that the least is missing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_reservefeas.analysis.auditing.day_ahead_checks import losses
from pypsa_reservefeas.analysis.auditing.headroom import binding_rows, most_alone
from pypsa_reservefeas.analysis.auditing.provider_limits import limits_of
from pypsa_reservefeas.analysis.auditing.reserve_limits import KINDS, reserves_of
from pypsa_reservefeas.analysis.auditing.solved_scenarios import Solution
from pypsa_reservefeas.analysis.auditing.undeliverable import solve_lp
from pypsa_reservefeas.problem import Product
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.schedule.arrays import Holding, Plan

SOFT = 1e-3  # the weight of a MW that a product may lack, against one that it may not
Rows = tuple[sparse.sparray, Array]


def with_room_held(plan: Plan, solution: Solution | None, directions: Sequence[str]) -> Plan:
    """Return the plan with the products of these directions held as far as there is room."""
    products = [product for product in plan.problem.products if product.direction in directions]
    if not products:
        return plan
    steps, sizes = len(plan.problem.snapshots), [len(holding.assets) for holding in plan.holdings]
    # The columns: what is held, by product, snapshot and provider; then cover, soft and hard shortfall.
    held = np.arange(len(products) * steps * sum(sizes)).reshape(len(products), steps, -1)
    cover, soft, hard = held.size + np.arange(3 * len(products) * steps).reshape(3, len(products), steps)
    width, columns = held.size + 3 * cover.size, np.split(held, np.cumsum(sizes)[:-1], axis=2)
    most, price = np.full(width, np.inf), np.zeros(width)
    most[soft] = np.array([sum(size for size, _ in product.steps) for product in products])[:, None]
    price[soft], price[hard] = SOFT, 1

    blocks: list[Rows] = []
    for holding, own in zip(plan.holdings, columns, strict=True):
        if len(holding.assets):
            most[own], limits = _limits(plan, holding, solution, products, own, width)
            blocks += [limits, *_response(plan, holding, solution, products, own, width)]
    supplied = _sums(np.concatenate([held, soft[..., None], hard[..., None]], axis=2), width)
    covered = _sums(cover[..., None], width)
    blocks.append((covered - supplied, np.zeros(cover.size)))
    blocks.append((-covered, -np.concatenate([product.requirement for product in products])))
    for k, product in enumerate(products):
        for (_, loss), own in zip(losses(plan, product, solution), columns, strict=False):
            t, i = np.nonzero((worst := loss.max(axis=0)) > 0)
            blocks.append((_sums(own[k, t, i, None], width) - _sums(cover[k, t, None], width), -worst[t, i]))

    rows, room = sparse.vstack([rows for rows, _ in blocks]).tocsc(), np.concatenate([b for _, b in blocks])
    found, free = np.zeros(width), most > 0
    found[free] = solve_lp(price[free], rows[:, free], room, most[free])
    holdings = [
        replace(holding, held=holding.held | {p.name: found[own[k]][None] for k, p in enumerate(products)})
        for holding, own in zip(plan.holdings, columns, strict=True)
    ]
    return replace(plan, holdings=tuple(holdings))


def _sums(columns: Array, width: int) -> sparse.csr_array:
    """Return a row for each entry of all axes but the last, which adds up the columns along that."""
    terms = columns.shape[-1]
    starts = np.arange(0, columns.size + 1, terms)
    return sparse.csr_array((np.ones(columns.size), columns.ravel(), starts), (len(starts) - 1, width))


def _limits(
    plan: Plan, holding: Holding, solution: Solution | None, products: list[Product], own: Array, width: int
) -> tuple[Array, Rows]:
    """Return the most that each provider may hold of each product, and the rows that join those."""
    assets, stated = holding.assets, reserves_of(holding)
    limits = [x for x in limits_of(plan, holding, solution, redispatched=False) if x.cause != "response"]
    limits = [replace(limit, room=limit.room - limit.used(stated)) for limit in limits]
    alone, off = most_alone(limits, holding.on.shape), holding.on[0] < 0.5
    offering = holding.offering
    t, i = np.indices(off.shape)
    most, places = np.zeros(own.shape), np.zeros(own.shape, int)
    for k, product in enumerate(products):
        waiting = off & (not product.option.spinning)
        kind = np.where(waiting, KINDS.index("offline"), KINDS.index(product.direction))
        most[k][:, offering] = product.offers[assets.component].cap[0]
        most[k], places[k] = (
            np.minimum(most[k], alone[kind, t, i]),
            np.ravel_multi_index((kind, t, i), alone.shape),
        )
    by_kind = sparse.csr_array((np.ones(own.size), (places.ravel(), own.ravel())), (alone.size, width))
    ceiling = np.bincount(places.ravel(), most.ravel(), alone.size).reshape(alone.shape)
    rows, room = binding_rows(limits, ceiling)
    return most, (rows @ by_kind, room)


def _response(
    plan: Plan, holding: Holding, solution: Solution | None, products: list[Product], own: Array, width: int
) -> Iterator[Rows]:
    """All that is due within a product's response time fits the ramp over that time."""
    minutes = np.array([product.option.response_minutes or np.inf for product in products])
    directions = np.array([product.direction for product in products])
    for k in np.flatnonzero(minutes < np.inf):
        alone = replace(plan, problem=replace(plan.problem, products=(products[k],)))
        due = own[(minutes <= minutes[k]) & (directions == directions[k])].transpose(1, 2, 0)
        for limit in limits_of(alone, holding, solution, redispatched=False):
            if limit.cause == "response":
                room = np.broadcast_to(limit.room.min(axis=0), due.shape[:2])
                yield _sums(due[room < np.inf], width), room[room < np.inf].clip(min=0)
