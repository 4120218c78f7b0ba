"""A schedule's frames, regrouped for showing."""

import pandas as pd
import pypsa

from pypsa_reservefeas.problem.durations import read_hours
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.decision import reserve_held


def by_asset(**frames: pd.DataFrame) -> pd.DataFrame:
    """Join frames, given by component, into one whose columns are (component, name)."""
    return pd.concat(frames, axis=1, names=["component", "name"])


def unit_totals(n: pypsa.Network, schedule: Schedule) -> pd.DataFrame:
    """Return the hours on, energy and reserve of each asset that is committable or may hold reserve."""
    hours = read_hours(n, schedule.snapshots)[0, :, 0]
    frames = {
        "hours_on": by_asset(Generator=schedule.status, Link=schedule.link_status),
        "reserve_up_mwh": reserve_held(schedule, "up"),
        "reserve_down_mwh": reserve_held(schedule, "down"),
    }
    totals = pd.concat(
        {key: frame.mul(hours, axis=0).sum() for key, frame in frames.items()}, axis=1, sort=False
    )
    totals.insert(1, "energy_mwh", by_asset(Generator=schedule.dispatch).mul(hours, axis=0).sum())
    return totals.rename_axis(["component", "name"]).fillna({"reserve_up_mwh": 0, "reserve_down_mwh": 0})


def carrier_totals(n: pypsa.Network, units: pd.DataFrame) -> pd.DataFrame:
    """Return the totals of `unit_totals` by carrier, with the count of units and of those that run."""
    carriers = {
        component: n.components[component].static["carrier"].groupby(level=-1).first()
        for component in units.index.unique("component")
    }
    carrier = pd.concat(carriers).reindex(units.index).fillna("").replace("", "other")
    running = (units["hours_on"] > 0) | (units["energy_mwh"].abs() > 1e-6)
    totals = units.assign(units=1, running=running).groupby(carrier.rename("carrier")).sum(numeric_only=True)
    return totals.sort_values("energy_mwh", ascending=False)
