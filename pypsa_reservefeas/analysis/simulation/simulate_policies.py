"""`simulate`: checks the arguments, and runs each policy under each set of outages."""

import logging
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import checks, hook
from pypsa_reservefeas.analysis.display import Progress, tracking
from pypsa_reservefeas.analysis.serial_solves import make_folder
from pypsa_reservefeas.analysis.simulation.daily_commitment import named_errors
from pypsa_reservefeas.analysis.simulation.day_record import DayRecord
from pypsa_reservefeas.analysis.simulation.outages import outage_table
from pypsa_reservefeas.analysis.simulation.simulation_loop import Commit, Run
from pypsa_reservefeas.analysis.simulation.simulation_result import Simulation
from pypsa_reservefeas.analysis.simulation.time_steps import Timeline
from pypsa_reservefeas.errors import InputError, UnsupportedError
from pypsa_reservefeas.io.atomic import PathLike
from pypsa_reservefeas.problem import beyond_problem, read_problem
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.scenarios.history_days import numeric
from pypsa_reservefeas.scenarios.past_errors import attached_errors
from pypsa_reservefeas.schedule.label_matching import plain_rules

logger = logging.getLogger(__name__)
GAP = 0.01
WINDOW = 3
MOST_STEPS = 96  # in a window
Policy = Rules | tuple[Rules, Commit] | None


def simulate(
    network: pypsa.Network,
    actuals: pypsa.Network,
    rules: Policy | Mapping[str, Policy] = None,
    *,
    scenarios: int | Callable[[pypsa.Network], pypsa.Network] = 0,
    errors: pd.DataFrame | float | Mapping[str, float] | None = None,
    horizon: int | None = None,
    window: int = WINDOW,
    outages: pd.DataFrame | int | list[int] | None = None,
    folder: PathLike | None = None,
    gap: float = GAP,
    time_limit: float | None = None,
    solver_name: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    client: Any = None,
    progress: Progress = True,
) -> Any:
    """Commit each day ahead, then dispatch it step by step against what really happened.

    Args:
        network: The forecast, without scenarios, on evenly spaced times.
        actuals: The same components, at the same or a finer step. Their loads, ranges, inflows and ratings
            are used; costs, ramps and minimum times are the network's.
        rules: The rules of each commitment, or a pair of them and a function `(network, rules)` that returns
            the day's Schedule. A dict of these, by name, runs each as a policy.
        scenarios: How many earlier days' forecast errors each commitment allows for, 0 for none. Or a
            function that gives the day's network its scenarios.
        errors: Actual less forecast MW from before the first day, by load and generator; by default those
            that a case's actuals carry. Or standard deviations, as in `scenarios.around_forecast`.
        horizon: Snapshots in each commitment, of which 24 hours bind. By default, 36 hours.
        window: Steps in each real-time dispatch, the present included.
        outages: A table of `unit`, `start` and `hours`, or a seed that draws one from the generators'
            `forced_outage_rate` and `mean_time_to_repair`. A list of seeds runs each.
        folder: Where each day is saved as it ends. The same call goes on from there.
        gap: That of each commitment.
        time_limit: Seconds for each commitment.
        solver_name: The solver of each commitment, as in `solve`. Real time is always solved by HiGHS.
        solver_options: Its own options.
        client: A `dask.distributed` client. Several runs go side by side on it; one run's scenarios do too.
        progress: Show a bar, or call a function with the days done and their total.

    Returns:
        A `Simulation`. For several, a dict of them by policy, by seed, or by (policy, seed).
    """
    for name, n in (("network", network), ("actuals", actuals)):
        _check_network(name, n)
    timeline, (gap, _) = Timeline.of(network, actuals, horizon), checks.stopping(gap, time_limit)
    _refuse_unsupported(network)
    if not np.allclose(actuals.snapshot_weightings["stores"], timeline.step_hours):
        actuals = hook.copy_network(actuals)  # its weightings aren't used, and must not be warned of
        actuals.snapshot_weightings = 0 * actuals.snapshot_weightings + timeline.step_hours
    if checks.whole("window", window) > MOST_STEPS:
        raise InputError(f"window={window} is over the limit of {MOST_STEPS} steps. Give fewer.")
    count = scenarios if callable(scenarios) else checks.whole("scenarios", scenarios, 0)
    if errors is not None and (callable(count) or not count):
        raise InputError("errors is for drawing scenarios. Give their count as scenarios, or leave it out.")
    history = _errors(network, attached_errors(actuals) if errors is None else errors)
    seeds: dict[Any, Any] = {None: outages}
    if isinstance(outages, list | tuple | range):
        seeds = {checks.whole("A seed in outages", seed, 0): seed for seed in outages}
    tables = {key: outage_table(network, given, timeline.steps) for key, given in seeds.items()}
    policies: dict[Any, Any] = dict(rules) if isinstance(rules, Mapping) else {None: rules}
    if not policies or not seeds:
        raise InputError("There is nothing to simulate. Give at least one policy and one seed.")

    runs, solver = {}, {"solver_name": solver_name, "solver_options": solver_options}
    solving = {"gap": gap, "time_limit": time_limit, **solver}
    for name, policy in policies.items():
        own, commit = policy if isinstance(policy, tuple) and len(policy) == 2 else (policy, None)
        if not (commit is None or callable(commit)):
            raise InputError("A policy's pair must hold rules, and then a function (network, rules).")
        _refuse_grid_options(plain_rules(own))
        for seed, table in tables.items():
            place = _folder(folder, name, seed)
            shared = (count, history, table, int(window), solving, place)
            key = name if seed is None else seed if name is None else (name, seed)
            runs[key] = Run(network, actuals, timeline, plain_rules(own), commit, *shared)
    found = {key: Simulation(runs[key], days) for key, days in _operate(runs, client, progress).items()}
    for key, simulation in found.items():
        for note in simulation.notes:
            logger.warning("%s%s", "" if key is None else f"{key}: ", note)
    return found.get(None, found)


