"""Time `rf.evaluate` on unseen IEEE days against one cold LP for each day, and print a Markdown table.

    python benchmarks/evaluation.py [--days 10000] [--cold 100]

The cold LP is the same second stage, built for one day and solved by a new HiGHS. It adds line limits only
as they are broken. Its costs check the evaluation's.
"""

import argparse
import os
import platform
import resource
import sys
import time
from dataclasses import replace

import numpy as np

import pypsa_reservefeas as rf
from pypsa_reservefeas.analysis.evaluation.second_stage import Trial, second_stage
from pypsa_reservefeas.analysis.scenario_slices import take_scenarios
from pypsa_reservefeas.analysis.settled import fixed_cost, scheduled_energy_cost
from pypsa_reservefeas.schedule.arrays import read_plan
from pypsa_reservefeas.solver.extensive import ExtensiveForm

SPEED_UP, GIGABYTES = 10, 2


def cold(n, schedule, release):
    """Return each day's cost, the seconds in all, and the seconds without building the matrices."""
    plan = read_plan(n, schedule)
    trial = Trial(plan, (plan.problem.generators.out, plan.problem.links.out), np.zeros(0, bool), release)
    settled = fixed_cost(plan) + scheduled_energy_cost(plan).item()
    costs, solving, started = [], 0.0, time.perf_counter()
    for day in range(len(n.scenarios)):
        matrix, first_stage = second_stage(take_scenarios(trial, slice(day, day + 1)))
        early = np.flatnonzero(~matrix.per_scenario)
        matrix = replace(matrix.fixed(early, first_stage[early]), cost=matrix.cost * matrix.per_scenario)
        built = time.perf_counter()
        form = ExtensiveForm(matrix)
        costs.append(settled + form.lp.objective if form.relax() else np.nan)
        solving += time.perf_counter() - built
    return np.array(costs), time.perf_counter() - started, solving


def peak_gigabytes():
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=int, default=10_000)
    parser.add_argument("--cold", type=int, default=100, help="days for the cold LP, the first of the same")
    given = parser.parse_args()
    schedule = rf.solve(rf.ieee24(100, seed=0), gap=0.01, progress=False)
    unseen, sample = rf.ieee24(given.days, seed=1), rf.ieee24(min(given.cold, given.days), seed=1)

    print(f"{given.days:,} days on {os.cpu_count()} cores, {platform.machine()}. Rates are days a second.\n")
    print("| Reserves | Time (s) | Rate | Cold LP | Ratio | Cold LP, solve alone | Ratio | Cost differs by |")
    print("|---|" + "--:|" * 7)
    ratios = []
    for release in (False, True):
        tried = rf.evaluate(unseen, schedule, release_reserves=release, progress=False)
        costs, seconds, solving = cold(sample, schedule, release)
        rate, slow, bare = given.days / tried.seconds, len(costs) / seconds, len(costs) / solving
        error = np.abs(tried.costs.to_numpy()[: len(costs)] / costs - 1).max()
        ratios.append(rate / slow)
        print(
            f"| {'released' if release else 'held'} | {tried.seconds:.1f} | {rate:,.0f} | {slow:.1f} "
            f"| {rate / slow:.1f} | {bare:.1f} | {rate / bare:.1f} | {error:.0e} |"
        )
    met = min(ratios) >= SPEED_UP and peak_gigabytes() < GIGABYTES
    print(f"\nPeak memory, with the network itself: {peak_gigabytes():.2f} GB.")
    print(
        f"Target, {SPEED_UP} times the cold LP's rate in under {GIGABYTES} GB: {'met' if met else 'missed'}."
    )


if __name__ == "__main__":
    main()
