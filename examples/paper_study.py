"""Repeat the study of Park (2022) on the IEEE 24-bus case: its Tables 2 to 7 and Figures 5 to 8.

Also writes summary.csv, our figures beside the published ones, and prices.csv, what the paper's redispatch
price does to wind and sun. docs/paper.md discusses both.
"""

import argparse
from pathlib import Path

import pandas as pd

import pypsa_reservefeas as rf
from pypsa_reservefeas import scenarios
from pypsa_reservefeas.scenarios.case import process

LEVELS = ("none", "ramp", "full")
PUBLISHED = Path(__file__).parent / "published"


def published(level):
    tables = (
        pd.read_csv(PUBLISHED / f"{kind}-{level}.csv", index_col=0) for kind in ("commitment", "dispatch")
    )
    return rf.Schedule(*tables)


def of_any(schedule):
    """The figures that the paper's tables give too."""
    thermal = schedule.status.columns
    return {
        "committed hours": schedule.status.sum().sum(),
        "thermal MWh": schedule.dispatch[thermal].sum().sum(),
        "wind and solar MWh": schedule.dispatch.drop(columns=thermal).sum().sum(),
    }


def of_ours(n, schedule):
    found, up, down = rf.audit(n, schedule), schedule.reserve_up.sum(), schedule.reserve_down.sum()
    return of_any(schedule) | {
        **{f"{unit} up MWh": up[unit] for unit in ("g7", "g8")},
        **{f"{unit} down MWh": down[unit] for unit in ("g7", "g8")},
        "units with up reserve": (up > 1e-3).sum(),
        "units with down reserve": (down > 1e-3).sum(),
        "reserve MWh": found.reserve_mwh,
        "undeliverable MWh": found.undeliverable_mwh,
        "expected cost": schedule.objective,
        "bound": schedule.bound,
        "seconds": schedule.seconds,
    }


def of_prices(n, schedule):
    tried = rf.evaluate(n, schedule, progress=False)
    available = n.generators_t.p_max_pu.sum() * n.generators["p_nom"]
    available = available.groupby(level="scenario").sum() @ n.scenario_weightings["weight"]
    return of_any(schedule) | {
        "available MWh": available,
        "used MWh": available - tried.curtailment_mwh,
        "not served MWh": tried.energy_not_served_mwh,
        "redispatch cost": schedule.costs["redispatch"],
        "expected cost": schedule.objective,
    }


def write_level(out, k, n, level, schedule):
    """The paper's tables have a row for each unit and a column for each hour."""
    hours = range(1, len(schedule.snapshots) + 1)
    schedule.status.set_axis(hours).T.astype(int).to_csv(out / f"table-{2 + 2 * k}-commitment-{level}.csv")
    schedule.dispatch.set_axis(hours).T.round(1).to_csv(out / f"table-{3 + 2 * k}-dispatch-{level}.csv")
    figure = rf.plot.reserves(n, schedule)
    figure.write_html(out / f"figure-{6 + k}-reserves-{level}.html", include_plotlyjs="directory")


def study(out, count, seed, gap):
    out.mkdir(parents=True, exist_ok=True)
    n = rf.ieee24(count, seed)
    figure = scenarios.plot_samples(process().sample(count, seed))
    figure.write_html(out / "figure-5-scenarios.html", include_plotlyjs="directory")

    columns, solved = {}, {}
    for k, level in enumerate(LEVELS):
        solved[level] = rf.solve(n, rf.ReserveFeasibility(level=level), gap=gap)
        write_level(out, k, n, level, solved[level])
        columns |= {f"paper {level}": of_any(published(level)), level: of_ours(n, solved[level])}

    # A balancing market pays thermal units a modest premium, and wind and sun follow the weather for free.
    realistic = n.copy()
    realistic.generators["redispatch_cost"] = realistic.generators["committable"] * 10.0
    unfirm = rf.ReserveFeasibility(firm_renewables=False)
    runs = {
        "paper's prices": of_prices(n, solved["full"]),
        "paper's prices, not firm": of_prices(n, rf.solve(n, unfirm, gap=gap)),
        "realistic prices, not firm": of_prices(realistic, rf.solve(realistic, unfirm, gap=gap)),
    }
    for name, table in (("summary", pd.DataFrame(columns)), ("prices", pd.DataFrame(runs))):
        table.round(1).to_csv(out / f"{name}.csv")
        print(table.to_string(float_format="{:,.1f}".format, na_rep=""), end="\n\n")
    print(f"Wrote the tables and figures to {out}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("paper-study"))
    parser.add_argument("--scenarios", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--gap", type=float, default=1e-3)
    given = parser.parse_args()
    study(given.out, given.scenarios, given.seed, given.gap)
