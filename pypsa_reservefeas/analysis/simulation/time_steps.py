"""How the days, the day-ahead snapshots and the real-time steps fit into each other."""

import math
from dataclasses import dataclass

import pandas as pd
import pypsa

from pypsa_reservefeas import checks
from pypsa_reservefeas.errors import InputError

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


@dataclass(frozen=True)
class Timeline:
    snapshots: pd.DatetimeIndex
    steps: pd.DatetimeIndex  # those that are simulated: whole snapshots, from the first
    ratio: int  # steps in a snapshot
    per_day: int  # snapshots that bind
    horizon: int  # snapshots that are committed

    @classmethod
    def of(cls, network: pypsa.Network, actuals: pypsa.Network, horizon: int | None) -> "Timeline":
        long, short = _spacing("network", network.snapshots), _spacing("actuals", actuals.snapshots)
        if DAY % long or long % short:
            raise InputError(
                f"The network's snapshots are {long / HOUR:g} h apart, and the actuals' {short / HOUR:g} h. "
                "The first must divide a day, and the second the first."
            )
        first = network.snapshots[0]
        if (first.tz is None) != (actuals.snapshots.tz is None) or first not in actuals.snapshots:
            raise InputError(
                f"The actuals run from {actuals.snapshots[0]} to {actuals.snapshots[-1]}, with no step at "
                f"{first}, where the network starts. Give both the same clock."
            )
        ratio, per_day, steps = long // short, DAY // long, actuals.snapshots[actuals.snapshots >= first]
        count = min(len(steps) // ratio, len(network.snapshots))
        if not count:
            raise InputError("The actuals end within the network's first snapshot. Give more of them.")
        horizon = per_day * 3 // 2 if horizon is None else checks.whole("horizon", horizon, per_day)
        return cls(network.snapshots, steps[: count * ratio], ratio, per_day, horizon)

    @property
    def days(self) -> int:
        return math.ceil(len(self.steps) / (self.per_day * self.ratio))

    @property
    def step_hours(self) -> float:
        return 24 / (self.per_day * self.ratio)

    def committed(self, day: int) -> pd.DatetimeIndex:
        """Return the snapshots of a day's commitment. Days count from 0."""
        return self.snapshots[day * self.per_day :][: self.horizon]

    def operated(self, day: int) -> pd.DatetimeIndex:
        count = self.per_day * self.ratio
        return self.steps[day * count :][:count]


def _spacing(name: str, times: pd.Index) -> pd.Timedelta:
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 2:
        raise InputError(f"The snapshots of the {name} must be two or more dates and times. Set them so.")
    gaps = times[1:] - times[:-1]
    if (uneven := (gaps != gaps[0]) | ~(gaps > pd.Timedelta(0))).any():
        raise InputError(
            f"The times of the {name} aren't evenly spaced after {times[uneven.argmax()]}. Fill or sort them."
        )
    return gaps[0]
