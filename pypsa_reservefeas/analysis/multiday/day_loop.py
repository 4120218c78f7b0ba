"""Solves one day after another, and joins their schedules."""

from collections.abc import Iterable, Iterator, Sized
from os import PathLike
from typing import Any, NamedTuple

import pypsa

from pypsa_reservefeas import api, checks, defaults, hook
from pypsa_reservefeas.analysis.display import Progress, tracking
from pypsa_reservefeas.analysis.multiday.carried_state import has_budgets, read_trajectory
from pypsa_reservefeas.analysis.multiday.join_days import binding_part, join_days
from pypsa_reservefeas.analysis.multiday.saved_days import SavedDay, is_version_1
from pypsa_reservefeas.analysis.multiday.split_days import DaySplit
from pypsa_reservefeas.analysis.serial_solves import day_path, make_folder, naming_the_day, uninterrupted
from pypsa_reservefeas.errors import InputError, UnsupportedError, first_of
from pypsa_reservefeas.problem import Problem, beyond_problem, read_problem
from pypsa_reservefeas.problem.end_state import write_state
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.label_matching import plain_rules


class Day(NamedTuple):
    network: pypsa.Network
    schedule: Schedule
    overlap: int


def solve_days(
    days: pypsa.Network | Iterable[pypsa.Network],
    rules: Rules | None = None,
    *,
    horizon: int | None = None,
    overlap: int = 0,
    folder: str | PathLike[str] | None = None,
    gap: float = defaults.GAP,
    time_limit: float | None = None,
    client: Any = None,
    progress: Progress = True,
) -> Schedule:
    """Solve each day from the end of the one before, and return the joined schedule.

    A day without a schedule stops the loop, with its error. The joined objective is the sum of the days'.
    It has no bound, since no day sees the whole horizon.

    Args:
        days: A network for each day, or one long network, to be cut into days of `horizon` snapshots (24).
        horizon: How many snapshots of a long network each day settles. Its budgets and cycles span all days.
        overlap: Further snapshots that each day looks ahead to, and that the next day solves again. With a
            network for each day, these are its last snapshots.
        folder: Where each day is saved as it ends. A later call with the same folder goes on from there.
        gap: The relative gap at which each day's solve stops.
        time_limit: Seconds for each day.
        progress: Show a bar, or call a function with the days done and their total.
    """
    rules = plain_rules(rules)
    gap, limit = checks.stopping(gap, time_limit)
    overlap = checks.whole("overlap", overlap, 0)
    cut = _cut(days, horizon, overlap)
    binding: list[Schedule] = []
    yesterday = None
    source: Any = days if cut is None else cut
    with tracking(progress, "Solving days", len(source) if isinstance(source, Sized) else None) as advance:
        for number, (today, ahead) in enumerate(_networks(source, overlap), start=1):
            with naming_the_day(number, today.snapshots[0]):
                if yesterday:
                    _carry(yesterday, today, cut is not None, is_version_1(folder, number))
                if cut is not None:
                    cut.spread_floors(today, number)
                problem = read_problem(today, rules)
                _check_day(today, problem, ahead)
                path = None if folder is None else day_path(make_folder(folder), number)
                saved = path and SavedDay(path, today, problem)
                if (schedule := saved.load() if saved else None) is None:
                    schedule = _solve(today, rules, gap, limit, client)
                    if saved:
                        saved.save(schedule)
                binding.append(binding_part(today, schedule, ahead))
            yesterday = Day(today, schedule, ahead)
            advance(1)
    if not binding:
        raise InputError("There is no day to solve. Give at least one network.")
    return join_days(binding)


def _cut(days: Any, horizon: int | None, overlap: int) -> DaySplit | None:
    if isinstance(days, Iterable) and not isinstance(days, str | pypsa.Network):
        if horizon is not None:
            raise InputError("horizon cuts one network into days. With a network for each day, leave it out.")
        return None
    checks.network(days)
    return DaySplit(days, 24 if horizon is None else checks.whole("horizon", horizon), overlap)


def _networks(
    source: DaySplit | Iterable[pypsa.Network], overlap: int
) -> Iterator[tuple[pypsa.Network, int]]:
    """Yield a copy of each day's network, and how many of its snapshots only look ahead."""
    if isinstance(source, DaySplit):
        yield from map(source.day, range(1, len(source) + 1))
        return
    for n in source:
        checks.network(n)
        yield hook.copy_network(n), overlap


def _carry(yesterday: Day, today: pypsa.Network, is_cut: bool, saved_apart: bool) -> None:
    """A day that was saved as standing apart from the others is read as it was solved."""
    same_run = is_cut and not saved_apart
    trajectory = read_trajectory(*yesterday, same_run=same_run)
    if is_cut and saved_apart and has_budgets(trajectory.problem):
        raise InputError(
            "It was saved by a release that gave each day the whole of every budget. "
            "Delete it and the later days, or choose another folder."
        )
    write_state(today, trajectory, same_run=same_run)


def _check_day(n: pypsa.Network, problem: Problem, overlap: int) -> None:
    for assets in (*problem.injectors, *problem.branches):
        if (name := first_of(assets.names[assets.extendable])) is not None:
            raise UnsupportedError(
                f"{assets.component} {name!r} is extendable, so each day would size it anew. Fix its size."
            )
    if overlap >= len(problem.snapshots):
        raise InputError(
            f"overlap={overlap} leaves none of its {len(problem.snapshots)} snapshots. Give less."
        )
    if overlap and (feature := beyond_problem(n, problem.snapshots)):
        raise UnsupportedError(
            f"With {feature}, a day's cost can't be parted from its overlap's. Use overlap=0."
        )


def _solve(n: pypsa.Network, rules: Rules, gap: float, limit: float, client: Any) -> Schedule:
    return uninterrupted(api.solve(n, rules, gap=gap, time_limit=limit, client=client, progress=False))
