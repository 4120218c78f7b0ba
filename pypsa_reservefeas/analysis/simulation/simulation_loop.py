"""One simulation: each day is committed, operated and saved in turn."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import api
from pypsa_reservefeas.analysis.multiday.fingerprint import fingerprint, hash_json, hash_numbers
from pypsa_reservefeas.analysis.serial_solves import cut_network, day_path, naming_the_day, uninterrupted
from pypsa_reservefeas.analysis.simulation import daily_commitment
from pypsa_reservefeas.analysis.simulation.day_record import DayRecord, load_day, save_day, tabulate
from pypsa_reservefeas.analysis.simulation.equipment import Machines, Reservoirs
from pypsa_reservefeas.analysis.simulation.operating_state import OperatingState
from pypsa_reservefeas.analysis.simulation.outages import out_of_service
from pypsa_reservefeas.analysis.simulation.real_time_dispatch import RealTimeDispatch
from pypsa_reservefeas.analysis.simulation.step_conditions import Conditions
from pypsa_reservefeas.analysis.simulation.time_steps import Timeline
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.atomic import check_output
from pypsa_reservefeas.problem import read_problem
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.scenarios.forecast import around_forecast
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.arrays import read_plan

Commit = Callable[[pypsa.Network, Rules], Schedule]
COSTS = ("running_cost", "start_cost", "reserve_cost", "imbalance_cost")


@dataclass(frozen=True)
class Run:
    """The checked arguments of one simulation."""

    network: pypsa.Network
    actuals: pypsa.Network
    timeline: Timeline
    rules: Rules
    commit: Commit | None
    scenarios: int | Callable[[pypsa.Network], pypsa.Network]
    errors: Any
    outages: pd.DataFrame
    window: int
    solving: dict[str, Any]  # keywords of `solve`
    folder: Path | None

    def days(self, client: Any = None) -> Iterator[DayRecord]:
        state = None
        for day in range(self.timeline.days):
            with naming_the_day(day + 1, self.timeline.operated(day)[0]):
                record, state = self._day(day, state, client)
            yield record

    def _day(self, day: int, state: OperatingState | None, client: Any) -> tuple[DayRecord, OperatingState]:
        snapshots, steps = self.timeline.committed(day), self.timeline.operated(day)
        n, rules = cut_network(self.network, snapshots), daily_commitment.rules_of_day(self.rules, snapshots)
        problem = read_problem(n, rules)
        machines, reservoirs = Machines(problem, self.timeline.ratio), Reservoirs(problem)
        starts = self.outages["start"]
        seen = self.outages[starts <= self.timeline.operated(day - 1)[-1] if day else starts < steps[0]]
        outage, already = (
            np.pad(out_of_service(table, problem.generators.names, steps), ((0, 0), (0, len(problem.links))))
            for table in (self.outages, seen)
        )
        state = state or OperatingState.initial(machines, reservoirs).without(already[0], machines)
        if day or state.failed.any():
            daily_commitment.write_state(n, state, machines, reservoirs)
        actual = Conditions.of(read_problem(self.actuals, Rules(reserves=()), steps), problem)
        known = daily_commitment.with_outages(n, seen)
        errors = self._errors(day)

        path = mark = None
        if self.folder is not None:
            path = day_path(self.folder, day + 1)
            mark = self._fingerprint(
                known, rules, errors, *vars(actual).values(), outage, *vars(state).values()
            )
            if path.exists():
                return load_day(path, steps, mark)
            check_output(path)

        started = time.perf_counter()
        uncertain = self._with_scenarios(known, errors, day)
        schedule = self._commit(uncertain, rules, client)
        committed = time.perf_counter()
        operation = RealTimeDispatch(
            read_plan(n, schedule, rules), actual, outage, state, self.timeline.ratio, self.window
        )
        tables = tabulate(operation, steps)
        facts = _sums(tables["steps"], self.timeline.step_hours) | {
            "scenarios": len(uncertain.scenarios) if uncertain.has_scenarios else 0,
            "gap": schedule.gap,
            "termination": schedule.termination,
            "day_ahead_seconds": committed - started,
            "real_time_seconds": time.perf_counter() - committed,
            "response_hours": [hours or problem.hours[0, 0, 0] for hours in operation.promise.hours],
        }
        record = DayRecord(steps, facts, kept=(tables, schedule))
        return (save_day(path, record, operation.state, mark) if path and mark else record), operation.state

    def _errors(self, day: int) -> Any:
        """Return the errors to draw the day's scenarios from: stated ones, or those of the days before it."""
        if callable(self.scenarios) or not self.scenarios:
            return None
        if self.errors is not None and not isinstance(self.errors, pd.DataFrame):
            return self.errors
        return daily_commitment.past_errors(
            self.network, self.actuals, self.timeline, day, self.scenarios, self.errors
        )

    def _with_scenarios(self, n: pypsa.Network, errors: Any, day: int) -> pypsa.Network:
        if callable(self.scenarios):
            if not isinstance(drawn := self.scenarios(n), pypsa.Network):
                raise InputError(f"scenarios returned a {type(drawn).__name__}. Let it return a network.")
            return drawn
        if isinstance(errors, pd.DataFrame):
            return daily_commitment.replayed(n, errors, self.scenarios)
        return n if errors is None else around_forecast(n, errors, self.scenarios, seed=day)

    def _commit(self, n: pypsa.Network, rules: Rules, client: Any) -> Schedule:
        if self.commit is None:
            return uninterrupted(api.solve(n, rules, **self.solving, client=client, progress=False))
        if not isinstance(schedule := self.commit(n, rules), Schedule):
            raise InputError(f"The policy returned a {type(schedule).__name__}. Let it return a Schedule.")
        if not schedule.snapshots.equals(n.snapshots):
            raise InputError("The policy's schedule must have the snapshots of the network that it is given.")
        return uninterrupted(schedule)

    def _fingerprint(self, n: pypsa.Network, rules: Rules, errors: Any, *arrays: np.ndarray) -> str:
        if isinstance(errors, pd.DataFrame):
            errors = [list(errors), hash_numbers(errors.to_numpy())]
        choices = [
            daily_commitment.function_name(x) if callable(x) else x for x in (self.commit, self.scenarios)
        ]
        numbers = [hash_numbers(values) for values in arrays]
        return hash_json([fingerprint(n, rules), errors, choices, self.window, numbers])


def _sums(steps: pd.DataFrame, hours: float) -> dict[str, Any]:
    total = steps.sum()
    return {
        "cost": total[list(COSTS)].sum(),
        **{f"{key}_mwh": hours * total[f"{key}_mw"] for key in ("unserved", "curtailed")},
        **{
            f"reserve_{key}_mwh": hours * (total[f"{key}_up_mw"] + total[f"{key}_down_mw"])
            for key in ("called", "undelivered")
        },
        **{f"{key}_mwh": hours * total[f"{key}_mw"] for key in ("reserve_short", "spilled", "load")},
        **{key: total[key] for key in COSTS},
        **{key: int(total[key]) for key in ("starts", "quick_starts")},
    }
