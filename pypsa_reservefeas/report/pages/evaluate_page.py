"""The page of `reservefeas evaluate`."""

from pypsa_reservefeas.analysis import Evaluation
from pypsa_reservefeas.report import plot
from pypsa_reservefeas.report.formats import amount, count, moment, mwh, number, percent, tenths
from pypsa_reservefeas.report.page import Columns, Fact, Page, Section, chart, table

SCENARIOS: Columns = {
    "scenario": ("Scenario", str),
    "cost": ("Cost", number),
    "redispatch_cost": ("Of it redispatch", number),
    "shed_mwh": ("Shed (MWh)", tenths),
    "curtailed_mwh": ("Curtailed (MWh)", tenths),
    "spilled_mwh": ("Spilled (MWh)", tenths),
    "overflow_mwh": ("Overflow (MWh)", tenths),
    "overload_mwh": ("Overload (MWh)", tenths),
}
SNAPSHOTS: Columns = {
    "snapshot": ("Snapshot", moment),
    "shed_probability": ("Probability of shedding", percent),
    "shed_mw": ("Shed (MW)", tenths),
    "curtailed_mw": ("Curtailed (MW)", tenths),
    "spilled_mw": ("Spilled (MW)", tenths),
    "overflow_mw": ("Overflow (MW)", tenths),
    "overload_mw": ("Overload (MW)", tenths),
}


def evaluate_page(subject: str, tried: Evaluation) -> Page:
    days = count(len(tried.costs), "scenario")
    shedding = f"Load is shed with a probability of {percent(tried.shedding_probability)}."
    answer = (
        f"Held fixed over {days}, the schedule costs {amount(tried.expected_cost)} on average. "
        f"{shedding if tried.shedding_probability else 'No load is shed.'}"
    )
    interval = f"{tried.confidence:.0%} interval {' to '.join(map(amount, tried.interval))}"
    facts = [
        Fact("Expected cost", amount(tried.expected_cost), interval if len(tried.costs) > 1 else ""),
        Fact(
            f"Mean of the worst {tried.tail:.0%}",
            amount(tried.tail_cost),
            f"at worst {amount(tried.worst_cost)}",
        ),
        Fact(
            "Expected energy not served",
            mwh(tried.energy_not_served_mwh),
            f"some in {percent(tried.shedding_probability)} of cases" if tried.shedding_probability else "",
            "bad" if tried.shedding_probability else "good",
        ),
        Fact(
            "Expected curtailment",
            mwh(tried.curtailment_mwh),
            f"over-generation {mwh(tried.overgeneration_mwh)}",
        ),
    ]
    if tried.overload_mwh:
        facts.append(Fact("Expected overload", mwh(tried.overload_mwh), "above soft limits", "bad"))
    worst = tried.scenarios.nlargest(10, "cost").rename_axis("scenario").reset_index()
    by_snapshot = tried.snapshots.rename_axis("snapshot").reset_index()
    if not tried.snapshots["overflow_mw"].any():
        worst, by_snapshot = worst.drop(columns="overflow_mwh"), by_snapshot.drop(columns="overflow_mw")
    sections = [
        Section(
            "Cost",
            "The day-ahead cost, plus that of redispatching the schedule in each scenario.",
            [chart(plot.evaluation, tried), table("The costliest scenarios", worst, SCENARIOS)],
        ),
        Section(
            "Over the day",
            "Means over the scenarios. Spilled power is a surplus that nothing can absorb.",
            [table("By snapshot", by_snapshot, SNAPSHOTS, where="html")],
        ),
    ]
    scope = f"{days}, reserves {'released' if tried.release_reserves else 'held'}"
    return Page("Evaluation", subject, scope, answer, facts, sections, tried.notes)
