"""Refuses a model that won't fit in memory, before it is built."""

import os
from contextlib import suppress
from pathlib import Path

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.problem import Problem

BYTES_PER_NONZERO = 300  # of an extensive form, with the copies that HiGHS makes of it
BYTES_PER_VARIABLE = 250  # of one scenario's variable in the decomposition, over all its arrays
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """Return the bytes that this process may use, or infinity where the system doesn't say."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def check_fits(nonzeros: float, remedy: str) -> None:
    """Refuse an extensive form with this many coefficients if it won't fit."""
    _check(BYTES_PER_NONZERO * nonzeros, f"The extensive form has {nonzeros:,.0f} coefficients", remedy)


def check_problem_fits(problem: Problem) -> None:
    """Refuse a problem whose scenarios won't fit even when they are solved apart."""
    assets = (problem.generators, problem.links, problem.storage, problem.stores)
    segments = (
        len(problem.generators.curve or ()) * problem.generators.curved.sum()
        if problem.generators.curve
        else 0
    )
    names = 2 * (sum(map(len, assets)) + segments) + len(problem.loads) + sum(map(len, problem.branches)) / 4
    count = len(problem.probability) * len(problem.snapshots) * names
    remedy = "Reduce the scenarios (scenarios.reduce), or solve fewer snapshots at a time (solve_days)."
    _check(BYTES_PER_VARIABLE * count, f"The scenarios have {count:,.0f} variables", remedy)


def _check(needed: float, size: str, remedy: str) -> None:
    if needed > (limit := memory_limit()):
        raise InputError(
            f"{size}, and would need about {needed / 1e9:,.1f} GB of memory, of which there is "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )
