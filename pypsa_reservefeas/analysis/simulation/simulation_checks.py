"""Checks a simulation's outputs by plain arithmetic.

It shares the reader of networks with the dispatch, but none of its equations. Flows are found from the
injections, not from the dispatch's angles.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.problem import Fleet, read_problem
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.power_flow import PowerFlow
from pypsa_reservefeas.rules import Rules

if TYPE_CHECKING:
    from pypsa_reservefeas.analysis.simulation.simulation_result import Simulation

Excess = tuple[str, Any, Array]  # a rule, names, and by how much (step, name) breaks it


def verify(
    run: "Simulation", network: pypsa.Network, actuals: pypsa.Network, tolerance: float
) -> pd.DataFrame:
    """Return a row wherever a rule is broken by more than `tolerance`, in MW, steps or money."""
    with np.errstate(invalid="ignore"):  # unknown and endless values break no rule
        excesses = list(_Check(run, network, actuals).all())
    rows = [
        (rule, run.steps.index[step], names[k], excess[step, k])
        for rule, names, excess in excesses
        for step, k in np.argwhere(excess > tolerance)
    ]
    return pd.DataFrame(rows, columns=["rule", "time", "name", "excess"])


class _Check:
    def __init__(self, run: "Simulation", network: pypsa.Network, actuals: pypsa.Network) -> None:
        self.run, self.times = run, run.steps.index
        bare = Rules(reserves=(), cost_segments=run.rules.cost_segments)
        self.problem, self.real = read_problem(network, bare), read_problem(actuals, bare, self.times)
        self.snapshot = network.snapshots.searchsorted(self.times, side="right") - 1
        self.ratio = int((self.snapshot == 0).sum())
        self.hours = (network.snapshots[1] - network.snapshots[0]) / pd.Timedelta(hours=1) / self.ratio
        self.fed = np.zeros((len(self.times), len(self.problem.buses)))
        self.cost = np.zeros(len(self.times))

    def planned(self, cube: Array) -> Array:
        """Return the network's values by step."""
        return self.problem.expected(cube)[self.snapshot]

    def happened(self, cube: Array, own: Any, names: pd.Index) -> Array:
        """Return the actuals' values by step, in the order of `names`."""
        return self.real.expected(cube)[:, own.names.get_indexer(names)]

    def feed(self, bus: Array, mw: Array) -> None:
        np.add.at(self.fed.T, bus[bus >= 0], mw.T[bus >= 0])

    def all(self) -> Iterator[Excess]:
        run, problem = self.run, self.problem
        yield from self.fleet(problem.generators, self.real.generators, run.status, run.dispatch)
        yield from self.fleet(problem.links, self.real.links, run.link_status, run.link_dispatch)
        self.feed(problem.generators.bus, self.planned(problem.generators.gain) * run.dispatch.to_numpy())
        for bus, gain in problem.link_ports:
            self.feed(bus, self.planned(gain) * run.link_dispatch.to_numpy())
        yield from self.storage()
        yield from self.grid()
        stated = run.steps[["running_cost", "start_cost", "imbalance_cost"]].sum(axis=1).to_numpy()
        yield "cost", ["system"], (np.abs(self.cost - stated) - 1e-6 * np.abs(stated))[:, None]

    def fleet(
        self, fleet: Fleet, real: Fleet, status: pd.DataFrame, dispatch: pd.DataFrame
    ) -> Iterator[Excess]:
        names, p = fleet.names, dispatch.to_numpy()
        on = status.reindex(columns=names, fill_value=1.0).to_numpy() > 0.5
        least, most = (
            self.happened(np.nan_to_num(pu * real.size, nan=0, posinf=np.inf), real, names)
            for pu in (real.min_pu, real.max_pu)
        )
        out = self.out_of_service(fleet)
        failed = out | (
            fleet.committable & ((most < least) | (most == 0) & (self.planned(fleet.max_pu * fleet.size) > 0))
        )
        least, most = (np.where(on & ~out, end, 0) for end in (np.minimum(least, most), most))
        yield "range", names, np.maximum(p - most, least - p)
        yield "outage", names, 1.0 * (on & out & fleet.committable)

        was_on, before = np.vstack([fleet.was_on, on[:-1]]), np.vstack([fleet.p_before[0, :1], p[:-1]])
        rise, fall = (
            self.planned(ramp) * fleet.size / self.ratio for ramp in (fleet.ramp_up, fleet.ramp_down)
        )
        yield "ramp up", names, np.where(on & was_on, p - np.maximum(before + rise, least), 0)
        yield "ramp down", names, np.where(on & was_on, np.minimum(before - fall, most) - p, 0)
        starts, stops = on & ~was_on, ~on & was_on & ~failed
        floor = self.planned(fleet.min_pu).clip(min=0)
        for rule, when, mw, limit in (
            ("start", starts, p, fleet.ramp_start),
            ("stop", stops, before, fleet.ramp_stop),
        ):
            allowed = fleet.size * (floor + (self.planned(limit) - floor).clip(min=0) / self.ratio)
            yield (
                f"{rule} limit",
                names,
                np.where(when & (self.planned(limit) != 1), mw - np.maximum(allowed, least), 0),
            )

        spell = np.empty(on.shape)  # the steps that the state before each step has lasted
        spell[0] = fleet.held_for * self.ratio
        for step in range(1, len(on)):
            spell[step] = np.where(on[step - 1] == was_on[step - 1], spell[step - 1] + 1, 1)
        yield "minimum up time", names, np.where(stops, fleet.min_up * self.ratio - spell, 0)
        yield "minimum down time", names, np.where(starts, fleet.min_down * self.ratio - spell, 0)

        start_cost = self.planned(fleet.start_cost)
        for colder in fleet.cold_starts:
            applies = np.isfinite(after := self.planned(colder.start)) & (spell / self.ratio >= after)
            start_cost = np.where(applies, self.planned(colder.price), start_cost)
        hourly = self.energy_cost(fleet, p) + self.planned(fleet.stand_by_cost) * (on & fleet.committable)
        self.cost += (self.hours * hourly + start_cost * starts + self.planned(fleet.stop_cost) * stops).sum(
            axis=1
        )

    def out_of_service(self, fleet: Fleet) -> Array:
        out = pd.DataFrame(False, self.times, fleet.names)
        for unit, start, hours in self.run.outages.itertuples(index=False):
            if fleet.component == "Generator" and unit in out:
                seconds = (self.times - start).total_seconds()
                out.loc[(seconds >= 0) & (seconds < 3600 * hours - 1e-5), unit] = True
        return out.to_numpy(bool)

    def energy_cost(self, fleet: Fleet, p: Array) -> Array:
        """Each step of a curve adds its rise in slope on the output beyond it."""
        slope = self.planned(fleet.marginal_cost)
        cost = slope * p
        for step in fleet.curve:
            start, price = self.planned(step.start), self.planned(step.price)
            beyond = np.where(
                start == -np.inf, p, (p - start * fleet.size).clip(min=0) - (-start * fleet.size).clip(min=0)
            )
            cost, slope = (
                cost + np.where(start < np.inf, (price - slope) * beyond, 0),
                np.where(start < np.inf, price, slope),
            )
        return cost

    def storage(self) -> Iterator[Excess]:
        run, units, stores, real = self.run, self.problem.storage, self.problem.stores, self.real.storage
        tables = (run.discharge, run.charge, run.overflow, run.levels)
        parts = [np.split(table.to_numpy(), [len(units)], axis=1) for table in tables]
        assets: Any
        for assets, (out, into, overflow, level) in zip(
            (units, stores), zip(*parts, strict=True), strict=True
        ):
            self.feed(assets.bus, self.planned(assets.gain) * (out - into))
            if assets is units:
                gained = self.planned(units.efficiency_store) * into - out / self.planned(
                    units.efficiency_dispatch
                )
                gained += self.happened(real.inflow, real, units.names) - overflow
                least, most = np.zeros(1), self.planned(units.max_hours * units.size)
                low, high = (
                    self.happened(pu * real.size, real, units.names) for pu in (real.min_pu, real.max_pu)
                )
                yield "storage power", units.names, np.maximum(out - high, into + low)
                hourly = self.planned(units.marginal_cost) * out + self.planned(units.spill_cost) * overflow
            else:
                gained, hourly = into - out, self.planned(stores.marginal_cost) * (out - into)
                least, most = (self.planned(pu * stores.size) for pu in (stores.min_pu, stores.max_pu))
            before = np.vstack([np.where(assets.cyclic, np.nan, assets.initial[0, :1]), level[:-1]])
            kept = before * (1 - self.planned(assets.standing_loss)) ** self.hours
            yield "storage balance", assets.names, np.abs(kept + self.hours * gained - level)
            yield "storage level", assets.names, np.maximum(level - most, least - level)
            self.cost += self.hours * (hourly + self.planned(assets.holding_cost) * level).sum(axis=1)

    def grid(self) -> Iterator[Excess]:
        run, problem, loads = self.run, self.problem, self.problem.loads
        demand, shed = (
            self.happened(self.real.loads.demand, self.real.loads, loads.names),
            run.shed.to_numpy(),
        )
        yield "shedding", loads.names, np.maximum(shed - demand.clip(min=0), -shed)
        self.feed(loads.bus, shed - demand)
        self.fed -= run.spill.to_numpy()
        self.cost += (
            self.hours * run.rules.shedding_cost * (shed.sum(axis=1) + run.spill.abs().sum(axis=1).to_numpy())
        )
        islands, first = np.unique(problem.island, return_index=True)
        surplus = np.column_stack([self.fed[:, problem.island == island].sum(axis=1) for island in islands])
        yield "balance", problem.buses[first], np.abs(surplus)

        grid, names = PowerFlow(problem.branches, problem.island), run.flows.columns.get_level_values("name")
        flows = grid.flows(self.fed, self.planned(grid.fixed_shift))
        pairs = zip(self.real.branches, problem.branches, strict=True)
        rating = np.hstack([self.happened(real.max_pu * real.size, real, own.names) for real, own in pairs])
        yield "flow", names, np.abs(flows - run.flows.to_numpy())
        yield "rating", names, np.abs(flows) - rating
