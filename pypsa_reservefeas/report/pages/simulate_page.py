"""The page of `reservefeas simulate`."""

import pandas as pd
import pypsa

from pypsa_reservefeas.analysis import Simulation
from pypsa_reservefeas.analysis.simulation.events import imbalances
from pypsa_reservefeas.report.formats import amount, count, moment, mwh, number, percent, tenths
from pypsa_reservefeas.report.page import Columns, Fact, Page, Section, chart, table
from pypsa_reservefeas.report.plot.simulation_plots import real_dispatch, real_prices, reserve_calls

BEFORE, AFTER = 3, 12  # steps shown around the worst event
DAYS: Columns = {
    "day": ("Day", lambda day: f"{day:%Y-%m-%d}"),
    "cost": ("Cost", number),
    "unserved_mwh": ("Not served (MWh)", tenths),
    "curtailed_mwh": ("Curtailed (MWh)", tenths),
    "reserve_called_mwh": ("Reserve called (MWh)", tenths),
    "reserve_undelivered_mwh": ("Undelivered (MWh)", tenths),
    "quick_starts": ("Quick starts", number),
    "gap": ("Gap", percent),
}
COSTS = {
    "running_cost": "Running",
    "start_cost": "Starts and stops",
    "reserve_cost": "Reserve bought",
    "imbalance_cost": "Shedding and spill",
    "cost": "Total",
}
EVENTS: Columns = {
    "time": ("Time", moment),
    "cause": ("Cause", str),
    "unit": ("Unit", str),
    "direction": ("Direction", str),
    **{
        f"{key}_mw": (f"{key.capitalize()} (MW)", tenths)
        for key in ("needed", "promised", "delivered", "undelivered")
    },
}
BRANCHES: Columns = {
    "name": ("Branch", str),
    "peak": ("Peak loading", percent),
    "mean": ("Mean loading", percent),
    "full": ("Share of steps at its rating", percent),
}


def simulate_page(subject: str, n: pypsa.Network, run: Simulation, broken: pd.DataFrame) -> Page:
    total, days = run.days.sum(numeric_only=True), run.days
    unserved, undelivered = (amount(total[f"{key}_mwh"]) for key in ("unserved", "reserve_undelivered"))
    outcome = "All load was served."
    if unserved != "0":
        outcome = f"{unserved} MWh of load were not served."
    if undelivered != "0":
        outcome += f" {undelivered} MWh of reserve were due and did not come."
    called = f"{mwh(total['reserve_called_mwh'])} were called, and came"
    facts = [
        Fact(
            "Cost", amount(total["cost"]), f"of it {amount(total['imbalance_cost'])} for shedding and spill"
        ),
        Fact("Not served", f"{unserved} MWh", f"of {mwh(total['load_mwh'])} of load", _tone(unserved)),
        Fact("Curtailed", mwh(total["curtailed_mwh"]), f"{mwh(total['spilled_mwh'])} spilled"),
        Fact("Reserve undelivered", f"{undelivered} MWh", called, _tone(undelivered)),
    ]
    costs = pd.DataFrame({"kind": list(COSTS.values()), "cost": total[list(COSTS)].to_numpy()})
    sections = [
        Section(
            "Day by day",
            "Each day was committed ahead, and then dispatched step by step against what really happened.",
            [
                chart(real_dispatch, n, run),
                table("By day", days.reset_index(), DAYS),
                table("Cost", costs, {"kind": ("Kind", str), "cost": ("Cost", number)}, total=True),
            ],
        ),
        *_events(n, run),
        _grid(run),
    ]
    span = f"{count(len(days), 'day')} from {days.index[0]:%Y-%m-%d}"
    scope = f"{span}, {count(len(run.steps), 'step')}, level {run.rules.level}"
    warnings = [*run.notes, *(f"The check finds {rule!r} broken." for rule in broken["rule"].unique())]
    answer = f"Operating {count(len(days), 'day')} cost {amount(total['cost'])}. {outcome}"
    return Page("Simulation", subject, scope, answer, facts, sections, warnings)


