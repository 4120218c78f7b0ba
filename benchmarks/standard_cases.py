"""Time the standard cases to a 1% gap, each beside its yardstick, and print a Markdown table.

    python benchmarks/standard_cases.py --pglib-uc FOLDER                   beside the library's formulation
    python benchmarks/standard_cases.py --pglib-uc FOLDER --egret PYTHON    and Egret's tight model
    python benchmarks/standard_cases.py --networks FOLDER                   grid-500-50 with line outages
    python benchmarks/standard_cases.py --networks FOLDER --rts-gmlc FOLDER    and RTS-GMLC as read

Each solve runs in a fresh process, one at a time. Our time runs from the network to the schedule. That of the
library's and Egret's models is HiGHS's alone, without building them. Ratios are of wall times.
"""

import argparse
import json
import math
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from speed import NOVEMBER, stock
from timing import machine, measure, our_solve, table_row

GAP = 0.01
FASTER = {"ca": 3, "ferc": 3}  # times, by the start of a name; otherwise 1
# The network of each day in speed.py, and the multiple of stock PyPSA's time that it may take there.
DAYS = {"2020-07-15": ("rts-gmlc-forecast-july-50.nc", 4), "2020-11-20": (NOVEMBER, 1.5)}
GRID, OUTAGES = "grid-500-50.nc", {"line_outages": "all", "overload_cost": 1000.0}
COLUMNS = "Case|Model|Wall (s)|CPU (s)|Peak memory (GB)|Cost|Bound|Gap|Time / yardstick's|Target|Met"
WRITE_EGRET = """
import sys
from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData
create_tight_unit_commitment_model(create_ModelData(sys.argv[1])).write(sys.argv[2])
"""


@dataclass(frozen=True)
class Contest:
    """`ours` may take `share` of the yardstick's time. A model is a function that prepares its solve."""

    case: str
    ours: tuple[str, partial]
    yardstick: tuple[str, partial]
    share: float
    others: tuple = ()
    gigabytes: float = math.inf


def case_as_read(path, limit, start=None):
    import pypsa_reservefeas as rf

    case = rf.read_case(path, start=start)
    n = rf.scenarios.around_forecast(case.network, case.errors, 50) if start else case.network
    return our_solve(n, case.rules, GAP, limit)


def network(path, limit, **options):
    import pypsa

    import pypsa_reservefeas as rf

    return our_solve(pypsa.Network(path), rf.ReserveFeasibility(firm_renewables=False, **options), GAP, limit)


def library(path, limit):
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from tests.cases.library_model import library_model

    return _highs(library_model(json.loads(path.read_text())).load(), limit)


def egret(path, limit, python):
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        file = f"{folder}/tight.lp"
        subprocess.run([python, "-c", WRITE_EGRET, path, file], check=True, stdout=subprocess.DEVNULL)
        highs.readModel(file)
    return _highs(highs, limit)


def _highs(highs, limit):
    highs.setOptionValue("mip_rel_gap", GAP)
    highs.setOptionValue("time_limit", limit)

    def run():
        highs.run()
        return highs.getInfo().objective_function_value, highs.getInfo().mip_dual_bound

    return run


def contests(args):
    for path in sorted(args.pglib_uc.glob("*.json")) if args.pglib_uc else ():
        others = [("Egret, tight", partial(egret, path, python=args.egret))] if args.egret else []
        ours, theirs = ("ours", partial(case_as_read, path)), ("the library's", partial(library, path))
        yield Contest(path.stem, ours, theirs, 1 / FASTER.get(path.stem.split("-")[0], 1), tuple(others))
    for day, (name, share) in DAYS.items() if args.rts_gmlc else ():
        ours = "as read, 50 scenarios", partial(case_as_read, args.rts_gmlc, start=day)
        theirs = f"stock PyPSA on {Path(name).stem}", partial(stock, args.networks / name)
        yield Contest(f"RTS-GMLC {day}", ours, theirs, 2 * share)
    if args.networks:
        plain = partial(network, args.networks / GRID)
        ours = "all outages, overload at 1,000", partial(plain, **OUTAGES)
        yield Contest(Path(GRID).stem, ours, ("without", plain), 3, gigabytes=4)


def row(case, label, run, *verdict):
    money = (f"{run.cost:,.2f}", f"{run.bound:,.2f}", f"{run.gap:.2%}")
    cells = [case, label, f"{run.seconds:.1f}", f"{run.cpu_seconds:.1f}", f"{run.gigabytes:.2f}"]
    cells += money if math.isfinite(run.cost) else ("no schedule", "", "")
    return table_row(*cells, *(verdict or [""] * 3))


def verdict(contest, ours, yardstick):
    """A yardstick that ran out of time would have taken longer, so it can only show that a target is met."""
    ratio = ours.seconds / yardstick.seconds
    target = f"{contest.share:.2g} or less"
    target += f", under {contest.gigabytes:g} GB" if math.isfinite(contest.gigabytes) else ""
    sound = ours.reached(GAP) and ours.gigabytes < contest.gigabytes
    met = (
        "yes"
        if sound and ratio <= contest.share
        else "not shown"
        if sound and not yardstick.reached(GAP)
        else "no"
    )
    limit = {(True, True): "", (True, False): "under ", (False, True): "over "}.get(
        (ours.reached(GAP), yardstick.reached(GAP))
    )
    return "" if limit is None else f"{limit}{ratio:.2f}", target, met


def rows(contest, limit, wanted):
    runs = {}
    for model in (contest.yardstick, *contest.others, contest.ours):
        if wanted(f"{contest.case}, {model[0]}"):
            run = runs[model] = measure(model[1], limit)
            judged = model is contest.ours and contest.yardstick in runs
            yield row(
                contest.case,
                model[0],
                run,
                *(verdict(contest, run, runs[contest.yardstick]) if judged else ()),
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--pglib-uc", type=Path, metavar="FOLDER", help="of .json files")
    parser.add_argument("--egret", metavar="PYTHON", help="an interpreter that has gridx-egret")
    parser.add_argument("--rts-gmlc", type=Path, metavar="FOLDER", help="as published")
    parser.add_argument("--networks", type=Path, metavar="FOLDER", help=f"holds {GRID} and the forecast days")
    parser.add_argument(
        "--only", default="", metavar="REGEX", help='run the rows whose "case, model" matches'
    )
    parser.add_argument("--time-limit", type=float, default=1200.0, metavar="SECONDS", help="for each solve")
    args = parser.parse_args()
    if args.rts_gmlc and not args.networks:
        parser.error("--rts-gmlc needs --networks, which holds its yardsticks.")
    if not (chosen := list(contests(args))):
        parser.error("There is no case to run. Give --pglib-uc or --networks.")
    print(f"| {COLUMNS.replace('|', ' | ')} |\n|---|---|" + "--:|" * 7 + "---|---|")
    for contest in chosen:
        for line in rows(contest, args.time_limit, re.compile(args.only).search):
            print(line, flush=True)
    print(f"\n{machine()}")


if __name__ == "__main__":
    main()
