"""What an operator looks for first: shedding, curtailment, the most loaded lines, and prices."""

import pypsa

from pypsa_reservefeas.analysis.lines_and_prices import Operation
from pypsa_reservefeas.report.formats import amount, count, number, percent, small_mwh
from pypsa_reservefeas.report.page import Columns, Fact, Section, chart, table
from pypsa_reservefeas.report.plot import operation_plots
from pypsa_reservefeas.schedule import Schedule

MOST_LINES = 10
LINES: Columns = {
    "name": ("Line", str),
    "bus0": ("From", str),
    "bus1": ("To", str),
    "limit_mw": ("Limit (MW)", number),
    "peak_loading": ("Peak", percent),
    "mean_loading": ("Mean", percent),
    "hours_at_limit": ("Hours at the limit", amount),
}
OVERLOADS: Columns = {
    "name": ("Limit", str),
    "mean": ("Mean (MW)", amount),
    "max": ("Peak (MW)", amount),
    "snapshots": ("Snapshots", number),
}


def loss_facts(schedule: Schedule) -> list[Fact]:
    """Return the load shed and the curtailment, and any spill and missing reserve."""
    totals = schedule.expected_mwh.sum()
    facts = []
    for kind, (label, _) in operation_plots.LOSSES.items():
        if kind in totals and (totals[kind] or kind in ("shed", "curtailed")):
            snapshots = int((schedule.expected_mwh[kind] > 0).sum())
            tone = "" if kind == "curtailed" else "bad" if totals[kind] else "good"
            detail = f"expected, in {count(snapshots, 'snapshot')}" if snapshots else "in any scenario"
            facts.append(Fact(label, small_mwh(totals[kind]), detail, tone))
    return facts


def operation_sections(n: pypsa.Network, schedule: Schedule, operation: Operation | None) -> list[Section]:
    if operation is None:
        return [*_losses(schedule), *_overloads(schedule)]
    return [
        *_losses(schedule),
        *_lines(operation),
        *_overloads(schedule),
        _prices(operation, uncertain=n.has_scenarios),
    ]


def _losses(schedule: Schedule) -> list[Section]:
    if not schedule.expected_mwh.to_numpy().any():
        return []
    text = "Means over the scenarios, each on a scale of its own."
    return [Section("Shed and curtailed", text, [chart(operation_plots.unserved, schedule)])]


def _lines(operation: Operation) -> list[Section]:
    lines = operation.lines
    if lines.empty:
        return []
    full = int((lines["hours_at_limit"] > 0).sum())
    text = (
        f"Lines and transformers at their limit in some scenario: {full:,} of {len(lines):,}. "
        "The peak is over all scenarios and snapshots; the mean and the hours are expected values."
    )
    return [
        Section(
            "Lines", text, [table("The most loaded", lines.head(MOST_LINES).reset_index(), LINES, names=3)]
        )
    ]


def _overloads(schedule: Schedule) -> list[Section]:
    if (mw := schedule.overload).empty:
        return []
    rows = mw.agg(["mean", "max"]).T.assign(snapshots=(mw > 0).sum()).nlargest(MOST_LINES, "mean")
    text = (
        f"Limits that are exceeded at a price: {mw.shape[1]:,}. A branch's overload is its largest excess, "
        "as the grid stands or after any outage. All figures are means over the scenarios."
    )
    return [Section("Overloads", text, [table("The largest", rows.reset_index(names="name"), OVERLOADS)])]


def _prices(operation: Operation, *, uncertain: bool) -> Section:
    if operation.prices is None:
        return Section("Prices", f"There are none. {operation.unpriced}", [])
    text = "Marginal prices with this commitment fixed."
    if uncertain:
        text += (
            " They are those of the expected day, with load and weather at their means, so they leave out "
            "redispatch and the scarcity of single scenarios. rf.prices gives each scenario's."
        )
    return Section("Prices", text, [chart(operation_plots.prices, operation.prices)])