def _tone(written: str) -> str:
    return "good" if written == "0" else "bad"


def _events(n: pypsa.Network, run: Simulation) -> list[Section]:
    """Events rank by what they left uncovered, and then by their size."""
    events = run.events.assign(uncovered=lambda e: (e["needed_mw"] - e["delivered_mw"]).round(3))
    events = events.sort_values(["uncovered", "needed_mw"], ascending=False)
    trips = int((events["cause"] == "trip").sum())
    calls = Section(
        "Reserve",
        f"There were {count(trips, 'trip')} and {count(len(events) - trips, 'large forecast error')}. "
        "Reserve is called only when nothing else can serve. It is undelivered where load is shed, or power "
        "spilled, while a holder gives less than is due: because of its ramp, a line or its own failure. "
        "An event is judged when its response time ends, so load may be shed before then.",
        [
            chart(reserve_calls, run),
            *([table("The worst events", events, EVENTS, 10, names=4)] if len(events) else []),
        ],
    )
    return [calls, *_worst(n, run, events)]


def _worst(n: pypsa.Network, run: Simulation, events: pd.DataFrame) -> list[Section]:
    """Show the spell of imbalance with the most energy or, if there was none, the first of the events."""
    spells = imbalances(run.steps)
    if len(spells):
        start, end, way = spells.iloc[0][["start", "end", "direction"]]
        near = events["time"].between(run.steps.index[max(run.steps.index.get_loc(start) - BEFORE, 0)], end)
        events = events[near & (events["direction"] == way)]
    if len(events):
        worst = events.iloc[0]
        start, way = worst["time"], worst["direction"]
        cause = f"{worst['unit']} tripped" if worst["unit"] else "the net load left its forecast"
        story = (
            f"At {moment(start)}, {cause}, and {amount(worst['needed_mw'])} MW {way} were needed. "
            f"The schedule had promised {amount(worst['promised_mw'])} MW, and "
            f"{amount(worst['delivered_mw'])} MW came within the response time."
        )
    elif len(spells):
        story = (
            f"From {moment(start)} to {moment(end)}, up to {amount(spells['peak_mw'].iloc[0])} MW were "
            f"{'not served' if way == 'up' else 'spilled'}. No trip or sudden forecast error set it off."
        )
    else:
        return []
    step = run.steps.index.get_loc(start)
    around = slice(max(step - BEFORE, 0), step + AFTER + 1)
    imbalance = ("unserved_mw", "Not served") if way == "up" else ("spilled_mw", "Spilled")
    mw = [("load_mw", "Load"), ("error_mw", "Forecast error"), imbalance]
    mw += [(f"{key}_{way}_mw", key.capitalize()) for key in ("promised", "called", "undelivered")]
    columns: Columns = {
        "time": ("Time", moment),
        **{key: (f"{heading} (MW)", tenths) for key, heading in mw},
        "quick_starts": ("Quick starts", number),
    }
    steps = run.steps.iloc[around].rename_axis("time").reset_index()
    drawn = chart(real_dispatch, n, run, around)
    return [Section("The worst event", story, [drawn, table("Step by step", steps, columns, where="html")])]


def _grid(run: Simulation) -> Section:
    loading, prices = run.loading.droplevel("component", axis=1), chart(real_prices, run)
    text = (
        "A price is that of one more MWh at a bus. It includes a premium while reserve is called. Prices ran "
        f"from {amount(run.prices.min(axis=None))} to {amount(run.prices.max(axis=None))}; those of shedding "
        "and spill leave the chart."
    )
    if loading.empty:
        return Section("Prices", text, [prices])
    lines = pd.DataFrame({"peak": loading.max(), "mean": loading.mean(), "full": (loading > 1 - 1e-6).mean()})
    lines = lines.sort_values(["full", "peak"], ascending=False).head(10).reset_index()
    return Section("Prices and lines", text, [prices, table("The most loaded branches", lines, BRANCHES)])
