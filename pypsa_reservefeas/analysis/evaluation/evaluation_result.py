"""What an evaluation found, and its statistics."""

import math
from dataclasses import dataclass

import pandas as pd
from scipy import stats

from pypsa_reservefeas.analysis.display import Result
from pypsa_reservefeas.problem.risk import tail_shares


def mean_interval(values: pd.Series, probability: pd.Series, confidence: float) -> tuple[float, float]:
    """Return Student's interval for the mean of independent draws. Unequal weights count as fewer draws."""
    weights = probability / probability.sum()
    draws = 1 / (weights**2).sum()
    if draws < 1 + 1e-9:
        return math.nan, math.nan
    mean = weights @ values
    error = math.sqrt(weights @ (values - mean) ** 2 / (draws - 1))
    half = stats.t.ppf((1 + confidence) / 2, draws - 1) * error
    return float(mean - half), float(mean + half)


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Result):
    """The result of `evaluate`. Energies are expectations over the scenarios.

    Attributes:
        scenarios: Probability, costs, and MWh shed, curtailed, spilled as a surplus, and of `overflow`: the
            inflow that storage units let pass. `cost` includes the day-ahead cost. Where limits on flows are
            soft, this and `snapshots` have their overload too.
        snapshots: The same as expected MW, and the probability of shedding.
        shortfall_mwh: What the schedule leaves open of its soft requirements.
    """

    scenarios: pd.DataFrame
    snapshots: pd.DataFrame
    confidence: float
    tail: float
    shortfall_mwh: float
    release_reserves: bool
    seconds: float
    notes: tuple[str, ...] = ()

    @property
    def costs(self) -> pd.Series:
        """The cost of each scenario, in money. It includes the day-ahead cost."""
        return self.scenarios["cost"]

    @property
    def probability(self) -> pd.Series:
        """The probability of each scenario."""
        return self.scenarios["probability"]

    @property
    def expected_cost(self) -> float:
        """The mean cost, in money."""
        return float(self.probability @ self.costs)

    @property
    def interval(self) -> tuple[float, float]:
        """The confidence interval of the expected cost; NaN for a single scenario."""
        return mean_interval(self.costs, self.probability, self.confidence)

    def _tail(self) -> pd.Series:
        """Return the probability that each of the dearest scenarios has within the tail."""
        shares = tail_shares(self.costs.to_numpy(), self.probability.to_numpy(), self.tail)
        inside = pd.Series(shares, self.costs.index)
        return inside[inside > 1e-12 * self.tail]

    @property
    def value_at_risk(self) -> float:
        """The cost at which the tail begins."""
        return float(self.costs[self._tail().index].min())

    @property
    def tail_cost(self) -> float:
        """The mean cost within the tail, or CVaR."""
        inside = self._tail()
        return float(inside @ self.costs[inside.index] / inside.sum())

    @property
    def worst_cost(self) -> float:
        """The cost of the dearest scenario."""
        return float(self.costs.max())

    @property
    def energy_not_served_mwh(self) -> float:
        """Expected MWh of load shed."""
        return float(self.probability @ self.scenarios["shed_mwh"])

    @property
    def shedding_probability(self) -> float:
        """The probability that any load is shed during the horizon."""
        return float(self.probability[self.scenarios["shed_mwh"] > 0].sum())

    @property
    def curtailment_mwh(self) -> float:
        """Expected MWh of wind and sun left unused."""
        return float(self.probability @ self.scenarios["curtailed_mwh"])

    @property
    def overgeneration_mwh(self) -> float:
        """Expected MWh of surplus that nothing could absorb."""
        return float(self.probability @ self.scenarios["spilled_mwh"])

    @property
    def overload_mwh(self) -> float:
        """Expected MWh above the soft limits on flows."""
        return float((self.probability * self.scenarios.get("overload_mwh", 0.0)).sum())

    def summary(self) -> dict[str, float | int | str]:
        figures = (
            *("expected_cost", "confidence", "tail", "value_at_risk", "tail_cost", "worst_cost"),
            *("energy_not_served_mwh", "shedding_probability", "curtailment_mwh", "overgeneration_mwh"),
            *("shortfall_mwh", "release_reserves", "seconds"),
            *self.scenarios.columns.intersection(["overload_mwh"]),
        )
        interval = dict(zip(("interval_low", "interval_high"), self.interval, strict=True))
        return {"scenarios": len(self.scenarios), **{key: getattr(self, key) for key in figures}, **interval}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"scenarios": self.scenarios, "snapshots": self.snapshots}

    def _facts(self) -> dict[str, str]:
        low, high = self.interval
        spread = f" ± {(high - low) / 2:,.2f} ({100 * self.confidence:g}% confidence)" if low <= high else ""
        shedding = f"with probability {self.shedding_probability:.1%}"
        mode = "released" if self.release_reserves else "held"
        facts = {
            "scenarios": f"{len(self.scenarios):,}, reserves {mode}",
            "expected cost": f"{self.expected_cost:,.2f}{spread}",
            f"dearest {100 * self.tail:g}%": f"{self.tail_cost:,.2f} mean, {self.worst_cost:,.2f} worst",
            "not served": f"{self.energy_not_served_mwh:,.1f} MWh, {shedding}",
            "curtailment": f"{self.curtailment_mwh:,.1f} MWh",
            "over-generation": f"{self.overgeneration_mwh:,.1f} MWh",
        }
        overflow = self.probability @ self.scenarios["overflow_mwh"]
        rare = {"overflow": overflow, "reserve shortfall": self.shortfall_mwh, "overload": self.overload_mwh}
        return facts | {label: f"{mwh:,.1f} MWh" for label, mwh in rare.items() if mwh}

    def _remarks(self) -> tuple[str, ...]:
        broken = (~self.scenarios["within_limits"]).sum()
        remark = f"{broken} scenarios can't keep every limit; see the column within_limits."
        return (*self.notes, remark) if broken else self.notes
