"""Operates one day, step by step. A step sees the present, and only a forecast of what follows."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from pypsa_reservefeas.analysis.simulation.dispatch_model import DispatchModel
from pypsa_reservefeas.analysis.simulation.equipment import Machines, Reservoirs
from pypsa_reservefeas.analysis.simulation.operating_state import OperatingState
from pypsa_reservefeas.analysis.simulation.output_limits import (
    OutputLimits,
    project,
    quick_starts,
    steps_until,
)
from pypsa_reservefeas.analysis.simulation.promised_reserve import PromisedReserve
from pypsa_reservefeas.analysis.simulation.step_conditions import Conditions, Forecast
from pypsa_reservefeas.analysis.simulation.storage_plan import limits, planned_levels
from pypsa_reservefeas.defaults import TOLERANCE_MW
from pypsa_reservefeas.problem.carriers import renewable_plants
from pypsa_reservefeas.problem.components import swapped
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.schedule.arrays import Plan

QUICK_START_HOURS = 1 / 6
Solved = dict[str, Array]


class RealTimeDispatch:
    """`outage` is (step, machine). `window` counts the steps in each dispatch, the present included."""

    def __init__(
        self, plan: Plan, actual: Conditions, outage: Array, state: OperatingState, ratio: int, window: int
    ) -> None:
        self.problem = problem = plan.problem
        self.machines, self.reservoirs = Machines(problem, ratio), Reservoirs(problem)
        self.actual, self.ratio, self.window, self.state = actual, ratio, window, state
        self.hours = problem.hours[0, 0, 0] / ratio
        m, hourly = self.machines, Conditions.of(problem, problem)
        plants = ~m.committable & (np.arange(len(m)) < m.generators)
        self.forecast, self.promise = (
            Forecast(hourly, ratio, plants),
            PromisedReserve(plan, m, self.reservoirs),
        )
        self.snapshot = np.arange(len(problem.snapshots)).repeat(ratio)  # of each step
        today = self.snapshot[: len(outage)]
        self.failed = outage | (actual.unable & ~hourly.unable[today] & m.committable)
        self.error = self.forecast.error(actual, m.gain[today])
        planned = self.promise.planned_on[self.snapshot]
        self.until_off, self.until_on = steps_until(~planned), steps_until(planned)
        self.until_barred = steps_until(m.must_off[self.snapshot])
        self.target = planned_levels(problem, hourly, self.promise, state, ratio)
        self.model = DispatchModel(m, self.reservoirs, self.promise.holders, window, self.hours)
        self.lead = int(QUICK_START_HOURS / self.hours + 1e-9)
        self.kept_on = np.zeros(len(m), bool)  # quick starts that are still needed
        self.renewable = np.flatnonzero(renewable_plants(problem.generators))

    def run(self) -> dict[str, Array]:
        """Return each result with the steps as its first axis. `state` is then that of the day's end."""
        results = defaultdict(list)
        for step in range(len(self.failed)):
            for key, values in self._operate(step).items():
                results[key].append(values)
        return {key: np.array(values) for key, values in results.items()}

    def _operate(self, step: int) -> dict[str, Array | float]:
        later = np.minimum(step + np.arange(self.window), len(self.snapshot) - 1)
        now = self.forecast.ahead(self.actual, step, self.window)
        allowed, solved = self._dispatch(later, now)
        if (ordered := self._order_starts(step, now, allowed, solved)).any():
            starts_in = np.where(ordered, self.lead, self.state.starts_in)
            self.state = replace(self.state, starts_in=starts_in)
            if self.lead < self.window:
                allowed, solved = self._dispatch(later, now)
        present = {key: values[0] for key, values in solved.items()}
        before, on = self.state, allowed.on[0]
        reserve = self._record_reserve(step, present)
        self.state = replace(
            self.state,
            on=on,
            spell=np.where(on == before.on, before.spell + 1, 1),
            output=np.clip(present["output"], allowed.low[0], allowed.high[0]),
            failed=self.failed[step],
            starts_in=np.where(before.starts_in > 0, before.starts_in - 1, np.inf),
            level=present["level"],
        )
        short = reserve["called_up_mw"] + present["shed"].sum() > TOLERANCE_MW
        self._release_starts(step, before, allowed.least[0], short)
        tripped = self.failed[step] & ~before.failed
        return {
            **{
                key: present[key]
                for key in ("charge", "discharge", "level", "overflow", "shed", "flow", "price")
            },
            "on": on,
            "output": self.state.output,
            "spill": present["spill"] - present["deficit"],
            "lost": tripped * np.nan_to_num(before.output) * self.machines.gain[self.snapshot[step]],
            **self._totals(step, before, allowed, present),
            **reserve,
            **self._costs(step, before, present),
        }

    def _dispatch(self, steps: Array, now: Conditions) -> tuple[OutputLimits, Solved]:
        state, snapshots = self.state, self.snapshot[steps]
        called = self.kept_on | (state.starts_in <= np.arange(self.window)[:, None])
        remaining = np.where(
            called, np.maximum(self.until_barred[steps], self.until_off[steps]), self.until_off[steps]
        )
        allowed = project(self.machines, state, snapshots, now, remaining, self.failed[steps[0]])
        keep = limits(allowed, self.promise, snapshots, now, state.level, self.target[steps])
        return allowed, self.model.solve(snapshots, now, keep)

    def _called(self, snapshots: Array, solved: Solved) -> Array:
        """Return the MW called at the bus, as (direction, ..., holder)."""
        gain = self.promise.gain[snapshots]
        beyond = np.zeros((2, *gain.shape))
        beyond[..., self.model.holders] = solved["above"], solved["below"]
        return np.stack(swapped(gain >= 0, *beyond.clip(min=0))) * np.abs(gain)

    def _order_starts(self, step: int, now: Conditions, allowed: OutputLimits, solved: Solved) -> Array:
        """Order quick starts for the load shed and the reserve called by the time that they can arrive."""
        m, state, k = self.machines, self.state, min(self.lead, self.window - 1)
        snapshot = self.snapshot[step]
        then = {key: values[k] for key, values in solved.items()}
        short = then["shed"].sum() + then["deficit"].sum() + self._called(snapshot, then)[0].sum()
        coming = np.isfinite(state.starts_in) | (self.kept_on & (state.spell <= self.lead))
        short -= ((now.most[k] - then["output"]) * m.gain[snapshot])[coming].sum()
        ready = m.quick_start & ~state.on & ~allowed.on[k] & ~coming & ~self.failed[step]
        ready &= (state.spell + self.lead >= m.min_down) & (self.until_barred[step] >= self.lead + m.min_up)
        if short <= TOLERANCE_MW or not ready.any():
            return np.zeros(len(m), bool)
        return quick_starts(m, snapshot, state, ready, now.most[k], then["price"], short)

    def _release_starts(self, step: int, before: OperatingState, least: Array, short: bool) -> None:
        """Let a quick start end once it idles and nothing is short, unless the plan needs the unit soon."""
        m, state = self.machines, self.state
        idle = (state.output <= least + TOLERANCE_MW) & (state.spell >= m.min_up) & (not short)
        free = (idle & (self.until_on[step] > m.min_down + 1)) | (self.until_on[step] == 0)
        self.kept_on = (self.kept_on | (before.starts_in == 0)) & state.on & ~free

    def _record_reserve(self, step: int, present: Solved) -> dict[str, float]:
        """A holder has delivered what it gives beyond its band or, if more, since the imbalance began."""
        snapshot, promise = self.snapshot[step], self.promise
        fed = promise.gain[snapshot] * np.concatenate(
            [present["output"], present["discharge"] - present["charge"]]
        )
        needed = np.array([present["shed"].sum() + present["deficit"].sum(), present["spill"].sum()])
        unsettled = needed > TOLERANCE_MW
        lasted = (self.state.unsettled_for + 1) * unsettled
        called = self._called(snapshot, present)
        given = np.fmax(called, [[1], [-1]] * (fed - self.state.settled))
        settled = np.where(unsettled[:, None], self.state.settled, fed)
        self.state = replace(self.state, settled=settled, unsettled_for=lasted)
        figures = {"reserve_short_mw": promise.missing[snapshot]}
        for side, way in enumerate(("up", "down")):
            late = promise.undelivered(side, snapshot, lasted[side] * self.hours, given[side], needed[side])
            figures |= {
                f"required_{way}_mw": promise.required[side, snapshot],
                f"promised_{way}_mw": promise.mw[side, snapshot].sum(),
                f"called_{way}_mw": called[side].sum(),
                f"undelivered_{way}_mw": late,
            }
        return figures

    def _totals(
        self, step: int, before: OperatingState, allowed: OutputLimits, present: Solved
    ) -> dict[str, float]:
        unused = (allowed.most[0] - self.state.output) * self.machines.gain[self.snapshot[step]]
        started = self.state.on & ~before.on
        return {
            "load_mw": self.actual.demand[step].sum(),
            "error_mw": self.error[step],
            "unserved_mw": present["shed"].sum() + present["deficit"].sum(),
            "spilled_mw": present["spill"].sum(),
            "curtailed_mw": unused[self.renewable].sum(),
            "starts": started.sum(),
            "quick_starts": (started & (before.starts_in == 0)).sum(),
        }

    def _costs(self, step: int, before: OperatingState, present: Solved) -> dict[str, float]:
        """Return the money that the step costs. The prices that only steer the dispatch are not in it."""
        m, r, snapshot, on = self.machines, self.reservoirs, self.snapshot[step], self.state.on
        running = m.curves.cost(snapshot, self.state.output).sum() + m.stand_by_cost[snapshot] @ (
            on & m.committable
        )
        running += sum(price[snapshot] @ present[key] for key, price in r.costs.items())
        starts = m.start_cost(snapshot, before.spell) @ (on & ~before.on) if (on & ~before.on).any() else 0.0
        imbalance = sum(present[key].sum() for key in ("shed", "deficit", "spill"))
        return {
            "running_cost": self.hours * running,
            "start_cost": starts + m.stop_cost[snapshot] @ (before.on & ~on & ~self.failed[step]),
            "reserve_cost": self.hours * self.promise.cost[snapshot],
            "imbalance_cost": self.hours * self.problem.rules.shedding_cost * imbalance,
        }
