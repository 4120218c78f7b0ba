"""The paper's equations as one MILP, written as they stand. It shares no code with the package.

Source: H. Park, Energies 15(17), 6221, 2022. Numbers in brackets are the paper's. Snapshots run from 1 to T,
and 0 is the one before. It knows buses, lines, plain links, loads and generators whose output is 0 or more.
"""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from tests.milp import Milp


@dataclass(frozen=True)
class Result:
    status: str  # in HiGHS's words: "Optimal", "Infeasible", "Time limit reached"
    objective: float
    bound: float


def solve(n, *, gap=0.0, time_limit=np.inf, **options):
    """Solve `n` under the options of `Paper`."""
    return result(Paper(n, **options).milp.solve(mip_rel_gap=gap, time_limit=float(time_limit)))


def price(n, schedule, **options):
    """Solve with the day-ahead decision fixed. It is "Optimal" only if the schedule keeps every rule."""
    paper = Paper(n, **options)
    frames = {"U": "status", "P": "dispatch", "Rup": "reserve_up", "Rdown": "reserve_down"}
    for g in paper.generators:
        for symbol in frames if g.committable else ["P"]:
            for t, value in enumerate(getattr(schedule, frames[symbol])[g.name], start=1):
                paper.milp.equal(getattr(g, symbol)[t], value)
    return result(paper.milp.solve())


def result(highs):
    info = highs.getInfo()
    status = highs.modelStatusToString(highs.getModelStatus())
    return Result(status, info.objective_function_value, info.mip_dual_bound)


def members(n, component, *varying):
    """Yield each member's columns. Those in `varying` become arrays of (t, scenario), and t = 0 repeats 1."""
    static = n.components[component].static
    if static.empty:
        return
    frames = {column: n.get_switchable_as_dense(component, column) for column in varying}
    for name, row in (static.loc[n.scenarios[0]] if n.has_scenarios else static).iterrows():
        labels = [(scenario, name) for scenario in n.scenarios] if n.has_scenarios else [name]
        series = {column: frame[labels].to_numpy() for column, frame in frames.items()}
        series = {column: np.vstack([values[:1], values]) for column, values in series.items()}
        yield SimpleNamespace(**{"name": name, **row, **series})


def given(member, column, default):
    value = getattr(member, column, np.nan)
    return default if np.isnan(value) else value


def distinct(values):
    """One number where all scenarios have the same, so that a day-ahead row is written once."""
    return values[0] if (values == values[0]).all() else values


