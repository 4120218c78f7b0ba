"""The page of `reservefeas audit`."""

from functools import partial

import pypsa

from pypsa_reservefeas.analysis import RULES, Audit, Deliverable
from pypsa_reservefeas.report import plot
from pypsa_reservefeas.report.formats import amount, count, moment, number, percent, tenths
from pypsa_reservefeas.report.page import Columns, Fact, Page, Section, chart, table
from pypsa_reservefeas.report.pages.sections import bands, cautions, delivery, scope, undeliverable_fact
from pypsa_reservefeas.report.plot.delivery_plots import CAUSES
from pypsa_reservefeas.schedule import Schedule

BY_RULE: Columns = {
    "rule": ("Rule", str),
    "meaning": ("Meaning", str),
    "size": ("Violations", amount),
    "max": ("Worst (MW)", partial(number, digits=3)),
}
VIOLATIONS: Columns = {
    "rule": ("Rule", str),
    "snapshot": ("Snapshot", moment),
    "name": ("Name", str),
    "scenario": ("Scenario", str),
    "excess_mw": ("Excess (MW)", partial(number, digits=3)),
}
POSSIBLE: Columns = {
    "snapshot": ("Snapshot", moment),
    "up": ("Up (MW)", tenths),
    "required_up": ("Required up (MW)", tenths),
    "down": ("Down (MW)", tenths),
    "required_down": ("Required down (MW)", tenths),
}


def audit_page(
    subject: str, n: pypsa.Network, schedule: Schedule, audit: Audit, possible: Deliverable | None
) -> Page:
    """Return the page of an audit. `possible` is what a schedule without reserves could deliver."""
    broken = audit.violations.sort_values("excess_mw", ascending=False, kind="stable")
    rules = broken.groupby("rule", sort=False)["excess_mw"].agg(["size", "max"]).reset_index()
    rules["meaning"] = rules["rule"].map(RULES)
    verdict = "keeps every rule" if audit.ok else f"has {count(len(broken), 'violation')}"
    reserve = "it states no reserve" if possible is not None and not audit.reserve_mwh else delivery(audit)
    answer = f"The schedule {verdict} at level full, and {reserve}."
    detail = "of any rule" if audit.ok else f"of {count(len(rules), 'rule')}"
    facts = [
        Fact("Violations", f"{len(broken):,}", detail, "good" if audit.ok else "bad"),
        undeliverable_fact(audit),
    ]
    sections = []
    if not audit.ok:
        broken = broken if broken["scenario"].astype(bool).any() else broken.drop(columns="scenario")
        names = 3 + ("scenario" in broken)
        tables = [
            table("Rules broken", rules, BY_RULE, names=2),
            table("The largest violations", broken, VIOLATIONS, 10, names=names, where="terminal"),
            table("Violations, the largest first", broken, VIOLATIONS, names=names, where="html"),
        ]
        sections.append(Section("Violations", "A rule over several snapshots is listed at the last.", tables))
    if audit.undeliverable_mwh:
        causes = {cause: (CAUSES[cause][0], amount) for cause in audit.by_cause.index[audit.by_cause > 0]}
        lost = audit.by_unit.sum(axis=1).sort_values(ascending=False, kind="stable")
        units = audit.by_unit.loc[lost.index[lost > 0]].rename_axis("name").reset_index()
        by_unit = table("Undeliverable reserve (MWh)", units, {"name": ("Unit", str), **causes})
        sections.append(
            Section("Undeliverable", "No MW counts twice.", [chart(plot.undeliverable, audit), by_unit])
        )
    if possible is not None:
        totals = table(
            "Reserve it could deliver", possible.total.rename_axis("snapshot").reset_index(), POSSIBLE
        )
        sections.append(Section("Room for reserve", "The most in each snapshot, taken alone.", [totals]))
        if possible.total[["required_up", "required_down"]].to_numpy().any():
            detail, tone = (
                "of the requirements, in all snapshots at once",
                "good" if possible.coverage > 1 - 1e-6 else "bad",
            )
            facts = facts if audit.reserve_mwh else facts[:1]
            facts.append(Fact("Room for reserve", percent(possible.coverage), detail, tone))
    figures = (plot.dispatch, plot.commitment, plot.reserves)
    sections += bands(n, {"": (schedule, audit)})
    sections.append(
        Section(
            "Schedule",
            "Its dispatch, commitment and reserves.",
            [chart(f, n, schedule) for f in figures],
        )
    )
    warnings = [*cautions(schedule, audit), *audit.notes]
    return Page("Audit", subject, scope(n, schedule), answer, facts, sections, warnings)