def _operate(runs: dict[Any, Run], client: Any, progress: Progress) -> dict[Any, list[DayRecord]]:
    days: dict[Any, list[DayRecord]] = {key: [] for key in runs}
    with tracking(progress, "Simulating", sum(run.timeline.days for run in runs.values())) as advance:
        if client is not None and len(runs) > 1:
            first = next(iter(runs.values()))
            networks = client.scatter([first.network, first.actuals], hash=False)
            sent: dict[str, Any] = {"network": None, "actuals": None}
            light = {key: replace(run, **sent) for key, run in runs.items()}
            futures = {
                key: client.submit(_all_days, run, *networks, pure=False) for key, run in light.items()
            }
            for key, future in futures.items():
                days[key] = future.result()
                advance(len(days[key]))
            return days
        for key, run in runs.items():
            for record in run.days(client):
                days[key].append(record)
                advance(1, f"Simulated {record.steps[0]:%Y-%m-%d}{'' if key is None else f', {key}'}")
    return days


def _all_days(run: Run, network: pypsa.Network, actuals: pypsa.Network) -> list[DayRecord]:
    return list(replace(run, network=network, actuals=actuals).days())


def _check_network(name: str, n: Any) -> None:
    if not isinstance(n, pypsa.Network):
        raise InputError(
            f"{name} is {type(n).__name__}. Give a pypsa.Network. Of the cases, RTS-GMLC has actuals."
        )
    if n.has_scenarios:
        raise InputError(f"{name} has scenarios. Give one without; scenarios= says how each day gets them.")


def _refuse_unsupported(n: pypsa.Network) -> None:
    """A dispatch of a few steps can't keep a sum over the horizon, choose a size or work a phase shifter."""
    problem = read_problem(n, Rules(reserves=()), n.snapshots[:2])
    found = {
        "a global constraint": not n.global_constraints.empty,
        "e_sum_min or e_sum_max": np.isfinite(n.generators[["e_sum_min", "e_sum_max"]]).any(axis=None),
        "a set point": len(problem.set_points) > 0,
        "a phase shifter": any(part.shifter.any() for part in problem.branches),
        "a negative inflow": (n.get_switchable_as_dense("StorageUnit", "inflow") < 0).any(axis=None),
    }
    feature = next((name for name, present in found.items() if present), None) or beyond_problem(
        n, n.snapshots
    )
    if feature:
        raise UnsupportedError(
            f"The network has {feature}, which the real-time dispatch can't keep. Remove it."
        )
    step = (n.snapshots[1] - n.snapshots[0]) / pd.Timedelta(hours=1)
    if not np.allclose(n.snapshot_weightings[["objective", "stores"]], step):
        raise InputError(
            f"The network's snapshots are {step:g} h apart. Set its snapshot_weightings to that."
        )


def _refuse_grid_options(rules: Rules) -> None:
    for option in ("line_outages", "overload_cost", "interfaces"):
        if getattr(rules, option):
            raise UnsupportedError(
                f"The rules have {option}, which the real-time dispatch can't keep. Leave it out."
            )


def _errors(network: pypsa.Network, errors: Any) -> Any:
    if not isinstance(errors, pd.DataFrame):
        return dict(errors) if isinstance(errors, Mapping) else errors
    if not isinstance(errors.index, pd.DatetimeIndex):
        raise InputError("Past errors are matched by time of day. Index them by time.")
    return None if errors.empty else named_errors(network, numeric(errors, "errors").sort_index())


def _folder(folder: PathLike | None, policy: Any, seed: Any) -> Path | None:
    if folder is None:
        return None
    if policy is not None and not re.fullmatch(r"\w[\w .-]*", str(policy)):
        raise InputError(
            f"The policy {policy!r} names a folder. Use letters, digits, spaces and _ . - alone."
        )
    parts = [*([] if policy is None else [str(policy)]), *([] if seed is None else [f"seed-{seed}"])]
    return make_folder(folder, *parts).absolute()
