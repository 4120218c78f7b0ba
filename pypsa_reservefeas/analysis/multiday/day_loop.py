"""Solves one day after another, and joins their schedules."""

from collections.abc import Iterable, Iterator, Sized
from os import PathLike
from typing import Any

import pandas as pd
import pypsa

from pypsa_reservefeas import api, checks, defaults, hook
from pypsa_reservefeas.analysis.display import Progress, tracking
from pypsa_reservefeas.analysis.multiday.boundary_constraints import continue_calls, reaches_back
from pypsa_reservefeas.analysis.multiday.carried_state import carry_over
from pypsa_reservefeas.analysis.multiday.saved_days import SavedDay
from pypsa_reservefeas.analysis.solving import solve_program, uninterrupted
from pypsa_reservefeas.errors import InfeasibleError, InputError, NoScheduleError, UnsupportedError, first_of
from pypsa_reservefeas.formulation import formulate
from pypsa_reservefeas.problem import Problem, beyond_problem, check_solvable, read_problem
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.arrays import Plan, read_plan
from pypsa_reservefeas.schedule.matching import check_network, plain_rules

_FRAMES = ("status", "dispatch", "reserve_up", "reserve_down", "held", "link_status", "shortfall")


def solve_days(
    days: pypsa.Network | Iterable[pypsa.Network],
    rules: Rules | None = None,
    *,
    horizon: int | None = None,
    folder: str | PathLike[str] | None = None,
    gap: float = defaults.GAP,
    time_limit: float | None = None,
    client: Any = None,
    progress: Progress = True,
) -> Schedule:
    """Solve each day from the end of the one before, and return the joined schedule.

    A day without a schedule stops the loop, with its error. The joined objective is the sum of the days'.
    It has no bound, since no day looks ahead to the next.

    Args:
        days: A network for each day, or one long network, to be cut into days of `horizon` snapshots (24).
        folder: Where each day is saved as it ends. A later call with the same folder goes on from there.
        gap: The relative gap at which each day's solve stops.
        time_limit: Seconds for each day.
        progress: Show a bar, or call a function with the days done and their total.
    """
    rules = plain_rules(rules)
    gap, limit = checks.stopping(gap, time_limit)
    networks, count = _days(days, horizon)
    schedules: list[Schedule] = []
    yesterday = None
    with tracking(progress, "Solving days", count) as advance:
        for number, n in enumerate(networks, start=1):
            check_network(n)
            before = None if yesterday is None else read_plan(yesterday, schedules[-1])
            today = n if yesterday is None else carry_over(yesterday, schedules[-1], n)
            try:
                problem = read_problem(today, rules)
                saved = None if folder is None else SavedDay.of(folder, number, today, problem)
                if (schedule := saved.load() if saved else None) is None:
                    schedule = uninterrupted(_solve(today, problem, before, gap, limit, client))
                    if saved:
                        saved.save(schedule)
            except (InputError, InfeasibleError, NoScheduleError) as error:
                raise type(error)(f"Day {number}, from {today.snapshots[0]}: {error}") from error
            schedules.append(schedule)
            yesterday = today
            advance(1)
    if not schedules:
        raise InputError("There is no day to solve. Give at least one network.")
    return _joined(schedules)


def _days(days: Any, horizon: int | None) -> tuple[Iterable[pypsa.Network], int | None]:
    if isinstance(days, Iterable) and not isinstance(days, str | pypsa.Network):
        if horizon is not None:
            raise InputError("horizon cuts one network into days. With a network for each day, leave it out.")
        return days, len(days) if isinstance(days, Sized) else None
    check_network(days)
    horizon = 24 if horizon is None else checks.whole("horizon", horizon)
    starts = range(0, len(days.snapshots), horizon)

    def cut() -> Iterator[pypsa.Network]:
        for start in starts:
            day = hook.copy_network(days)
            day.set_snapshots(days.snapshots[start : start + starts.step])
            yield day

    return cut(), len(starts)


def _solve(
    n: pypsa.Network, problem: Problem, before: Plan | None, gap: float, limit: float, client: Any
) -> Schedule:
    for assets in (problem.generators, problem.links, problem.storage, problem.stores, *problem.branches):
        if (name := first_of(assets.names[assets.extendable])) is not None:
            raise UnsupportedError(
                f"{assets.component} {name!r} is extendable, so each day would size it anew. Fix its size."
            )
    if before is None or not reaches_back(before):
        return api.solve(n, problem.rules, gap=gap, time_limit=limit, client=client, progress=False)
    if feature := beyond_problem(n, problem.snapshots):
        raise UnsupportedError(
            f"With {feature}, only one snapshot of spinning reserve can be carried into the next day. "
            "Use lookahead=1, with no reserve on storage or on units that are off."
        )
    check_solvable(problem)
    continue_calls(program := formulate(problem), before)
    return solve_program(program, gap, limit, client)


def _joined(days: list[Schedule]) -> Schedule:
    """Where the days repeat their snapshots, the rows are labelled (day, snapshot)."""
    labels = days[0].snapshots.append([day.snapshots for day in days[1:]])
    by_day = {} if labels.is_unique else {"keys": range(1, len(days) + 1), "names": ["day", "snapshot"]}
    frames = {key: pd.concat([getattr(day, key) for day in days], **by_day).fillna(0.0) for key in _FRAMES}
    endings, methods = ({getattr(day, key) for day in days} for key in ("termination", "method"))
    return Schedule(
        **frames,
        expected_mwh=pd.concat([day.expected_mwh for day in days], **by_day).dropna(axis=1),
        objective=sum(day.objective for day in days),
        costs=pd.concat([day.costs for day in days], axis=1).sum(axis=1),
        termination=min(endings - {"optimal"}, default="optimal"),
        method=methods.pop() if len(methods) == 1 else "",
        seconds=sum(day.seconds for day in days),
        options=days[0].options,
    )
