"""A day's equipment in MW and real-time steps. Arrays are (snapshot, member), or by member.

Generators and links together are called machines, and storage units and stores reservoirs.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_reservefeas.problem import Fleet, Problem
from pypsa_reservefeas.problem.components import Assets
from pypsa_reservefeas.problem.cubes import Array, times
from pypsa_reservefeas.problem.price_steps import price_at


def joined(problem: Problem, parts: Sequence[Any], value: Callable[[Any], Any]) -> Array:
    """Return a value of each part's members side by side, as (snapshot, member)."""
    cubes = (value(part) + np.zeros((1, 1, len(part))) for part in parts)
    return np.concatenate([problem.expected(cube) for cube in cubes], axis=1)


def labels(parts: Sequence[Assets]) -> pd.MultiIndex:
    pairs = [(part.component, name) for part in parts for name in part.names]
    return pd.MultiIndex.from_tuples(pairs, names=["component", "name"])


def at_buses(bus: Array, gain: Array | float, count: int) -> sparse.csr_array:
    """Return the (bus, member) matrix of MW fed in. A member whose bus is -1 has none."""
    members = np.flatnonzero(bus >= 0)
    values = np.broadcast_to(gain, bus.shape)[members]
    return sparse.csr_array((values, (bus[members], members)), shape=(count, len(bus)))


class Machines:
    def __init__(self, problem: Problem, ratio: int) -> None:
        self.problem, self.ratio, self.fleets = problem, ratio, problem.fleets
        self.names, self.generators = labels(self.fleets), len(problem.generators)
        self.size, self.bus, self.committable, self.quick_start = (
            self.static(key) for key in ("size", "bus", "committable", "quick_start")
        )
        self.min_up, self.min_down = (
            np.maximum(self.static(key) * ratio, 1) for key in ("min_up", "min_down")
        )
        self.gain, self.stand_by_cost, self.stop_cost = map(self.cube, ("gain", "stand_by_cost", "stop_cost"))
        self.must_off = self.each(lambda fleet: 0 if fleet.must_off is None else fleet.must_off) > 0
        self.rise, self.fall = (self._ramp(key) / ratio for key in ("ramp_up", "ramp_down"))
        self.ramped = np.isfinite(np.minimum(self.rise, self.fall)).any(axis=0)
        self.first, self.last = self._switching("ramp_start"), self._switching("ramp_stop")
        self.curves = Curves(self)

    def __len__(self) -> int:
        return len(self.names)

    def static(self, key: str) -> Array:
        return np.concatenate([getattr(fleet, key) for fleet in self.fleets])

    def each(self, value: Callable[[Fleet], Any]) -> Array:
        return joined(self.problem, self.fleets, value)

    def cube(self, key: str) -> Array:
        return self.each(lambda fleet: getattr(fleet, key))

    def _ramp(self, key: str) -> Array:
        limit = self.cube(key)
        return np.where(np.isnan(limit), np.inf, times(np.nan_to_num(limit), self.size))

    def _switching(self, key: str) -> Array:
        """Return the most MW in the step of a start, or before a stop: the part above the minimum is scaled.

        A limit of 1 is PyPSA's way to give none.
        """
        least = times(np.maximum(self.cube("min_pu"), 0), self.size)
        scaled = least + np.maximum(self._ramp(key) - least, 0) / self.ratio
        return np.where(self.cube(key) == 1, np.inf, scaled)

    def start_cost(self, snapshot: int, steps_off: Array) -> Array:
        costs = []
        for fleet, off in zip(self.fleets, np.split(steps_off / self.ratio, [self.generators]), strict=True):
            by_snapshot = price_at(fleet.start_cost, fleet.cold_starts, np.minimum(off, 1e12))[0]
            costs.append(by_snapshot[min(snapshot, len(by_snapshot) - 1)])
        return np.concatenate(costs)

    @cached_property
    def port_gains(self) -> list[Array]:
        return [self.problem.expected(gain) for _, gain in self.problem.link_ports]

    def injection(self, snapshot: int) -> sparse.csr_array:
        """Return the (bus, machine) matrix of MW fed in for each MW of output."""
        problem, count = self.problem, len(self.problem.buses)
        generators = at_buses(problem.generators.bus, self.gain[snapshot, : self.generators], count)
        ports = zip(problem.link_ports, self.port_gains, strict=True)
        links = sum(at_buses(bus, gain[snapshot], count) for (bus, _), gain in ports)
        return sparse.hstack([generators, links], format="csr")


