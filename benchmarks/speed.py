"""Time the solver beside stock PyPSA on the same HiGHS, and print a Markdown table.

    python benchmarks/speed.py A.nc B.nc                       these networks
    python benchmarks/speed.py FOLDER --studies studies.py     the table of docs/solver.md
    python benchmarks/speed.py FOLDER --only grid-500 --tight  also the gap reached when 0.1% is asked

The yardstick S is the time that stock PyPSA takes to commit a network's mean day to a 1% gap, with no
scenarios and no reserve. Each solve runs in a fresh process, one at a time, from loaded network to result.
A file of studies has a tuple ALL of functions, each of which changes a network and returns options.
"""

import argparse
import math
import re
import runpy
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from timing import machine, measure, our_solve, table_row

PAPER, NOVEMBER, GRID = "ieee24-days-100.nc", "rts-gmlc-forecast-november-50.nc", "grid-500-50.nc"
GAP, TIGHT = 0.01, 0.001
QUIET = {"include_objective_constant": False, "log_to_console": False}
COLUMNS = "Case|Time (s)|S (s)|Time / S|First schedule (s)|Within 10% (s)|Memory (GB)|Cost|Gap|Target|Met"


@dataclass(frozen=True)
class Case:
    network: Path | str | int  # a file, or a number of scenarios for rf.ieee24
    share: float | None = None  # of S, that the solve may take
    yardstick: Path | str | None = None  # the network whose S counts, if it is another
    gigabytes: float = 3.0
    gap: float = GAP
    level: str = "full"
    firm: bool = True
    line_limits: float = 1.0
    study: tuple[Path, str] | None = None
    hook: bool = False

    def __str__(self):
        notes = {
            f"`{self.study and self.study[1]}`": self.study,
            f"level `{self.level}`": self.level != "full",
            f"lines at {self.line_limits:.0%}": self.line_limits != 1,
            f"to {self.gap:.1%}": self.gap != GAP,
            "through the hook": self.hook,
        }
        name = f"`rf.ieee24({self.network})`" if isinstance(self.network, int) else Path(self.network).stem
        return ", ".join([name, *(note for note, applies in notes.items() if applies)])


REAL_SIZE = [
    Case("rts-gmlc-forecast-july-50.nc", 4, firm=False),
    Case(NOVEMBER, 1.5, firm=False),
    Case("fleet-ca-50.nc", 3, firm=False),
    Case("fleet-ferc-50.nc", 3, firm=False),
    Case(GRID, 1 / 5, firm=False),
    Case("grid-2000-20.nc", 3, GRID, gigabytes=4, firm=False),
]
OTHERS = [
    *(Case(PAPER, level=level) for level in ("none", "ramp", "full")),
    Case(PAPER, hook=True),
    Case(PAPER, gap=TIGHT),
    Case(PAPER, line_limits=0.7),
    Case("ieee24-congested-10.nc", gap=0.005),
    Case("rts-gmlc-days-30.nc"),
    Case("rts-gmlc-march-10.nc"),
    Case("rts-gmlc-forecast-july-50.nc", firm=False, hook=True),
]


def cases_of(path, studies):
    if not path.is_dir():
        return [Case(path, math.inf, firm=False)]
    names = [study.__name__ for study in runpy.run_path(studies)["ALL"]] if studies else []
    everyday = [Case(PAPER, 1 / 4 if k == "realistic" else 1, NOVEMBER, study=(studies, k)) for k in names]
    return [
        replace(case, network=path / case.network, yardstick=case.yardstick and path / case.yardstick)
        for case in (*REAL_SIZE, *everyday, *OTHERS)
    ] + [Case(100), Case(1000)]


