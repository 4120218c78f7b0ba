"""What the last snapshots of a run leave for the lookahead rules of the next, as the fields of `Past`.

Each result is a cube whose middle axis runs back in time from the last snapshot.
"""

import numpy as np

from pypsa_reservefeas.problem.components import Fleet, Injectors, Storage, Stores
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.far_sides import has_budget
from pypsa_reservefeas.problem.trajectory import Trajectory


def calls_under_way(trajectory: Trajectory, assets: Injectors, same_run: bool) -> dict[str, Array]:
    problem, found = trajectory.problem, {}
    if isinstance(assets, Fleet):
        found = _last_range(trajectory, assets)
    if problem.rules.level != "full":
        return found
    offline = trajectory.get(assets, "offline")
    raised, lowered = _moves(
        trajectory, assets, trajectory.get(assets, "up") + offline, trajectory.get(assets, "down")
    )
    raised, lowered = raised + trajectory.get(assets, "more"), lowered + trajectory.get(assets, "less")
    if isinstance(assets, Storage | Stores):
        draw, absorb = map(trajectory.within, assets.energy_per_mw(problem.storage_hours))
        return _recent(trajectory, assets, drawn=draw * raised, absorbed=absorb * lowered)
    assert isinstance(assets, Fleet)
    if same_run and assets is problem.generators:
        hours = trajectory.within(problem.generator_hours) * has_budget(problem)
        found |= _recent(trajectory, assets, drawn=hours * raised)
    return found | _recent(trajectory, assets, offline=offline) | _rooms(trajectory, assets)


def status_history(trajectory: Trajectory, fleet: Fleet) -> Array:
    """Return the status through the minimum times, for units that were ever partly on in them."""
    depth = max(fleet.min_up.max(initial=1), fleet.min_down.max(initial=1)) + 1
    status, carried = trajectory.status(fleet)[0, ::-1], fleet.earlier("status")[0]
    if not len(carried) and (status == status.round()).all():
        return np.zeros((1, 0, len(fleet)))
    older = ((np.arange(1, depth + 1)[:, None] <= fleet.held_for) == fleet.was_on) * 1.0
    older[: len(carried)] = np.where(np.isnan(carried[:depth]), older[: len(carried)], carried[:depth])
    history = np.concatenate([status, older])[:depth]
    return np.where((history == history.round()).all(axis=0), np.nan, history)[None]


def _moves(trajectory: Trajectory, assets: Injectors, up: Array, down: Array) -> tuple[Array, Array]:
    unused = ((0, 0), (0, trajectory.overlap), (0, 0))
    raised, lowered = assets.moves(np.pad(up.clip(0), unused), np.pad(down.clip(0), unused))
    return trajectory.within(raised), trajectory.within(lowered)


def _recent(trajectory: Trajectory, assets: Injectors, **series: Array) -> dict[str, Array]:
    """Return the last values through the lookahead. A short run passes on what it began with."""
    found = {}
    for kind, values in series.items():
        older = assets.earlier(kind)
        count = max(len(values), len(older))
        parts = [np.broadcast_to(part, (count, *part.shape[1:])) for part in (values[:, ::-1], older)]
        history = np.nan_to_num(np.concatenate(parts, axis=1)[:, : trajectory.problem.rules.lookahead])
        found[kind] = np.where((history > 1e-9).any(axis=0), history, np.nan)
    return found


def _range(trajectory: Trajectory, fleet: Fleet) -> tuple[Array, Array, Array]:
    """Return the least and the most MW of providers, and where they are idle for want of any range."""
    size = np.where(fleet.provider & ~fleet.extendable, fleet.size, np.nan)
    least, most = (trajectory.within(limit * size) for limit in fleet.narrowest)
    return least, most, trajectory.within(fleet.idle)


def _last_range(trajectory: Trajectory, fleet: Fleet) -> dict[str, Array]:
    least, most, idle = (cube[:, -1:] for cube in _range(trajectory, fleet))
    found = {"least": least * ~idle, "most": most * ~idle}
    if fleet.component == "Link":
        found["gain"] = np.where(fleet.provider, trajectory.within(fleet.gain)[:1, -1:], np.nan)
    return found


def _rooms(trajectory: Trajectory, fleet: Fleet) -> dict[str, Array]:
    """Return the MW left for calls that began before the last snapshot. The columns describe that one's."""
    depth = trajectory.problem.rules.lookahead
    least, most, idle = (cube[0] for cube in _range(trajectory, fleet))
    on, scheduled = trajectory.status(fleet)[0], trajectory.scheduled(fleet)[0]
    starts = np.diff(on, axis=0, prepend=fleet.on_before[None]).clip(0)
    restarted = (most - least.clip(max=0)) * starts
    moves = _moves(trajectory, fleet, trajectory.get(fleet, "up"), trajectory.get(fleet, "down"))
    beside = most * on - scheduled, scheduled - least * on
    found = {}
    for kind, fresh, called, rooms in zip(
        ("room_up", "room_down"), beside, moves, _rooms_before(fleet), strict=True
    ):
        for t in range(len(on))[-depth:]:
            rooms = np.vstack([np.where(on[t] > 0, fresh[t], np.nan), rooms + restarted[t]])[:depth]
            rooms = np.where(idle[t], np.nan, rooms - called[:, t].max(axis=0))
        rooms[0] = np.nan
        found[kind] = rooms.clip(0)[None]
    return found


def _rooms_before(fleet: Fleet) -> tuple[Array, Array]:
    """Return the same for the calls that were under way when the run began, the last snapshot's included."""
    size = np.where(fleet.provider & ~fleet.extendable & fleet.was_on, fleet.size, np.nan) * fleet.on_before
    least, most = (limit[0, 0] * size for limit in fleet.range_before(*fleet.narrowest))
    up, down = fleet.reserves_before("full")
    output = np.where((least == 0) & (most == 0), np.nan, fleet.p_before[0, 0])
    return (
        np.vstack([(most - output - up).clip(0), fleet.earlier("room_up")[0, 1:]]),
        np.vstack([(output - down - least).clip(0), fleet.earlier("room_down")[0, 1:]]),
    )