class Curves:
    """The machines' costs as segments, whose MW add up to the output. A first segment has no lower end."""

    def __init__(self, machines: Machines) -> None:
        count = max(len(fleet.curve) for fleet in machines.fleets)
        starts = np.full((count + 2, len(machines)), np.inf)  # per unit
        for fleet, offset in zip(machines.fleets, (0, machines.generators), strict=True):
            for k, step in enumerate(fleet.curve, start=1):
                starts[k, offset : offset + len(fleet)] = step.start[0, 0]
        starts = np.sort(np.where(np.isfinite(starts), starts, np.inf), axis=0)
        starts = np.vstack([np.full(len(machines), -np.inf), starts[:-1]])
        order, self.owner = np.nonzero(starts[:-1] < starts[1:])
        left, right = (times(starts[k, self.owner], machines.size[self.owner]) for k in (order, order + 1))
        self._origin = np.where(order == 0, 0.0, left)
        self._least = np.where(order == 0, -np.inf, 0.0)
        self._most = np.where(np.isinf(starts[order + 1, self.owner]), np.inf, right - self._origin)
        self.slope = np.stack([self._slopes(machines, start) for start in starts[:-1]])[
            order, :, self.owner
        ].T
        self.total = at_buses(self.owner, 1.0, len(machines))  # (machine, segment)

    @staticmethod
    def _slopes(machines: Machines, start: Array) -> Array:
        own = dict(zip(("Generator", "Link"), np.split(start, [machines.generators]), strict=True))
        return machines.each(lambda fleet: price_at(fleet.marginal_cost, fleet.curve, own[fleet.component]))

    def fill(self, output: Array) -> Array:
        """Return the MW in each segment, filled in order, from the MW of (..., machine)."""
        return np.clip(output[..., self.owner] - self._origin, self._least, self._most)

    def cost(self, snapshot: int, output: Array) -> Array:
        """Return each machine's cost of an hour at `output`, without its stand-by cost."""
        return self.total @ (self.slope[snapshot] * (self.fill(output) - self.fill(np.zeros_like(output))))


class Reservoirs:
    """A store is a storage unit without losses or a limit on its power."""

    def __init__(self, problem: Problem) -> None:
        units, stores = parts = problem.storage, problem.stores

        def each(of_units: Any, of_stores: Any) -> Array:
            return joined(problem, parts, lambda part: of_units if part is units else of_stores)

        self.names = labels(parts)
        self.bus, self.cyclic = (
            np.concatenate([getattr(p, key) for p in parts]) for key in ("bus", "cyclic")
        )
        self.gain, self.initial = each(units.gain, stores.gain), each(units.initial, stores.initial)[0]
        self.efficiency_in, self.efficiency_out = (
            each(units.efficiency_store, 1),
            each(units.efficiency_dispatch, 1),
        )
        self.standing_loss = each(units.standing_loss, stores.standing_loss)
        self.least = each(0, times(stores.min_pu, stores.size))
        self.most = each(times(units.max_hours * units.scale, units.size), times(stores.max_pu, stores.size))
        self.costs = {  # per MWh, and for the level per MWh and hour
            "charge": each(0, -stores.marginal_cost),
            "discharge": each(units.marginal_cost, stores.marginal_cost),
            "level": each(units.holding_cost, stores.holding_cost),
            "overflow": each(units.spill_cost, 0),
        }

    def __len__(self) -> int:
        return len(self.names)
