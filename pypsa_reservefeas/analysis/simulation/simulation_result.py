"""The `Simulation` class."""

from functools import cached_property
from typing import Any

import pandas as pd

from pypsa_reservefeas.analysis.display import Result
from pypsa_reservefeas.analysis.simulation.day_record import DayRecord
from pypsa_reservefeas.analysis.simulation.events import find_events
from pypsa_reservefeas.analysis.simulation.simulation_checks import verify
from pypsa_reservefeas.analysis.simulation.simulation_loop import COSTS, Run
from pypsa_reservefeas.defaults import TOLERANCE_MW
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.unserved_energy import figure

HEADLINE = ["cost", "unserved_mwh", "curtailed_mwh", "reserve_called_mwh", "reserve_undelivered_mwh"]


def _by_step(key: str, text: str) -> Any:
    def join(self: "Simulation") -> pd.DataFrame:
        return pd.concat([day.table(key) for day in self._records]).fillna(0.0)

    join.__doc__ = text
    return cached_property(join)


class Simulation(Result):
    """What happened in real time. With a folder, the tables by step stay on disk until they are used.

    Attributes:
        days: By day, the cost and its parts, MWh unserved, curtailed and spilled, MWh of reserve called,
            undelivered and not bought, starts, and the commitment's scenarios, gap and seconds.
        outages: The table of outages, as given or drawn.
        rules: The rules of the commitments.
    """

    steps = _by_step(
        "steps", "The whole system by step: MW of load, error, imbalance and reserve, and costs."
    )
    status = _by_step("status", "1 where a committable generator is on.")
    dispatch = _by_step("dispatch", "MW by generator.")
    link_status = _by_step("link_status", "1 where a committable link is on.")
    link_dispatch = _by_step("link_dispatch", "MW by link, at its bus0.")
    discharge = _by_step("discharge", "MW out of each storage unit and store.")
    charge = _by_step("charge", "MW into each storage unit and store.")
    overflow = _by_step("overflow", "MW of inflow that each storage unit lets pass.")
    levels = _by_step("levels", "MWh in each storage unit and store at the end of the step.")
    shed = _by_step("shed", "MW not served, by load.")
    spill = _by_step("spill", "MW of surplus by bus. Below 0, the bus lacks power with all its load shed.")
    prices = _by_step("prices", "The price of one more MWh, by bus.")
    flows = _by_step("flows", "MW by line and transformer, from bus0 to bus1.")
    loading = _by_step("loading", "The flows as shares of their ratings.")
    _lost = _by_step("lost", "MW that each generator lost in the step of its trip.")

    def __init__(self, run: Run, records: list[DayRecord]) -> None:
        self._run, self._records = run, records
        self.rules, self.outages = run.rules, run.outages
        starts = pd.DatetimeIndex([day.steps[0] for day in records], name="day")
        self.days = pd.DataFrame([day.facts for day in records], starts).drop(columns="response_hours")

    @cached_property
    def schedules(self) -> list[Schedule]:
        """Each day's commitment, over its whole horizon."""
        return [day.schedule() for day in self._records]

    @cached_property
    def events(self) -> pd.DataFrame:
        """Each trip and large forecast error: the MW needed, promised, and delivered in the response time."""
        up, down = (
            hours / self._run.timeline.step_hours for hours in self._records[0].facts["response_hours"]
        )
        return find_events(self.steps, self._lost, {"up": up, "down": down})

    def check(self, tolerance: float = TOLERANCE_MW) -> pd.DataFrame:
        """Recompute balance, ranges, ramps, minimum times, flows, storage and cost. Return what is broken."""
        return verify(self, self._run.network, self._run.actuals, tolerance)

    def summary(self) -> dict[str, float | int | str]:
        amounts = [*HEADLINE, "reserve_short_mwh", "spilled_mwh", "load_mwh", *COSTS]
        counts = {key: int(self.days[key].sum()) for key in ("starts", "quick_starts")}
        return {"days": len(self.days), **self.days[amounts].sum().to_dict(), **counts}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {key: getattr(self, key) for key in ("days", "events", "outages", "steps")}

    def _facts(self) -> dict[str, str]:
        total = self.days[HEADLINE].sum()
        called, undelivered = (f"{total[f'reserve_{key}_mwh']:,.1f} MWh" for key in ("called", "undelivered"))
        return {
            "days": f"{len(self.days)}, in steps of {60 * self._run.timeline.step_hours:g} minutes",
            "cost": f"{total['cost']:,.2f}",
            "unserved": f"{total['unserved_mwh']:,.1f} MWh",
            "curtailed": f"{total['curtailed_mwh']:,.1f} MWh",
            "reserve": f"{called} called, {undelivered} undelivered",
        }

    def _excerpt(self) -> pd.DataFrame:
        return self.days[HEADLINE]

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the costs must know."""
        days, asked, remarks = self.days, self._run.scenarios, []
        for key in ("unserved", "spilled"):
            if (mwh := days[f"{key}_mwh"]).sum() > TOLERANCE_MW:
                remarks.append(f"{figure(mwh.sum())} MWh were {key}, most of all on {mwh.idxmax():%Y-%m-%d}.")
        if late := int((days["termination"] == "time_limit").sum()):
            remarks.append(
                f"{late} commitments ended at the time limit, with gaps up to {days['gap'].max():.2%}."
            )
        if not callable(asked) and (few := int((days["scenarios"] < asked).sum())):
            remarks.append(f"{few} days had fewer than {asked} scenarios, for want of earlier errors.")
        steps, outages = self._run.timeline.steps, self.outages
        over = (steps[0] - outages["start"]) / pd.Timedelta(hours=1) >= outages["hours"]
        if outside := int((over | (outages["start"] > steps[-1])).sum()):
            remarks.append(f"Of the outages, {outside} fell outside {steps[0]} to {steps[-1]}.")
        return tuple(remarks)
