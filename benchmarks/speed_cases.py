"""The cases of the speed benchmark, and how one is timed."""

import logging
import math
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

PAPER = "ieee24-days-100.nc"


@dataclass(frozen=True)
class Case:
    network: Path | str | int  # a file, or a number of scenarios for rf.ieee24
    gap: float = 0.01
    speedup: float | None = None  # the target is the baseline's time divided by this
    level: str = "full"
    line_limits: float = 1.0
    through: str = "rf.solve"  # or "hook", or "literal"
    gigabytes: float = math.inf  # the target for peak memory

    def __str__(self):
        notes = {
            f"level `{self.level}`": self.level != "full",
            f"line limits at {self.line_limits:.0%}": self.line_limits != 1,
            "through the hook": self.through == "hook",
            "the paper's equations as one MILP": self.through == "literal",
        }
        name = f"`rf.ieee24({self.network})`" if isinstance(self.network, int) else Path(self.network).stem
        return ", ".join([name, *(note for note, applies in notes.items() if applies)])


TARGETS = [
    *(Case(PAPER, speedup=100, level=level) for level in ("none", "ramp", "full")),
    Case(PAPER, speedup=30, through="hook", gigabytes=1.5),
    Case(PAPER, gap=0.001, speedup=15),
    Case(PAPER, speedup=40, line_limits=0.7),
    Case("ieee24-congested-10.nc", gap=0.005, speedup=60),
    Case("rts-gmlc-days-30.nc", speedup=20),
    Case("rts-gmlc-march-10.nc", speedup=5),
]
FEW, MANY = Case(100), Case(1000, gigabytes=2)
GROWTH = 4  # MANY may take this many times as long as FEW


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float
    cost: float
    bound: float

    @property
    def gap(self):
        return max(self.cost - self.bound, 0) / max(abs(self.cost), 1e-9)


def measure(case, time_limit):
    """Run the case in a fresh process, so that it has its own peak memory and nothing is warm."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_run, case, time_limit).result()


def _run(case, time_limit):
    warnings.simplefilter("ignore", FutureWarning)
    logging.disable(logging.INFO)
    import pypsa

    import pypsa_reservefeas as rf

    solve = _solver(case, time_limit)
    n = rf.ieee24(case.network) if isinstance(case.network, int) else pypsa.Network(case.network)
    n.lines["s_nom"] *= case.line_limits
    start = time.perf_counter()
    try:
        result = solve(n)
    except rf.NoScheduleError:
        result = None
    seconds = time.perf_counter() - start
    cost, bound = (math.nan, math.nan) if result is None else (result.objective, result.bound)
    peak = sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return Run(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9, cost, bound)


def _solver(case, time_limit):
    """Return a function from a network to its result, with the imports already done."""
    if case.through == "literal":
        sys.path.insert(0, str(Path(__file__).parents[1]))
        from tests import literal

        return lambda n: literal.solve(n, level=case.level, gap=case.gap, time_limit=time_limit)

    from pypsa_reservefeas import ReserveFeasibility, Schedule, solve

    rules = ReserveFeasibility(level=case.level)
    if case.through == "rf.solve":
        return lambda n: solve(n, rules, gap=case.gap, time_limit=time_limit, progress=False)

    def optimize(n):
        quiet = {"include_objective_constant": False, "log_to_console": False}
        status, _ = n.optimize(
            extra_functionality=rules, mip_rel_gap=case.gap, time_limit=time_limit, **quiet
        )
        return Schedule.from_network(n) if status == "ok" else None

    return optimize