class Paper:
    def __init__(
        self, n, level="full", lookahead=1, firm_renewables=True, up=0.1, down=0.1, redispatch_cost=2000,
        shedding_cost=5000,
    ):  # fmt: skip
        self.milp, self.level, self.lookahead = Milp(), level, lookahead
        self.pi = n.scenario_weightings["weight"].to_numpy() if n.has_scenarios else np.ones(1)
        self.h = dict(enumerate(n.snapshot_weightings["objective"], start=1))
        self.T, self.times = len(self.h), list(self.h)
        self.fed = {(bus.name, t): [] for bus in members(n, "Bus") for t in self.times}
        ramps = ("ramp_limit_up", "ramp_limit_down")
        self.generators = list(members(n, "Generator", "p_min_pu", "p_max_pu", "marginal_cost", *ramps))
        units = [g for g in self.generators if g.committable]
        loads = list(members(n, "Load", "p_set"))
        for g in self.generators:
            self.dispatch(g, given(g, "redispatch_cost", redispatch_cost))
            if g.committable:
                self.commitment(g)
                self.reserves(g)
                self.ramps(g)
                self.consecutive_calls(g)
            else:
                self.plant(g, firm_renewables)
        for t in self.times:  # (5), (6)
            expected = sum(self.pi @ load.p_set[t] for load in loads)
            self.milp.at_most(up * expected, sum(g.Rup[t] for g in units))
            self.milp.at_most(down * expected, sum(g.Rdown[t] for g in units))
        self.balance(n, loads, shedding_cost)

    def each_scenario(self, low=0.0, high=np.inf):
        return self.milp.variable(len(self.pi), low, high)

    def dispatch(self, g, k):
        g.gmin, g.gmax = ([distinct(pu * g.p_nom) for pu in limit] for limit in (g.p_min_pu, g.p_max_pu))
        g.P = {t: self.milp.variable() for t in self.times}
        g.Dup, g.Ddown = ({t: self.each_scenario() for t in self.times} for _ in range(2))
        g.p = {t: g.P[t] + g.Dup[t] - g.Ddown[t] for t in self.times}
        for t in self.times:
            self.fed[g.bus, t].append(g.p[t])
            cost = g.marginal_cost[t] * g.p[t] + k * (g.Dup[t] + g.Ddown[t])
            self.milp.pay(self.pi * self.h[t] * cost)  # (1)

    def commitment(self, g):
        """(22)-(29)."""
        m = self.milp
        g.U, g.V, g.W = ({t: m.variable(high=1, integer=True) for t in self.times} for _ in range(3))
        g.U[0] = int(g.up_time_before > 0 and g.down_time_before == 0)
        for t in self.times:
            m.equal(g.U[t] - g.U[t - 1], g.V[t] - g.W[t])
            m.at_most(g.V[t] + g.W[t], 1)
            m.at_most(sum(g.V[s] for s in self.times if t - g.min_up_time < s <= t), g.U[t])
            m.at_most(sum(g.W[s] for s in self.times if t - g.min_down_time < s <= t), 1 - g.U[t])
            if g.U[0] and g.up_time_before + t <= g.min_up_time:
                m.equal(g.U[t], 1)
            if g.down_time_before > 0 and g.down_time_before + t <= g.min_down_time:
                m.equal(g.U[t], 0)
            m.pay(g.start_up_cost * g.V[t] + g.shut_down_cost * g.W[t] + self.h[t] * g.stand_by_cost * g.U[t])

    def reserves(self, g):
        """The reserves and their price, (13), (14), (17), and the state at t = 0 where it is known."""
        m = self.milp
        g.Rup, g.Rdown = ({t: m.variable() for t in self.times} for _ in range(2))
        cu, cd = given(g, "reserve_up_cost", 0), given(g, "reserve_down_cost", 0)
        for t in self.times:
            m.pay(self.h[t] * (cu * g.Rup[t] + cd * g.Rdown[t]))
            m.at_most(g.P[t] + g.Dup[t] + g.Rup[t], g.gmax[t] * g.U[t])
            m.at_most(g.gmin[t] * g.U[t], g.P[t] - g.Ddown[t] - g.Rdown[t])
        if g.U[0] and np.isnan(g.p_init):
            return
        counts = g.U[0] and self.level != "none"
        g.P[0] = g.p[0] = g.p_init if g.U[0] else 0.0
        g.Dup[0] = g.Ddown[0] = 0.0
        g.Rup[0], g.Rdown[0] = (counts * given(g, f"reserve_{way}_init", 0) for way in ("up", "down"))
        if g.U[0]:
            g.gmax[0] = np.maximum(g.gmax[0], g.P[0] + g.Rup[0])
            g.gmin[0] = np.minimum(g.gmin[0], g.P[0] - g.Rdown[0])

    def ramps(self, g):
        m = self.milp
        su, sd = (given(g, f"ramp_limit_{way}", 1) * g.p_nom for way in ("start_up", "shut_down"))
        ru, rd = (np.nan_to_num(pu[:, 0], nan=1) * g.p_nom for pu in (g.ramp_limit_up, g.ramp_limit_down))
        high = {t: g.P[t] + g.Dup[t] + g.Rup[t] for t in g.P}
        low = {t: g.P[t] - g.Ddown[t] - g.Rdown[t] for t in g.P}
        for t in (t for t in self.times if t - 1 in g.P):
            rise = ru[t] * (g.U[t] - g.V[t]) + su * g.V[t]
            fall = rd[t] * (g.U[t - 1] - g.W[t]) + sd * g.W[t]
            m.at_most(high[t], g.p[t - 1] + rise)  # (13), (15)
            m.at_most(high[t - 1], g.p[t] + fall)  # (13), (16)
            if self.level == "none":  # section 4.1
                m.at_most(g.P[t] + g.Dup[t] - (g.P[t - 1] - g.Ddown[t - 1]), rise)
                m.at_most(g.P[t - 1] + g.Dup[t - 1] - (g.P[t] - g.Ddown[t]), fall)
            else:
                m.at_most(high[t] - low[t - 1], rise)  # (7)
                m.at_most(high[t - 1] - low[t], fall)  # (8)

    def consecutive_calls(self, g):
        """(9)-(12)."""
        for t in g.P if self.level == "full" else ():
            for last in range(t + 1, min(t + self.lookahead, self.T) + 1):
                starts = sum(g.V[s] for s in range(t + 1, last + 1))
                up, down = (sum(held[s] for s in range(t, last + 1)) for held in (g.Rup, g.Rdown))
                self.milp.at_most(g.P[t] + up, g.gmax[t] * (g.U[t] + starts))
                self.milp.at_most(g.gmin[t] * g.U[t] - g.gmax[t] * starts, g.P[t] - down)

    def plant(self, g, firm):
        """(18)-(21), and PyPSA's bounds and ramps."""
        m = self.milp
        if not np.isnan(g.p_init):
            g.p[0] = g.p_init
        for t in self.times:
            m.at_most(g.p[t], g.gmax[t])
            m.at_most(g.gmin[t], g.p[t])
            m.at_most(0, g.P[t] - g.Ddown[t])
            if firm:
                m.at_most(g.P[t] + g.Dup[t], g.gmax[t])
            else:
                m.at_most(g.P[t], np.max(g.gmax[t]))
            for sense, limit in ((1, g.ramp_limit_up[t]), (-1, g.ramp_limit_down[t])):
                if t - 1 in g.p and not np.isnan(limit).any():
                    m.at_most(sense * (g.p[t] - g.p[t - 1]), limit * g.p_nom)

    def balance(self, n, loads, shedding_cost):
        """(2)-(4), (30)."""
        v_nom = {bus.name: bus.v_nom for bus in members(n, "Bus")}
        lines = list(members(n, "Line", "s_max_pu"))
        links = list(members(n, "Link", "p_min_pu", "p_max_pu"))
        base = np.median([line.x / v_nom[line.bus0] ** 2 for line in lines]) if lines else 1
        for t in self.times:
            angle = {bus: self.each_scenario(low=-np.inf) for bus in v_nom}
            for line in lines:
                flow = self.each_scenario(-line.s_max_pu[t] * line.s_nom, line.s_max_pu[t] * line.s_nom)
                reactance = line.x / v_nom[line.bus0] ** 2 / base
                self.milp.equal(reactance * flow, angle[line.bus0] - angle[line.bus1])
                self.fed[line.bus0, t].append(flow * -1)
                self.fed[line.bus1, t].append(flow)
            for link in links:
                flow = self.each_scenario(link.p_min_pu[t] * link.p_nom, link.p_max_pu[t] * link.p_nom)
                self.fed[link.bus0, t].append(flow * -1)
                self.fed[link.bus1, t].append(flow * link.efficiency)
            for load in loads:
                shed = self.each_scenario(high=np.maximum(load.p_set[t], 0))
                self.fed[load.bus, t].append(shed - load.p_set[t])
                self.milp.pay(self.pi * self.h[t] * shedding_cost * shed)
            for bus in v_nom:
                self.milp.equal(sum(self.fed[bus, t]), 0)
