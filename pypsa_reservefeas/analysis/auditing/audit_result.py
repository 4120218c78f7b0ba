"""What an audit found."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pypsa_reservefeas.analysis.auditing.findings import COLUMNS, lagged
from pypsa_reservefeas.analysis.auditing.reserve_limits import CAUSES
from pypsa_reservefeas.analysis.auditing.unit_limits import UnitLimits
from pypsa_reservefeas.analysis.display import Result
from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.schedule.arrays import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Result):
    """The result of `audit`.

    Attributes:
        violations: A row for each rule, snapshot and name that is broken, at its worst scenario.
        undeliverable: MW and MWh that can't be delivered, by snapshot, unit, direction and cause.
        stranded: MW and MWh behind congested lines, by snapshot, product and unit. It is a separate figure.
        requirement: MW needed, by snapshot and product.
        shortfall: MW missing, likewise.
        solution_checked: Whether the network held this schedule's solution.
        notes: What could not be checked.
        overloads: Like `violations`, for the limits on flows that an `overload_cost` makes soft.
    """

    violations: pd.DataFrame
    undeliverable: pd.DataFrame
    stranded: pd.DataFrame
    requirement: pd.DataFrame
    shortfall: pd.DataFrame
    solution_checked: bool
    notes: tuple[str, ...]
    _plan: Plan
    overloads: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))

    @property
    def ok(self) -> bool:
        """Whether no rule is broken."""
        return self.violations.empty

    @property
    def hours(self) -> pd.Series:
        """The length of each snapshot."""
        return pd.Series(self._plan.problem.hours[0, :, 0], self._plan.problem.snapshots)

    @property
    def reserve_by_unit(self) -> pd.Series:
        """MWh of reserve bought from each unit that holds any, up and down together."""
        hours, holdings = self._plan.problem.hours, self._plan.holdings
        amounts = [
            (hours * np.clip([h.up, h.down, h.offline], 0, None)).sum(axis=(0, 1, 2)) for h in holdings
        ]
        names = pd.Index([name for holding in holdings for name in holding.assets.names], name="name")
        bought = (
            pd.Series(np.concatenate(amounts), names, name="reserve_mwh").groupby("name", sort=False).sum()
        )
        return bought[bought > 1e-6]

    @property
    def reserve_mwh(self) -> float:
        """MWh of reserve bought, up and down together."""
        return float(self.reserve_by_unit.sum())

    @property
    def undeliverable_mwh(self) -> float:
        """The least MWh of reserve to withdraw for the rest to keep every rule."""
        return float(self.undeliverable["mwh"].sum())

    @property
    def undeliverable_share(self) -> float:
        """The undeliverable reserve, as a fraction of that bought."""
        return self.undeliverable_mwh / self.reserve_mwh if self.reserve_mwh else 0.0

    @property
    def stranded_mwh(self) -> float:
        """MWh of reserve behind congested lines."""
        return float(self.stranded["mwh"].sum())

    @property
    def shortfall_mwh(self) -> float:
        """MWh by which the requirements are missed."""
        return float((self.shortfall.to_numpy() * self._plan.problem.hours[0]).sum())

    @property
    def by_unit(self) -> pd.DataFrame:
        """Undeliverable MWh by unit and cause."""
        return self._by("name", self.reserve_by_unit.index)

    @property
    def by_snapshot(self) -> pd.DataFrame:
        """Undeliverable MWh by snapshot and cause."""
        return self._by("snapshot", self._plan.problem.snapshots)

    @property
    def by_cause(self) -> pd.Series:
        return self.by_snapshot.sum().rename("mwh")

    def _by(self, key: str, index: pd.Index) -> pd.DataFrame:
        table = self.undeliverable.groupby([key, "cause"])["mwh"].sum().unstack(fill_value=0.0)
        return table.reindex(index=index, columns=pd.Index(CAUSES, name="cause"), fill_value=0.0).astype(
            float
        )

    def band(self, name: str) -> pd.DataFrame:
        """Return one generator's schedule and reserves beside its range, and what its ramps let it reach."""
        holding, p = self._plan.holdings[0], self._plan.dispatch
        unit = UnitLimits(holding)
        if name not in (units := unit.fleet.names[unit.fleet.is_unit]):
            raise InputError(
                f"{name!r} is not a committable or reserve-holding generator. {suggest(name, units)}"
            )
        raised, lowered = unit.calls.moves(holding.up, holding.down)
        ramped = unit.ramped.any(axis=0) & (unit.on > 0)
        columns = {
            "status": unit.on,
            "dispatch": p,
            "reserve_up": holding.up,
            "reserve_down": holding.down,
            "range_min": unit.narrowest[0] * unit.on,
            "range_max": unit.narrowest[1] * unit.on,
            "ramp_min": np.where(ramped, lagged(p + raised, 1, unit.high_before) - unit.fall, np.nan),
            "ramp_max": np.where(ramped, lagged(p - lowered, 1, unit.low_before) + unit.rise, np.nan),
        }
        i = unit.fleet.names.get_loc(name)
        band = pd.DataFrame(
            {key: cube[0, :, i] for key, cube in columns.items()}, self._plan.problem.snapshots
        )
        lost = self.undeliverable
        lost = lost[(lost["component"] == "Generator") & (lost["name"] == name)]
        for direction in ("up", "down"):
            amounts = lost[lost["direction"] == direction].groupby("snapshot")["mw"].sum()
            band[f"undeliverable_{direction}"] = amounts.reindex(band.index, fill_value=0.0)
        return band.replace([np.inf, -np.inf], np.nan)

    def summary(self) -> dict[str, float | int | str]:
        amounts = ("reserve_mwh", "undeliverable_mwh", "undeliverable_share", "stranded_mwh", "shortfall_mwh")
        return {
            "ok": self.ok,
            "violations": len(self.violations),
            **{key: getattr(self, key) for key in amounts},
            **{f"undeliverable_{cause}_mwh": float(mwh) for cause, mwh in self.by_cause.items()},
            "solution_checked": self.solution_checked,
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {key: getattr(self, key) for key in ("violations", "undeliverable", "stranded", "shortfall")}
        return tables if self.overloads.empty else tables | {"overloads": self.overloads}

    def _facts(self) -> dict[str, str]:
        share = f"{self.undeliverable_share:.1%} of {self.reserve_mwh:,.1f} MWh bought"
        facts = {
            "violations": "none" if self.ok else f"{len(self.violations):,}",
            "undeliverable": f"{self.undeliverable_mwh:,.1f} MWh, {share}",
        }
        if not self.overloads.empty:
            facts["priced overload"] = f"up to {self.overloads['excess_mw'].max():,.1f} MW"
        amounts = {f"  {cause}": mwh for cause, mwh in self.by_cause.items()}
        amounts |= {"stranded by lines": self.stranded_mwh, "shortfall": self.shortfall_mwh}
        return facts | {key: f"{mwh:,.1f} MWh" for key, mwh in amounts.items() if mwh}

    def _excerpt(self) -> pd.DataFrame:
        """The worst violation of each rule."""
        worst = (
            self.violations.sort_values("excess_mw", ascending=False)
            .drop_duplicates("rule")
            .set_index("rule")
        )
        worst = worst.assign(count=self.violations["rule"].value_counts())[
            ["count", "excess_mw", "name", "snapshot"]
        ]
        return worst.rename(columns={"excess_mw": "worst MW"}).rename_axis(None)
