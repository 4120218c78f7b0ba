"""Does deliverable reserve pay? Operates RTS-GMLC under five policies, with the same weather and trips.

    python examples/reserve_study.py RTS-GMLC study

Every day is saved under the second folder as it ends, and the same command resumes. To find where the rules
begin to pay, repeat it in other folders with slower ramps, the paper's reserve or no quick starts.
docs/reserve-study.md has the results.
"""

import argparse
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import pandas as pd
from scipy import stats

import pypsa_reservefeas as rf
from pypsa_reservefeas.analysis.comparison.expected_network import expected_day
from pypsa_reservefeas.analysis.comparison.stock_pypsa import solve_stock
from pypsa_reservefeas.problem import read_problem

WEEKS = ["2020-04-13", "2020-07-06", "2020-08-10", "2020-10-12"]
POLICIES = ["headroom", "standard", "none", "ramp", "full"]
FIGURES = {  # with their digits
    "cost": 0,
    "operating_cost": 0,
    "unserved_mwh": 1,
    "curtailed_mwh": 0,
    "reserve_undelivered_mwh": 1,
}


def arguments():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", help="RTS-GMLC's folder")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--starts", nargs="+", default=WEEKS, help="the first day of each period")
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--policies", nargs="+", choices=POLICIES, default=POLICIES)
    parser.add_argument("--scenarios", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=1, help="sets of trips for each period")
    parser.add_argument("--horizon", type=int, default=26)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--time-limit", type=float, default=40.0)
    parser.add_argument("--ramps", type=float, default=1.0, help="a factor on every ramp")
    parser.add_argument(
        "--reserve", type=float, help="this share of the load each way, in place of RTS-GMLC's"
    )
    parser.add_argument("--no-quick-starts", action="store_true")
    parser.add_argument(
        "--stock", action="store_true", help="let stock PyPSA itself solve the policy headroom"
    )
    parser.add_argument("--workers", type=int, default=1)
    return parser.parse_args()


def system(start, options):
    """Return the forecast, the actuals and the rules. The last look-ahead needs a day more of forecast."""
    case = rf.read_case(options.case, start=start, days=options.days + 1)
    n, actuals, rules = case.network, case.actuals, case.rules
    actuals.set_snapshots(actuals.snapshots[actuals.snapshots < n.snapshots[24 * options.days]])
    units = n.generators
    if options.ramps != 1:
        units[["ramp_limit_up", "ramp_limit_down"]] *= options.ramps
        for limit in ("ramp_limit_start_up", "ramp_limit_shut_down"):
            units[limit] = units["p_min_pu"] + units["ramp_limit_up"] / 2
    units["quick_start"] &= not options.no_quick_starts
    if options.reserve is not None:  # as in the paper: from thermal units, and due within the hour
        thermal = list(units.index[units["committable"] & units["reserve_provider"]])
        products = [rf.Reserve(way, share=options.reserve, units=thermal) for way in ("up", "down")]
        rules = replace(rules, reserves=products)
    return n, actuals, rules


def solving(options):
    return {"gap": options.gap, "time_limit": options.time_limit, "solver_options": {"threads": 1}}


def policies(rules, options):
    def headroom(n, rules):
        """Plan for the scenarios' mean, with reserve on generators' headroom and no response times."""
        day = expected_day(n)
        if options.stock:
            return solve_stock(day, read_problem(day, rules), options.gap, options.time_limit)
        day.storage_units["reserve_provider"] = False
        untimed = [replace(product, response_minutes=None) for product in rules.reserves]
        return rf.solve(day, replace(rules, reserves=untimed), **solving(options), progress=False)

    return {
        name: (replace(rules, level="none"), headroom) if name == "headroom" else replace(rules, level=name)
        for name in options.policies
    }


def period(start, options, client):
    """Return the days of one period, by policy and seed."""
    n, actuals, rules = system(start, options)
    runs = rf.simulate(
        n,
        actuals,
        policies(rules, options),
        scenarios=options.scenarios,
        horizon=options.horizon,
        outages=[1000 * n.snapshots[0].day_of_year + seed for seed in range(options.seeds)],
        folder=options.folder / start,
        client=client,
        **solving(options),
    )
    for key, run in runs.items():
        if len(broken := run.check()):
            raise SystemExit(f"{start}, {key}: the check fails.\n{broken}")
    return pd.concat({key: run.days for key, run in runs.items()}, names=["policy", "seed"])


def paired(days, base):
    """Return each policy's daily means, and their differences from the policy `base` with 95% intervals.

    Seeds share a day's weather, so they are averaged first. Days are then taken as independent.
    """
    days = days.assign(operating_cost=days["cost"] - days["imbalance_cost"])
    by_day, rows = days[list(FIGURES)].groupby(["policy", "day"], sort=False).mean(), {}
    for name in by_day.index.unique("policy"):
        own, difference = by_day.loc[name].mean(), by_day.loc[name] - by_day.loc[base]
        mean, margin = difference.mean(), difference.sem() * stats.t.ppf(0.975, len(difference) - 1)
        rows[name] = {
            key: f"{own[key]:,.{d}f}" + f" ({mean[key]:+,.{d}f} ± {margin[key]:,.{d}f})" * (name != base)
            for key, d in FIGURES.items()
        }
        gaps = days["gap"].xs(name, level="policy")
        rows[name]["gap: mean, worst"] = f"{gaps.mean():.2%}, {gaps.max():.2%}"
    return pd.DataFrame(rows).T


def cluster(workers):
    if workers == 1:
        return nullcontext()
    from dask.distributed import Client

    return Client(n_workers=workers, threads_per_worker=1, dashboard_address=None)


if __name__ == "__main__":
    options = arguments()
    with cluster(options.workers) as client:
        days = pd.concat({start: period(start, options, client) for start in options.starts}, names=["start"])
    days.to_csv(options.folder / "days.csv")
    print("\nMean cost per day, by period")
    print(days.pivot_table("cost", "start", "policy", sort=False).to_string(float_format="{:,.0f}".format))
    for base in (name for name in options.policies if name in (options.policies[0], "none")):
        print(f"\nMeans per day, and the difference from {base} with its 95% interval")
        print(paired(days, base).to_string())
