"""The state of a solve: its incumbent and its bound, and whether it is time to stop."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pypsa_reservefeas.errors import NoScheduleError
from pypsa_reservefeas.problem.cubes import Array

Report = Callable[[float, float, float], object]
PRECISION = 1e-8  # the relative gap below which the solvers' tolerances decide


class Stopped(Exception):
    """The time is up, or the user pressed Ctrl-C."""


class Infeasible(Exception):
    """No values keep all the rows."""


class Unbounded(Exception):
    """The cost has no lower limit."""


@dataclass
class SolveState:
    gap: float = 0.0
    time_limit: float = math.inf
    report: Report | None = None
    options: dict[str, Any] = field(default_factory=dict)  # for HiGHS
    started: float = field(default_factory=time.perf_counter)
    cost: float = math.inf
    bound: float = -math.inf
    values: Array | None = None  # (scenario, column) of the schedule that has this cost
    interrupted: bool = False
    abandoned: bool = False  # the result has been returned, so nothing more is recorded
    trace: list[tuple[float, float, float]] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def over(self) -> bool:
        return self.interrupted or self.abandoned or self.seconds >= self.time_limit

    def allowance(self, cost: float) -> float:
        """Return the gap that was asked for, in money."""
        return max(max(self.gap, PRECISION) * abs(cost), 1e-6)

    def closes(self, cost: float, bound: float) -> bool:
        return math.isfinite(cost) and cost - bound <= self.allowance(cost)

    @property
    def done(self) -> bool:
        return self.closes(self.cost, self.bound)

    @property
    def termination(self) -> str:
        if self.done:
            return "optimal"
        return "interrupted" if self.interrupted else "time_limit" if self.over else "unknown"

    def progress(self) -> str:
        """Return the progress in words, with the gap in percent and in money."""
        cost, bound = self.cost, min(self.bound, self.cost)
        parts = [f"{self.seconds:.1f} s", f"cost {cost:,.2f}" if math.isfinite(cost) else "no schedule yet"]
        if math.isfinite(bound):
            parts.append(f"bound {bound:,.2f}")
        if math.isfinite(cost - bound):
            parts.append(f"gap {(cost - bound) / max(abs(cost), 1e-9):.3%} ({cost - bound:,.2f})")
        return ", ".join(parts)

    def fields(self) -> dict[str, Any]:
        """Return what a `Schedule` keeps of the solve."""
        return {
            "objective": float(self.cost),
            "bound": float(min(self.bound, self.cost)),
            "termination": self.termination,
            "seconds": self.seconds,
            "trace": pd.DataFrame(self.trace, columns=["seconds", "cost", "bound"], dtype=float),
        }

    def summary(self) -> str:
        ending = {
            "optimal": f"Reached the gap of {100 * self.gap:g}%",
            "time_limit": "Stopped at the time limit",
            "interrupted": "Interrupted",
            "unknown": "Stopped short of the gap",
        }[self.termination]
        return f"{ending}: {self.progress()}."

    def schedule(self) -> Array:
        """Return the values of the best schedule, or raise if the solve ended without one."""
        if self.values is not None:
            return self.values
        if self.interrupted:
            raise KeyboardInterrupt
        raise NoScheduleError(
            f"The solver stopped after {self.seconds:.3g} s, before it had any schedule. "
            "Raise the time limit."
        )

    def check(self) -> None:
        if self.over:
            raise Stopped

    def update_incumbent(self, cost: float, values: Array) -> None:
        """Note a schedule that keeps every row, with its true cost."""
        if cost < self.cost and not self.abandoned:
            self.cost, self.values = cost, values
            self._record()

    def update_bound(self, bound: float) -> None:
        if bound > self.bound and not self.abandoned:
            self.bound = bound
            self._record()

    def _record(self) -> None:
        self.trace.append((self.seconds, self.cost, min(self.bound, self.cost)))
        if self.report:
            self.report(*self.trace[-1])
