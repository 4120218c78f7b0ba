"""The page of `reservefeas compare`."""

from dataclasses import replace
from functools import partial

import pandas as pd
import pypsa

from pypsa_reservefeas.analysis.comparison import Comparison
from pypsa_reservefeas.analysis.comparison.comparison_result import LABELS, RISK_ADJUSTED
from pypsa_reservefeas.analysis.lines_and_prices import Operation
from pypsa_reservefeas.report import plot
from pypsa_reservefeas.report.formats import amount, count, mwh, number, percent, tenths
from pypsa_reservefeas.report.page import Charts, Columns, Page, Section, Table, chart, table
from pypsa_reservefeas.report.pages.operation_sections import loss_facts, operation_sections
from pypsa_reservefeas.report.pages.sections import (
    STOPS,
    RulesCost,
    bands,
    cautions,
    cost_facts,
    delivery,
    scope,
    undeliverable_fact,
)

CASE: Columns = {"label": ("Case", str)}
COSTS: Columns = {
    **CASE,
    "day_ahead_cost": ("Day-ahead cost", number),
    "expected_cost": ("Expected cost", number),
    RISK_ADJUSTED: ("Risk-adjusted cost", number),
    "bound": ("Bound", number),
    "against": ("Against none", str),
    "seconds": ("Time (s)", tenths),
}
SCHEDULES: Columns = {
    **CASE,
    "committed_hours": ("Hours on", amount),
    "thermal_mwh": ("Thermal (MWh)", number),
    "reserve_units": ("Units with reserve", number),
    "reserve_mwh": ("Reserve (MWh)", number),
    "undeliverable_mwh": ("Undeliverable (MWh)", amount),
    "undeliverable_share": ("Share of the reserve", percent),
}
UNSEEN: Columns = {
    **CASE,
    "test_cost": ("Mean cost", number),
    "test_against": ("Against none", str),
    "paired": ("95% interval", str),
    "test_shed_mwh": ("Shed (MWh)", amount),
    "test_shed_probability": ("Days with shedding", percent),
}


def compare_page(subject: str, n: pypsa.Network, found: Comparison, operation: Operation | None) -> Page:
    schedules, audits = found.schedules, found.audits
    full, cost = schedules["full"], RulesCost.of(schedules["full"], schedules["none"])
    answer = (
        f"Without the feasibility rules, {delivery(audits['none'])}. "
        f"With them, {delivery(audits['full'])}. {cost.sentence()}"
    )
    without = f"; {mwh(audits['none'].undeliverable_mwh)} at level none"
    facts = [
        *cost_facts(full, "level full, "),
        undeliverable_fact(audits["full"], without),
        cost.fact(),
        *loss_facts(full),
    ]
    rows = _worded(found.table)
    with_schedule = rows.drop("foresight", errors="ignore")
    tables = [_starred("Costs", rows, COSTS), table("Schedules", with_schedule, SCHEDULES)]
    if found.evaluations:
        tried = found.evaluations["full"]
        reserves = "released" if tried.release_reserves else "held"
        days = f"On {count(len(tried.costs), 'unseen day')}, reserves {reserves}"
        tables.append(_starred(days, rows.dropna(subset="test_cost"), UNSEEN))
    cases = [case for case in ("full", "ramp", "standard", "none", "headroom", "stock") if case in schedules]
    views = {
        LABELS[case]: {
            "": partial(plot.reserves, n, schedules[case]),
            "Dispatch": partial(plot.dispatch, n, schedules[case]),
            "Commitment": partial(plot.commitment, n, schedules[case]),
        }
        for case in cases
    }
    losses = {
        LABELS[case]: {"": partial(plot.undeliverable, audits[case])}
        for case in sorted(cases, key=lambda case: case != "none")
        if audits[case].undeliverable_mwh
    }
    sections = [
        Section(
            "Comparison",
            "Stock PyPSA plans for the expected day, and the levels for all scenarios. Every schedule is "
            "then priced on the same ones. A difference that the solver's gaps or the sampling of days "
            "could explain is not resolved, and is pale or starred.",
            [chart(plot.comparison, found.table), *tables],
        ),
        Section(
            "Undeliverable", "When and where the reserve fails. No MW counts twice.", [Charts(losses, "Case")]
        ),
        *(
            replace(section, text=f"At level full. {section.text}")
            for section in operation_sections(n, full, operation)
        ),
        *bands(n, {LABELS[case]: (schedules[case], audits[case]) for case in ("none", "full")}),
        Section("Schedules", "The reserves, dispatch and commitment of each case.", [Charts(views, "Case")]),
    ]
    if not losses:
        del sections[1]
    stopped = [
        f"Case {case} {STOPS[schedule.termination]}, so a cheaper schedule may exist."
        for case, schedule in schedules.items()
        if case != "full" and schedule.termination in STOPS
    ]
    warnings = [*cautions(full, audits["full"]), *stopped, *found.notes]
    return Page("Comparison", subject, scope(n, full), answer, facts, sections, warnings)


def _starred(caption: str, rows: pd.DataFrame, columns: Columns) -> Table:
    """Return a table whose caption explains the star, if it has one."""
    stars = rows.filter(items=list(columns)).filter(like="against").map(lambda cell: "*" in cell)
    return table(caption + " (* not resolved)" * bool(stars.any(axis=None)), rows, columns)


def _worded(figures: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that are put together from several."""
    rows = figures.assign(label=[LABELS[case] for case in figures.index])
    for prefix in ("", "test_") if "test_cost" in rows else ("",):
        rows[f"{prefix}against"] = [
            "" if case == "none" else "*" * (pd.notna(x) and not resolved) + number(x, sign="+")
            for case, x, resolved in rows[[f"{prefix}difference", f"{prefix}resolved"]].itertuples()
        ]
    if "test_cost" in rows:
        rows["paired"] = [
            "" if case == "none" else f"±{number((high - low) / 2)}"
            for case, low, high in rows[["test_difference_low", "test_difference_high"]].itertuples()
        ]
    return rows
