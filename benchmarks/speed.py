"""Time the solver against the paper's equations as one MILP on the same HiGHS, and print a Markdown table.

    python benchmarks/speed.py FOLDER             every case that has a target
    python benchmarks/speed.py A.nc B.nc          these networks alone
    python benchmarks/speed.py FOLDER --baseline 600 --only rts

Each case runs in a fresh process, one at a time, and is timed from loaded network to result. The baseline B
is the plain model's time to a 1% gap on ieee24-days-100.nc or, without that file, on the first network.
"""

import argparse
import math
import os
import platform
import re
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from speed_cases import FEW, GROWTH, MANY, PAPER, TARGETS, Case, measure

COLUMNS = "Case|Gap asked|Time (s)|Peak memory (GB)|Cost|Bound|Gap|Gap in money|B / time|Target|Met"


def cases_of(path):
    """Return the cases with a target that a folder or file is for. Any other file is solved both ways."""
    if path.is_dir():
        return [*(replace(case, network=path / case.network) for case in TARGETS), FEW, MANY]
    known = [replace(case, network=path) for case in TARGETS if case.network == path.name]
    return known or [Case(path), Case(path, through="hook")]


def row(case, run, baseline, target="", allowed=math.inf):
    """Return a line of the table. A target is met only if the gap asked for was reached too."""
    if target and math.isfinite(case.gigabytes):
        target += f", under {case.gigabytes:g} GB"
    met = run.seconds <= allowed and run.gigabytes < case.gigabytes and run.gap <= case.gap * (1 + 1e-6)
    money = [
        f"{run.cost:,.0f}",
        f"{run.bound:,.0f}",
        f"{run.gap:.3%}",
        f"{max(run.cost - run.bound, 0):,.0f}",
    ]
    cells = [
        str(case),
        f"{100 * case.gap:g}%",
        f"{run.seconds:.1f}",
        f"{run.gigabytes:.2f}",
        *(money if math.isfinite(run.cost) else ["no schedule", "", "", ""]),
        f"{baseline / run.seconds:.1f}",
        target,
        ("yes" if met else "no") if target else "",
    ]
    return f"| {' | '.join(cells)} |"


def table(cases, plain, baseline, time_limit):
    """Yield the lines of the table, each as soon as it is measured."""
    yield f"| {COLUMNS.replace('|', ' | ')} |"
    yield "|---|" + "--:|" * 8 + "---|---|"
    origin = "given"
    if baseline is None:
        run = measure(plain, time_limit)
        baseline, origin = run.seconds, "measured" if run.gap <= plain.gap else "stopped short of its gap"
        yield row(plain, run, baseline)
    runs = {}
    for case in cases:
        run = runs[case] = measure(case, time_limit)
        if case == MANY and FEW in runs:
            allowed = GROWTH * runs[FEW].seconds
            yield row(case, run, baseline, f"{GROWTH} times {FEW} = {allowed:.1f} s", allowed)
        elif case.speedup and Path(plain.network).name == PAPER:
            allowed = baseline / case.speedup
            yield row(case, run, baseline, f"B / {case.speedup:g} = {allowed:.1f} s", allowed)
        else:
            yield row(case, run, baseline)
    yield f"\nB = {baseline:.1f} s ({origin}). {machine()}"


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


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "paths", nargs="+", type=Path, metavar="NETWORK", help="netCDF files, or their folder"
    )
    parser.add_argument("--baseline", type=float, metavar="SECONDS", help="reuse a measured B")
    parser.add_argument("--only", default="", metavar="REGEX", help="run the cases whose label matches")
    parser.add_argument("--time-limit", type=float, default=3600, metavar="SECONDS", help="for each case")
    args = parser.parse_args()
    cases = [case for path in args.paths for case in cases_of(path)]
    files = [case.network for case in cases if isinstance(case.network, Path)]
    for file in files:
        if not file.is_file():
            parser.error(f"{file}: there is no such file.")
    chosen = [case for case in cases if re.search(args.only, str(case))]
    if not chosen:
        parser.error(f"--only {args.only} matches none of: {'; '.join(map(str, cases))}")
    first = PAPER if args.baseline else next((file for file in files if file.name == PAPER), files[0])
    for line in table(chosen, Case(first, through="literal"), args.baseline, args.time_limit):
        print(line, flush=True)


if __name__ == "__main__":
    main()
