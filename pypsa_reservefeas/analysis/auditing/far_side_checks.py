"""How much of the links' reserve their far sides can answer, by a linear program for each scenario."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_reservefeas.analysis.auditing.energy_checks import (
    call_lags,
    energy_rates,
    energy_room,
    supplies_left,
)
from pypsa_reservefeas.analysis.auditing.reserve_limits import KINDS, Calls, Limit, at_bus, reserves_of
from pypsa_reservefeas.analysis.auditing.solved_scenarios import Solution
from pypsa_reservefeas.analysis.auditing.undeliverable import NOISE, solve_lp
from pypsa_reservefeas.problem import Fleet, Storage, Stores
from pypsa_reservefeas.problem.components import Injectors
from pypsa_reservefeas.problem.cubes import Array, times
from pypsa_reservefeas.problem.far_sides import FarSides, far_sides
from pypsa_reservefeas.schedule.arrays import Holding, Plan


@dataclass(frozen=True)
class Answers:
    """One way in which some assets can answer a call. Each array begins with (scenario, snapshot)."""

    feeds: Array  # by (asset, island): MW into the island for each MW
    room: Array  # by asset: MW
    energy: list[tuple[Array, Array]]  # MWh for each MW by (limit, asset), and MWh left by limit
    cuts_load: bool = False


def far_side_limits(plan: Plan, solution: Solution | None, *, with_room: bool) -> Iterator[Limit]:
    """Limit each link to what can be answered of its reserve and, `with_room`, to what more could be."""
    problem, holding = plan.problem, plan.holdings[1]
    if (sides := far_sides(problem)) is None:
        return
    answers, links = list(_answers(plan, solution, sides)), problem.links.take(sides.callers)
    held = np.concatenate([reserves_of(holding)[kind][..., sides.callers].clip(min=0) for kind in KINDS])
    span = times(np.abs(links.gain) * (links.max_pu.clip(min=0) - links.min_pu.clip(max=0)), links.size).max(
        axis=0
    )
    room = np.full((len(KINDS), len(problem.probability), *holding.on.shape[1:]), np.inf)
    for s in range(len(problem.probability)):
        kept = _answered(plan, sides, answers, s, held, len(call_lags(problem))) if held.any() else held
        more = np.full(held.shape, np.inf)
        if with_room:
            spinning = np.array([kind != "offline" for kind in KINDS])[:, None, None]
            more = _answered(plan, sides, answers, s, spinning * span + 0 * held, 1)
            more[KINDS.index("offline")] = more[KINDS.index("up")]
        room[:, s][..., sides.callers] = np.where(kept < held - NOISE, kept, np.maximum(held, more))
    for kind, most in zip(KINDS, room, strict=True):
        rule = "energy_down" if kind == "down" else "energy_up"
        yield Limit(rule, "consecutive", at_bus(kind, 0), most)


def _answers(plan: Plan, solution: Solution | None, sides: FarSides) -> Iterator[Answers]:
    problem = plan.problem
    holdings = {holding.assets.component: holding for holding in plan.holdings}
    for assets in problem.injectors:
        if assets is problem.links:
            members, feeds = sides.pipes, sides.feeds
        else:
            at = sides.at(problem, assets.bus)
            members, feeds = np.any(at, axis=1), assets.gain[..., None] * at
        if not members.any():
            continue
        holding = holdings[assets.component]
        own = Calls(assets.gain).moves(holding.up + holding.offline, holding.down)
        rooms = _power_room(assets, holding, solution)
        for way, sign in enumerate((1, -1)):
            energy = [
                (rates[..., members], left - _over_call(plan, (rates * own[way][:, :, None]).sum(axis=3)))
                for rates, left in _energy_limits(plan, solution, assets, members, way)
            ]
            yield Answers(sign * feeds[:, :, members], rooms[way][..., members], energy)
    at = sides.at(problem, problem.loads.bus)
    if (members := np.any(at, axis=1)).any():
        served = problem.loads.demand - (solution.shed if solution else 0)
        yield Answers(1.0 * at[None, None, members], served[..., members], [], cuts_load=True)


def _power_room(assets: Injectors, holding: Holding, solution: Solution | None) -> tuple[Array, Array]:
    """Return by how much the output can rise beside the asset's own reserve, and by how much it can fall."""
    if isinstance(assets, Stores):
        return (np.full((1, 1, len(assets)), np.inf),) * 2
    running = holding.on * ~assets.out if isinstance(assets, Fleet) else 1.0
    least, most = (times(limit * running, assets.size) for limit in (assets.min_pu, assets.max_pu))
    lowest, highest = least, most
    if solution:
        lowest = highest = solution.result(assets.component, "p0" if assets.component == "Link" else "p")
    raised, lowered = Calls(assets.gain).moves(holding.up, holding.down)
    return most - lowest - raised, highest - least - lowered


