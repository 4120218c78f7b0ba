"""Time pglib-uc cases to a 1% gap, beside the library's own formulation on the same HiGHS.

    python benchmarks/standard_cases.py FOLDER              each .json file in it
    python benchmarks/standard_cases.py A.json --egret      with gridx-egret's tight model too

Our time runs from the network to the schedule. The others' is HiGHS's alone, without building the model.
"""

import argparse
import json
import math
import sys
import tempfile
import time
from pathlib import Path

import highspy

import pypsa_reservefeas as rf

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.cases.library_model import library_model

GAP = 0.01
FASTER = {"ca": 3, "ferc": 3}  # times, by the start of a name; otherwise 1


def ours(path, limit):
    """Return seconds, cost and bound, as the next two do."""
    case = rf.read_case(path)
    started = time.perf_counter()
    try:
        schedule = rf.solve(case.network, case.rules, gap=GAP, time_limit=limit, progress=False)
    except rf.NoScheduleError:
        return time.perf_counter() - started, math.inf, math.nan
    return time.perf_counter() - started, schedule.objective, schedule.bound


def library(path, limit):
    return figures(library_model(json.loads(path.read_text())).solve(mip_rel_gap=GAP, time_limit=limit))


def egret(path, limit):
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.pglib_uc_parser import create_ModelData

    highs = highspy.Highs()
    for option, value in {"output_flag": False, "mip_rel_gap": GAP, "time_limit": limit}.items():
        highs.setOptionValue(option, value)
    with tempfile.TemporaryDirectory() as folder:
        create_tight_unit_commitment_model(create_ModelData(str(path))).write(file := f"{folder}/tight.lp")
        highs.readModel(file)
    highs.run()
    return figures(highs)


def figures(highs):
    info = highs.getInfo()
    return highs.getRunTime(), info.objective_function_value, info.mip_dual_bound


def reached(cost, bound):
    return math.isfinite(cost) and cost - bound <= GAP * abs(cost) * (1 + 1e-6)


def rows(path, others, limit):
    """Yield the table's lines for one case. A model that ran out of time gives the least ratio."""
    own = ours(path, limit)
    yield path.stem, "ours", *cells(*own), "", "", ""
    for model in others:
        found = model(path, limit)
        ratio, wanted = found[0] / own[0], FASTER.get(path.stem.split("-")[0], 1)
        met = "yes" if reached(*own[1:]) and ratio >= wanted else "no"
        target = (f"{wanted} or more", met) if model is library else ("", "")
        yield (
            path.stem,
            model.__name__,
            *cells(*found),
            f"{'' if reached(*found[1:]) else 'over '}{ratio:.1f}",
            *target,
        )


def cells(seconds, cost, bound):
    if not math.isfinite(cost):
        return f"{seconds:.1f}", "no schedule", "", ""
    return f"{seconds:.1f}", f"{cost:,.2f}", f"{bound:,.2f}", f"{(cost - bound) / abs(cost):.2%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--time-limit", type=float, default=1200.0, help="seconds for each solve")
    parser.add_argument("--egret", action="store_true")
    parser.add_argument("--ours-only", action="store_true")
    options = parser.parse_args()
    others = [] if options.ours_only else [library, egret] if options.egret else [library]
    print("| Case | Model | Time (s) | Cost | Bound | Gap | Time / ours | Target | Met |")
    print("|---|---|" + "--:|" * 5 + "---|---|")
    for given in options.paths:
        for path in sorted(given.glob("*.json")) if given.is_dir() else [given]:
            for row in rows(path, others, options.time_limit):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
