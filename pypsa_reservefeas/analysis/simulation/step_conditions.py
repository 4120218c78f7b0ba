"""What a dispatch has to work with in each step: the forecast of it, and what really happens."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pypsa_reservefeas.analysis.simulation.equipment import joined, labels
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.cubes import Array, times


@dataclass(frozen=True)
class Conditions:
    """MW as (step, member)."""

    least: Array  # of machines
    most: Array
    demand: Array
    charge: Array  # the most, of reservoirs
    discharge: Array
    inflow: Array
    rating: Array  # of branches

    @classmethod
    def of(cls, problem: Problem, like: Problem) -> "Conditions":
        """Return those of `problem`, with its members in the order of `like`."""

        def read(parts: Callable[[Problem], tuple], value: Callable) -> Array:
            order = _order(labels(parts(problem)), labels(parts(like)))
            return joined(problem, parts(problem), value)[:, order]

        def machines(p: Problem) -> tuple:
            return p.generators, p.links

        def reservoirs(p: Problem) -> tuple:
            return p.storage, p.stores

        units = problem.storage
        return cls(
            least=read(machines, lambda fleet: times(fleet.min_pu, fleet.size)),
            most=read(machines, lambda fleet: times(fleet.max_pu, fleet.size)),
            demand=read(lambda p: (p.loads,), lambda loads: loads.demand),
            charge=read(reservoirs, lambda part: times(-part.min_pu, part.size) if part is units else np.inf),
            discharge=read(
                reservoirs, lambda part: times(part.max_pu, part.size) if part is units else np.inf
            ),
            inflow=read(reservoirs, lambda part: part.inflow if part is units else 0),
            rating=read(lambda p: p.branches, lambda part: times(part.max_pu, part.size)),
        )

    def take(self, steps: Array) -> "Conditions":
        return Conditions(**{key: values[steps] for key, values in vars(self).items()})

    @property
    def unable(self) -> Array:
        """Where a machine's range leaves it no way to run."""
        return (self.most < self.least) | ((self.most == 0) & (self.least == 0))


def _order(own: pd.MultiIndex, wanted: pd.MultiIndex) -> Array:
    position = {label: k for k, label in enumerate(own)}
    for having, lacking, others in (
        ("network has", "actuals lack", position),
        ("actuals have", "network lacks", set(wanted)),
    ):
        if missing := [label for label in (*wanted, *own) if label not in others]:
            raise InputError(
                f"The {having} the active {missing[0][0]} {missing[0][1]!r}, which the {lacking}. "
                "Give both the same components."
            )
    return np.array([position[label] for label in wanted], int)


class Forecast:
    """The day-ahead forecast by step. Load and the plants' ranges are joined between snapshots' middles."""

    def __init__(self, hourly: Conditions, ratio: int, plants: Array) -> None:
        count = len(hourly.demand)
        position = np.clip((np.arange(count * ratio) + 0.5) / ratio - 0.5, 0, count - 1)
        early, share = position.astype(int), (position % 1)[:, None]

        def smooth(values: Array) -> Array:
            finite = np.where(np.isfinite(values), values, 0.0)
            return finite[early] * (1 - share) + finite[np.minimum(early + 1, count - 1)] * share

        self.hourly, self.plants = hourly, plants
        self.demand = smooth(hourly.demand)
        self.least, self.most = smooth(hourly.least) * plants, smooth(hourly.most) * plants
        self._top = hourly.most.max(axis=0)

    def ahead(self, actual: Conditions, step: int, count: int) -> Conditions:
        """Return the present, and then the forecast, shifted by its present error."""
        now = actual.take(np.full(count, step))
        later = np.minimum(step + np.arange(count), len(self.demand) - 1)

        def moved(present: Array, forecast: Array) -> Array:
            values = present + (forecast[later] - forecast[step])
            return np.where(present >= 0, np.maximum(values, 0), values)

        most = np.minimum(moved(now.most, self.most), np.maximum(self._top, now.most))
        least = np.minimum(moved(now.least, self.least), most)
        return replace(now, least=least, most=most, demand=moved(now.demand, self.demand))

    def error(self, actual: Conditions, gain: Array) -> Array:
        """Return by step how many MW more the load, less what the plants could give, is than forecast."""
        count = len(actual.demand)
        available = np.where(np.isfinite(actual.most) & self.plants, actual.most - self.most[:count], 0)
        return (actual.demand - self.demand[:count]).sum(axis=1) - (gain * available).sum(axis=1)