def ours(case, time_limit):
    import pypsa

    import pypsa_reservefeas as rf

    n = rf.ieee24(case.network) if isinstance(case.network, int) else pypsa.Network(case.network)
    n.lines["s_nom"] *= case.line_limits
    options = runpy.run_path(case.study[0])[case.study[1]](n) if case.study else {}
    rules = rf.ReserveFeasibility(**{"level": case.level, "firm_renewables": case.firm} | options)
    if not case.hook:
        return our_solve(n, rules, case.gap, time_limit)

    def optimize():
        n.optimize(extra_functionality=rules, mip_rel_gap=case.gap, time_limit=time_limit, **QUIET)
        schedule = rf.Schedule.from_network(n)
        return schedule.objective, schedule.bound

    return optimize


def stock(path, time_limit):
    import pypsa

    from pypsa_reservefeas.analysis.comparison.expected_network import expected_day

    day = expected_day(pypsa.Network(path))
    day.add("Generator", day.loads.index, suffix=" shed", bus=day.loads.bus, p_nom=1e6, marginal_cost=5000)

    def optimize():
        day.optimize(mip_rel_gap=GAP, time_limit=time_limit, **QUIET)
        return day.objective, day.model.solver_model.getInfo().mip_dual_bound

    return optimize


@cache
def yardstick(path, time_limit):
    return measure(stock, path, time_limit)


def row(case, args):
    """A target is met if the gap is reached in time and in memory. A stock run cut short makes S too low."""
    s = yardstick(case.yardstick or case.network, args.stock_limit) if case.share else None
    allowed = case.share * s.seconds if s else math.inf
    run = measure(ours, case, max(args.time_limit, allowed if math.isfinite(allowed) else 0))
    first = [f"{run.first_seconds:.1f}", f"{run.good_seconds:.1f}"]
    met = run.reached(case.gap) and run.seconds <= allowed and run.gigabytes < case.gigabytes
    cells = [
        str(case),
        f"{run.seconds:.1f}",
        *(
            [f"{'over ' * (not s.reached(GAP))}{s.seconds:.1f}", f"{run.seconds / s.seconds:.2f}"]
            if s
            else [""] * 2
        ),
        *(first if math.isfinite(run.first_seconds) else [""] * 2),
        f"{run.gigabytes:.2f}",
        *([f"{run.cost:,.0f}", f"{run.gap:.2%}"] if math.isfinite(run.cost) else ["no schedule", ""]),
        *([f"{case.share:g} S", "yes" if met else "no"] if math.isfinite(allowed) else [""] * 2),
    ]
    if args.tight:
        tight = math.isfinite(allowed) and measure(ours, replace(case, gap=TIGHT), 10 * allowed)
        cells.append(f"{tight.gap:.3%} at {tight.seconds:.0f} s" if tight else "")
    return table_row(*cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("paths", nargs="+", type=Path, metavar="NETWORK", help="netCDF files, or a folder")
    parser.add_argument("--studies", type=Path, metavar="FILE", help=f"changes to {PAPER}")
    parser.add_argument("--only", default="", metavar="REGEX", help="run the cases whose label matches")
    parser.add_argument("--tight", action="store_true", help="also ask for 0.1%%, for ten times the target")
    parser.add_argument("--time-limit", type=float, default=600, metavar="SECONDS", help="or the target")
    parser.add_argument("--stock-limit", type=float, default=600, metavar="SECONDS", help="for stock PyPSA")
    args = parser.parse_args()
    cases = [case for path in args.paths for case in cases_of(path, args.studies)]
    if not (chosen := [case for case in cases if re.search(args.only, str(case))]):
        parser.error(f"--only {args.only} matches none of: {'; '.join(map(str, cases))}")
    for case in chosen:
        if isinstance(case.network, Path) and not case.network.is_file():
            parser.error(f"{case.network}: there is no such file.")
    columns = COLUMNS.split("|") + ["Gap when 0.1% is asked"] * args.tight
    print(table_row(*columns), "|---|" + "--:|" * (len(columns) - 1), sep="\n")
    for case in chosen:
        print(row(case, args), flush=True)
    print(f"\n{machine()}")


if __name__ == "__main__":
    main()