def _energy_limits(
    plan: Plan, solution: Solution | None, assets: Injectors, members: Array, way: int
) -> Iterator[tuple[Array, Array]]:
    """`way` is 0 for more output and 1 for less."""
    problem = plan.problem
    if isinstance(assets, Storage | Stores):
        rates = energy_rates(problem, assets)[way][:, :, None] * np.eye(len(assets))[members]
        yield rates, energy_room(problem, assets, solution)[way][..., members]
    elif assets is problem.generators and way == 0:
        for sharing, left in supplies_left(plan, solution):
            yield problem.generator_hours[..., None] * sharing, left


def _over_call(plan: Plan, energy: Array) -> Array:
    return np.einsum("tu,sun->stn", _band(energy.shape[1], len(call_lags(plan.problem))).toarray(), energy)


def _band(count: int, length: int) -> sparse.sparray:
    """Return the matrix that adds up each snapshot and the `length` − 1 before it."""
    return sparse.diags_array([1.0] * length, offsets=range(0, -length, -1), shape=(count, count))


def _answered(plan: Plan, sides: FarSides, answers: list[Answers], s: int, most: Array, length: int) -> Array:
    """Return the largest reserves, up to `most` by kind, for which each direction's call can be balanced.

    The columns are the reserves by kind, then each of the answers to an upward call and to a downward one.
    """
    count, links = len(plan.problem.snapshots), plan.problem.links.take(sides.callers)

    def here(array: Array) -> Array:
        return np.broadcast_to(array[s % len(array)], (count, *array.shape[2:]))

    def each(matrices: Array) -> sparse.sparray:
        return sparse.block_diag([sparse.coo_array(matrix) for matrix in matrices])

    widths = [most[0].size] * len(KINDS) + [here(a.room).size for a in answers for _ in range(2)]
    rows, limits = [], []

    def limit(blocks: dict[int, sparse.sparray], room: Array | float) -> None:
        height = next(iter(blocks.values())).shape[0]
        rows.append(
            sparse.hstack([blocks.get(k, sparse.coo_array((height, w))) for k, w in enumerate(widths)])
        )
        limits.append(np.broadcast_to(room, height))

    feeds = here(sides.feeds[:, :, sides.callers])
    groups = 1.0 * (np.unique(sides.group)[:, None] == sides.group)
    for d, kinds in enumerate((("up", "offline"), ("down",))):
        raised, lowered = (here(move)[..., None] for move in Calls(links.gain).moves(1.0 - d, 1.0 * d))
        balance = {KINDS.index(kind): each(((raised - lowered) * feeds).swapaxes(1, 2)) for kind in kinds}
        cuts = {
            KINDS.index(kind): -each(groups @ (lowered * feeds.clip(min=0)).swapaxes(1, 2)) for kind in kinds
        }
        for k, answer in enumerate(answers):
            column, fed = len(KINDS) + 2 * k + d, here(answer.feeds).swapaxes(1, 2)
            balance[column] = each(fed)
            if answer.cuts_load:
                limit(cuts | {column: each(groups @ fed)}, 0.0)
        limit(balance, 0.0)
        limit({column: -block for column, block in balance.items()}, 0.0)
    for k, answer in enumerate(answers):
        both, room = (len(KINDS) + 2 * k, len(KINDS) + 2 * k + 1), here(answer.room).ravel()
        limit(dict.fromkeys(both, sparse.eye_array(len(room))), room)
        for rates, left in answer.energy:
            taken = sparse.kron(_band(count, length), sparse.eye_array(rates.shape[2])) @ each(here(rates))
            limit(dict.fromkeys(both, taken), here(left).ravel())

    rooms = np.concatenate(limits).clip(min=0)  # no withdrawal mends the operation itself
    upper = np.append(most.ravel(), np.full(sum(widths) - most.size, np.inf))
    worth = np.broadcast_to(1000 + np.linspace(1, 0, count)[:, None], most.shape)  # the later call fails
    price = np.append(-worth.ravel(), np.zeros(len(upper) - most.size))
    finite = np.isfinite(rooms)
    kept = solve_lp(price, sparse.vstack(rows, format="csr")[finite], rooms[finite], upper)
    return kept[: most.size].reshape(most.shape)
