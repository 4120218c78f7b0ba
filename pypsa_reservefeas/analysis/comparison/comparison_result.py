"""The comparison's table."""

from collections.abc import Container, Mapping
from dataclasses import dataclass

import pandas as pd

from pypsa_reservefeas.analysis.auditing import Audit
from pypsa_reservefeas.analysis.display import Result
from pypsa_reservefeas.analysis.evaluation.evaluation_result import Evaluation, mean_interval
from pypsa_reservefeas.schedule import Schedule

CASES = {
    "stock": "Stock PyPSA",
    "headroom": "Stock PyPSA with headroom",
    "none": "Level none",
    "ramp": "Level ramp",
    "full": "Level full",
    "foresight": "Perfect foresight",
}
"""The label of each row of the comparison."""
LABELS = CASES | {"standard": "Level standard"}
BASE = "none"
RISK_ADJUSTED = "risk_adjusted_cost"  # a column only where the network has a risk preference
COLUMNS = [
    *("day_ahead_cost", "expected_cost", "bound", "committed_hours", "thermal_mwh", "reserve_units"),
    *("reserve_mwh", "undeliverable_mwh", "undeliverable_share", "seconds"),
]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """The table of `compare`, and each case's schedule, audit, and evaluation on the test scenarios."""

    table: pd.DataFrame
    schedules: dict[str, Schedule]
    audits: dict[str, Audit]
    evaluations: dict[str, Evaluation]
    notes: tuple[str, ...] = ()

    def summary(self) -> dict[str, float | int | str]:
        rows = self.table.to_dict("index")
        return {f"{case}_{key}": value for case, row in rows.items() for key, value in row.items()}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"comparison": self.table}

    def _facts(self) -> dict[str, str]:
        full, lost = self.table.loc["full"], self.table["undeliverable_mwh"]
        return {
            "undeliverable": f"{lost[BASE]:,.1f} MWh at level none, {lost['full']:,.1f} at full",
            "cost of the rules": f"{full.difference:,.2f}{'' if full.resolved else ' (not resolved)'}",
        }

    def _excerpt(self) -> pd.DataFrame:
        shown = [
            "expected_cost",
            RISK_ADJUSTED,
            "difference",
            "resolved",
            "undeliverable_mwh",
            "test_cost",
            "seconds",
        ]
        return self.table.filter(shown)


def cases_with(levels: Container[str]) -> list[str]:
    """Return the table's rows. Level "standard" has one only where it is among the `levels`."""
    cases = list(CASES)
    if "standard" in levels:
        cases.insert(cases.index("ramp"), "standard")
    return cases


def tabulate(
    rows: Mapping[str, Mapping[str, float]], gaps: Mapping[str, float], tested: Mapping[str, Evaluation]
) -> pd.DataFrame:
    """Add the differences from the base case. `gaps` says how far each solve may be from its optimum."""
    cases = pd.Index(cases_with(rows), name="case")
    judged = RISK_ADJUSTED if RISK_ADJUSTED in rows[BASE] else "expected_cost"
    columns = list(dict.fromkeys([*COLUMNS[:2], judged, *COLUMNS[2:]]))
    table = pd.DataFrame.from_dict(dict(rows), "index").reindex(index=cases, columns=columns).astype(float)
    doubt = pd.Series(gaps).reindex(cases).clip(lower=max(gaps[BASE], 1e-7 * abs(rows[BASE][judged])))
    table["difference"] = table[judged] - table.at[BASE, judged]
    table["resolved"] = table["difference"].abs() > doubt
    if not tested:
        return table
    table = table.join(
        pd.DataFrame.from_dict({c: _tested(e, tested[BASE]) for c, e in tested.items()}, "index")
    )
    by_chance = (table["test_difference_low"] <= 0) & (table["test_difference_high"] >= 0)
    by_chance |= table["test_difference_low"].isna()
    return table.assign(test_resolved=~by_chance & (table["test_difference"].abs() > doubt))


def _tested(tried: Evaluation, base: Evaluation) -> dict[str, float]:
    """Both schedules meet the same days, so the differences are taken day by day."""
    low, high = mean_interval(tried.costs - base.costs, tried.probability, tried.confidence)
    return {
        "test_cost": tried.expected_cost,
        "test_low": tried.interval[0],
        "test_high": tried.interval[1],
        "test_shed_mwh": tried.energy_not_served_mwh,
        "test_shed_probability": tried.shedding_probability,
        "test_difference": tried.expected_cost - base.expected_cost,
        "test_difference_low": low,
        "test_difference_high": high,
    }
