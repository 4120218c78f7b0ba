"""The page of `reservefeas run`."""

from dataclasses import replace
from functools import partial

import pandas as pd
import pypsa

from pypsa_reservefeas.analysis import Audit
from pypsa_reservefeas.analysis.lines_and_prices import Operation
from pypsa_reservefeas.report import plot
from pypsa_reservefeas.report.formats import amount, count, number, percent, tenths
from pypsa_reservefeas.report.page import Columns, Page, Section, Table, chart, table
from pypsa_reservefeas.report.pages.operation_sections import loss_facts, operation_sections
from pypsa_reservefeas.report.pages.sections import (
    Audited,
    RulesCost,
    bands,
    cautions,
    cost_facts,
    delivery,
    scope,
    undeliverable_fact,
)
from pypsa_reservefeas.report.plot.colours import KINDS
from pypsa_reservefeas.report.plot.schedule_plots import LARGE, ROOMY
from pypsa_reservefeas.report.totals import by_asset, carrier_totals, unit_totals
from pypsa_reservefeas.schedule import Schedule

WIDEST_STRIP = 48
UNIT_COLUMNS: Columns = {
    "label": ("Unit", str),
    "strip": ("Commitment", str),
    "hours_on": ("Hours on", amount),
    "energy_mwh": ("Energy (MWh)", number),
    "reserve_up_mwh": ("Reserve up (MWh)", tenths),
    "reserve_down_mwh": ("Reserve down (MWh)", tenths),
}
CARRIER_COLUMNS: Columns = {
    "carrier": ("Carrier", str),
    "units": ("Units", number),
    "running": ("Of them run", number),
    **{key: (UNIT_COLUMNS[key][0], number) for key in ("energy_mwh", "reserve_up_mwh", "reserve_down_mwh")},
}
MOST_OF_MANY = 25


def run_page(
    subject: str,
    n: pypsa.Network,
    solved: Audited,
    baseline: Audited | None,
    operation: Operation | None = None,
) -> Page:
    """Return the page of a schedule. `baseline` is the same study at level `none`."""
    schedule, audit = solved
    level = schedule.options["level"]
    answer = f"The expected cost is {amount(schedule.objective)}, and {delivery(audit)}."
    facts = [*cost_facts(schedule), undeliverable_fact(audit)]
    schedules = {f"At level {level}": solved}
    if baseline is not None:
        cost = RulesCost.of(schedule, baseline[0])
        facts.append(cost.fact())
        schedules = {"Without the rules (level none)": baseline} | schedules
        if audit.reserve_mwh:
            answer += f" Without the feasibility rules, {delivery(baseline[1])}."
        answer += f" {cost.sentence()}"
    facts += loss_facts(schedule)
    units = _units(n, schedule)
    many = len(schedule.status.columns) + len(schedule.link_status.columns) > LARGE
    sections = [
        Section(
            "Dispatch",
            "The day-ahead output that all scenarios share. In each, redispatch makes up the rest.",
            [chart(plot.dispatch, n, schedule)],
        ),
        *operation_sections(n, schedule, operation),
        Section(
            "Commitment",
            "How many units of each carrier are on." if many else "Coloured where a unit is on.",
            [chart(plot.commitment, n, schedule)],
        ),
        Section(
            "Reserves",
            "Who holds the reserve in each snapshot.",
            [chart(plot.reserves, n, schedule), *units],
        ),
        *_undeliverable(audit),
        *bands(n, schedules),
        Section(
            "Cost",
            "Energy, redispatch and shedding are means over the scenarios.",
            [_costs(schedule, baseline[0] if baseline else None), *_capacities(schedule)],
        ),
        Section(
            "Solver",
            "The best schedule found so far, and the bound below which none can cost.",
            [chart(plot.convergence, schedule)],
        ),
    ]
    size = scope(n, schedule, f"level {level}")
    warnings = cautions(*solved)
    if level == "full" and not audit.ok:
        warnings.append(
            f"The audit finds {count(len(audit.violations), 'violation')}. `reservefeas audit` lists them."
        )
    return Page("Day-ahead schedule", subject, size, answer, facts, sections, warnings)


def _undeliverable(audit: Audit) -> list[Section]:
    text = "What the audit finds at level full. No MW counts twice."
    section = Section("Undeliverable", text, [chart(plot.undeliverable, audit)])
    return [section] if audit.undeliverable_mwh else []


def _units(n: pypsa.Network, schedule: Schedule) -> list[Table]:
    """Return the table of units for the page, and one for the terminal that draws the commitment as text."""
    totals = unit_totals(n, schedule)
    totals["label"] = [name + KINDS[component] for component, name in totals.index]
    if len(totals) > LARGE:
        held = totals["reserve_up_mwh"] + totals["reserve_down_mwh"]
        most = totals.loc[held.sort_values(ascending=False, kind="stable").index]
        return [
            table("Units by carrier", carrier_totals(n, totals).reset_index(), CARRIER_COLUMNS),
            table("The units that hold the most reserve", most, UNIT_COLUMNS, MOST_OF_MANY, where="html"),
        ]
    idle = (totals.select_dtypes("number").fillna(0).abs() < 1e-6).all(axis=1) & (len(totals) > ROOMY)
    totals, caption = totals[~idle], f"Units ({idle.sum()} more stay idle)" if idle.any() else "Units"
    for_page = table(caption, totals, UNIT_COLUMNS, where="html")
    status = by_asset(Generator=schedule.status, Link=schedule.link_status) > 0.5
    if len(status) > WIDEST_STRIP or status.empty:
        return [replace(for_page, where="both")]
    totals["strip"] = ["".join("·█"[on] for on in status.get(key, ())) for key in totals.index]
    return [for_page, table(caption, totals, UNIT_COLUMNS, names=2, where="terminal")]


def _costs(schedule: Schedule, baseline: Schedule | None) -> Table:
    def with_total(of: Schedule) -> pd.Series:
        return pd.concat([of.costs, pd.Series({"total": of.objective})])

    costs = with_total(schedule).to_frame("cost")
    costs["share"] = costs["cost"] / (schedule.objective or float("nan"))
    if baseline is not None:
        costs["none"] = with_total(baseline)
        costs["difference"] = costs["cost"] - costs["none"]
    matters = (costs.filter(["cost", "none"]).abs().max(axis=1) >= 0.005) | costs.index.isin(
        ["shedding", "total"]
    )
    money = partial(number, digits=2 if abs(schedule.objective) < 1000 else 0)
    columns: Columns = {
        "kind": ("Kind", str.capitalize),
        "cost": ("Cost", money),
        "share": ("Share of the total", percent),
        "none": ("At level none", money),
        "difference": ("Difference", partial(money, sign="+")),
    }
    return table("Cost by kind", costs[matters].rename_axis("kind").reset_index(), columns, total=True)


def _capacities(schedule: Schedule) -> list[Table]:
    if schedule.capacity.empty:
        return []
    sizes = schedule.capacity.rename_axis(["component", "name"]).reset_index(name="size")
    columns: Columns = {
        "component": ("Component", str),
        "name": ("Name", str),
        "size": ("MW, or MWh of a store", tenths),
    }
    return [table("Capacity chosen", sizes, columns, names=2)]
