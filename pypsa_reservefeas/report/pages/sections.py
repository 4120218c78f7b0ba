"""Facts and sections that several pages share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import pypsa

from pypsa_reservefeas.analysis import Audit
from pypsa_reservefeas.report import plot
from pypsa_reservefeas.report.formats import amount, count, moment, mwh, percent, small_mwh
from pypsa_reservefeas.report.page import Charts, Fact, Section
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.unserved_energy import WARNINGS

Audited = tuple[Schedule, Audit]
MOST_BANDS = 12
_LOSSES = {"shed": WARNINGS["shed"], "spilled": WARNINGS["overflow"], "overload": "Flows exceed their limits"}
STOPS = {
    "time_limit": "stopped at the time limit",
    "interrupted": "was interrupted",
    "unknown": "stopped short of the gap",
}


@dataclass(frozen=True)
class RulesCost:
    """What one schedule costs more than that of level `none`, and the range proven for the two optima."""

    difference: float
    share: float
    at_least: float
    at_most: float
    resolved: bool
    redispatch_share: float  # of the expected cost at level none, which `share` is a share of
    share_of_other_costs: float

    @classmethod
    def of(cls, ruled: Schedule, free: Schedule) -> "RulesCost":
        """The rules only add limits, so they never save money."""
        difference = ruled.objective - free.objective
        at_least, at_most = max(ruled.bound - free.objective, 0.0), max(ruled.objective - free.bound, 0.0)
        exact = at_most - at_least <= 1e-7 * abs(ruled.objective)
        redispatch = float(free.costs.get("redispatch", 0.0))
        return cls(
            difference,
            _share(difference, free.objective),
            at_least,
            at_most,
            resolved=exact or at_least > 0,
            redispatch_share=_share(redispatch, free.objective),
            share_of_other_costs=_share(difference, free.objective - redispatch),
        )

    def fact(self) -> Fact:
        if not self.resolved:
            return Fact("Cost of the rules", f"0 to {amount(self.at_most)}", "within the solver's gaps")
        low, high = amount(self.at_least), amount(self.at_most)
        proven = f"proven {low} to {high}" if low != high else "against level none"
        return Fact("Cost of the rules", amount(self.difference), proven)

    def sentence(self) -> str:
        if not self.resolved:
            return f"The rules cost at most {amount(self.at_most)}; a smaller gap would tell how much."
        if amount(self.difference) == "0":
            return "The rules cost nothing."
        money = f"The rules cost {amount(self.difference)}"
        if not math.isfinite(self.share):
            return f"{money}."
        share = f"{money}, which is {percent(self.share)} of the expected cost without them."
        if self.redispatch_share < 0.05:
            return share
        return (
            f"{share} That total is {percent(self.redispatch_share)} redispatch surcharge; "
            f"the rules add {percent(self.share_of_other_costs)} to the other costs."
        )


def _share(part: float, whole: float) -> float:
    return part / abs(whole) if whole else math.nan


def scope(n: pypsa.Network, schedule: Schedule, *more: str) -> str:
    sizes = [
        count(len(n.buses.index.unique(-1)), "bus", "buses"),
        count(len(n.generators.index.unique(-1)), "generator"),
        f"{count(len(schedule.snapshots), 'snapshot')} from {moment(schedule.snapshots[0])}",
        count(len(n.scenarios) if n.has_scenarios else 1, "scenario"),
    ]
    return ", ".join([*sizes, *more])


def cost_facts(schedule: Schedule, which: str = "") -> list[Fact]:
    """Return the expected cost and the gap."""
    left = amount(max(schedule.objective - schedule.bound, 0))
    saving = "proven optimal" if left == "0" else f"at most {left} left to save"
    known, stop = math.isfinite(schedule.bound), STOPS.get(schedule.termination)
    gap = f"{stop}; {saving}" if stop and known else saving if known else "no bound was proven"
    return [
        Fact("Expected cost", amount(schedule.objective), f"{which}solved in {schedule.seconds:,.1f} s"),
        Fact("Gap", percent(schedule.gap), gap.removeprefix("was "), "bad" if stop else ""),
    ]


def undeliverable_fact(audit: Audit, more: str = "") -> Fact:
    lost = audit.undeliverable_mwh
    share = f"{percent(audit.undeliverable_share)} " if lost else ""
    lines = f"; lines strand {mwh(audit.stranded_mwh)}" if audit.stranded_mwh else ""
    detail = f"{share}of {mwh(audit.reserve_mwh)} held{more}{lines}"
    tone = "bad" if lost else "" if lines else "good"
    return Fact("Undeliverable reserve", mwh(lost), detail, tone)


def delivery(audit: Audit) -> str:
    """Say how much of the reserve can be delivered, by the units and through the lines, as one clause."""
    if not audit.reserve_mwh:
        return "no reserve is held"
    held = f"{mwh(audit.reserve_mwh)} of reserve"
    estimated = "" if audit.solution_checked else "an estimated "
    lines = f"lines would strand {estimated}{mwh(audit.stranded_mwh)}"
    if not audit.undeliverable_mwh:
        if audit.stranded_mwh:
            return f"the {held} is within the units' limits, but {lines} of it"
        return f"the units can deliver all {held}"
    lost, share = amount(audit.undeliverable_mwh), percent(audit.undeliverable_share)
    return f"{lost} of {held} ({share}) can't be delivered" + f", and {lines}" * bool(audit.stranded_mwh)


def cautions(schedule: Schedule, audit: Audit) -> list[str]:
    """Return what a reader of the answer alone must not miss."""
    found = []
    if schedule.termination in STOPS and math.isfinite(schedule.bound):
        found.append(f"The solver {STOPS[schedule.termination]}, so a cheaper schedule may exist.")
    totals = schedule.expected_mwh.sum()
    for kind, what in _LOSSES.items():
        if totals.get(kind):
            worst = moment(schedule.expected_mwh[kind].idxmax())
            found.append(f"{what}: {small_mwh(totals[kind])} are expected, most of all at {worst}.")
    if not audit.overloads.empty and not totals.get("overload"):
        found.append(
            f"Flows exceed their soft limits by up to {amount(audit.overloads['excess_mw'].max())} MW."
        )
    for product, missing in audit.shortfall.items():
        if snapshots := int((missing > 1e-3).sum()):
            found.append(
                f"Reserve {product!r} falls short by {mwh(missing @ audit.hours)}, in "
                f"{count(snapshots, 'snapshot')} and by up to {amount(missing.max())} MW."
            )
    if audit.stranded_mwh:
        found.append(
            "Stranded reserve would overload a line in some scenario if it were called in full. "
            "A product with deliverable = true prevents that."
        )
    return found


def bands(n: pypsa.Network, schedules: Mapping[str, Audited]) -> list[Section]:
    """Return a section with the reserve band of the units that matter most, under each schedule's caption."""
    lost = dict.fromkeys(n.generators.index.unique(-1), 0.0)
    held = lost.copy()
    for schedule, audit in schedules.values():
        for row in audit.undeliverable.query("component == 'Generator'").itertuples():
            lost[row.name] += row.mwh
        for name, mw in schedule.reserve_up.add(schedule.reserve_down, fill_value=0).sum().items():
            held[name] += mw
    names = sorted((name for name in held if held[name] > 1e-3), key=lambda name: (-lost[name], -held[name]))
    views = {
        name: {caption: partial(plot.unit, n, s, name, audit=a) for caption, (s, a) in schedules.items()}
        for name in names[:MOST_BANDS]
    }
    text = (
        "A unit must be able to reach either edge of its band from wherever a call left it in the snapshot "
        "before, and to keep up a call. What it can't is red. Triangles mark how far the ramp then reaches."
    )
    which = f" Of {len(names)} units with reserve, these {MOST_BANDS} matter most." * (
        len(names) > MOST_BANDS
    )
    return [Section("Unit by unit", text + which, [Charts(views, "Unit")])] if views else []
