"""Time one day of real-time dispatch on RTS-GMLC against stock PyPSA, in one run.

    python benchmarks/simulation.py RTS-GMLC [--start 2020-07-15]

The targets: the 288 steps take no longer than stock PyPSA takes to commit the day to a 1% gap, and are
50 times faster than a PyPSA solve for each step. That solve is of one snapshot with the statuses fixed, and
is sampled.
"""

import argparse
import logging
import time
import warnings

import numpy as np

import pypsa_reservefeas as rf
from pypsa_reservefeas.analysis.comparison.stock_pypsa import solve_stock
from pypsa_reservefeas.hook import quietly_optimize
from pypsa_reservefeas.problem import read_problem


def pypsa_step(actuals, run, step):
    """Return the seconds of one `n.optimize`, with straight costs and no look-ahead, which favours it."""
    n = actuals.copy(snapshots=[step])
    on = run.status.loc[step]
    n.generators.loc[on.index, "active"] = on > 0.5
    n.generators["committable"] = False
    n.add("Generator", n.loads.index + " shed", bus=n.loads.bus.to_numpy(), p_nom=1e4, marginal_cost=5000)
    started = time.perf_counter()
    status, condition = quietly_optimize(n)
    assert status == "ok", condition
    return time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder")
    parser.add_argument("--start", default="2020-07-15")
    parser.add_argument("--samples", type=int, default=8, help="steps that PyPSA solves")
    parser.add_argument("--time-limit", type=float, default=1200.0, help="seconds for the commitment")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    case = rf.read_case(options.folder, start=options.start)

    def stock(n, rules):
        return solve_stock(n, read_problem(n, rules), 0.01, options.time_limit)

    run = rf.simulate(case.network, case.actuals, (case.rules, stock), outages=1, progress=False)
    assert run.check().empty
    day, steps = run.days.iloc[0], run.steps.index
    sample = steps[np.linspace(0, len(steps) - 1, options.samples).astype(int)]
    each = np.median([pypsa_step(case.actuals, run, step) for step in sample])
    print("| What | Time (s) | Time / ours | Target | Met |\n|---|--:|--:|--:|---|")
    print(f"| Our {len(steps)} steps | {day.real_time_seconds:.1f} | | | |")
    for what, seconds, target in (
        (f"Stock PyPSA's commitment, gap {day.gap:.2%}", day.day_ahead_seconds, 1),
        (f"PyPSA for each step ({len(steps)} × the median of {len(sample)})", each * len(steps), 50),
    ):
        ratio = seconds / day.real_time_seconds
        print(f"| {what} | {seconds:.1f} | {ratio:.0f} | {target} | {'yes' if ratio >= target else 'no'} |")


if __name__ == "__main__":
    main()
