"""Times a solve in a fresh process, so that it has its own peak memory and nothing is warm.

A *model* is a function that loads what it needs and returns its solve. Only that solve is timed. It returns
the cost and the bound and, if it knows them, the times of its first schedule and its first good one.
"""

import logging
import math
import os
import platform
import re
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path

GOOD = 0.1  # a good schedule costs less than this share more than the last


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    gigabytes: float
    cost: float
    bound: float
    first_seconds: float = math.nan
    good_seconds: float = math.nan

    @property
    def gap(self):
        return max(self.cost - self.bound, 0) / abs(self.cost) if math.isfinite(self.cost) else math.inf

    def reached(self, gap):
        return self.gap <= gap * (1 + 1e-6)


def measure(model, *arguments):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_timed, model, arguments).result()


def _timed(model, arguments):
    warnings.simplefilter("ignore", FutureWarning)
    logging.disable(logging.WARNING)
    solve = model(*arguments)
    wall, cpu = time.perf_counter(), time.process_time()
    found = solve()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(time.perf_counter() - wall, time.process_time() - cpu, peak / 1e9, *found)


def our_solve(n, rules, gap, time_limit):
    from pypsa_reservefeas import NoScheduleError, solve

    def run():
        start = time.perf_counter()
        try:
            schedule = solve(n, rules, gap=gap, time_limit=time_limit, progress=False)
        except NoScheduleError:
            return math.inf, math.nan
        cost, trace = schedule.objective, schedule.trace
        seconds = trace["seconds"] + time.perf_counter() - start - schedule.seconds
        first, good = (seconds[trace["cost"] < most].iloc[0] for most in (math.inf, cost + GOOD * abs(cost)))
        return cost, schedule.bound, first, good

    return run


def table_row(*cells):
    return f"| {' | '.join(cells)} |"


def machine():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    packages = ", ".join(f"{p} {version(p)}" for p in ("pypsa-reservefeas", "pypsa", "linopy", "highspy"))
    return (
        f"{cores} cores of {model[1] if model else platform.machine()}, {memory:.0f} GB, "
        f"{platform.system()}; Python {platform.python_version()}, {packages}."
    )
