"""The literal model with real unit data, each feature in its plainest form and not the package's."""

from itertools import count, pairwise, takewhile

import numpy as np

from tests import literal
from tests.literal import given


def steps(g, column, suffix):
    """Return the (threshold, price) of each numbered column that the generator has."""
    pairs = ((given(g, f"{column}_{k}_{suffix}", None), given(g, f"{column}_{k}", None)) for k in count(2))
    return list(takewhile(lambda pair: pair[0] is not None, pairs))


class Fleet(literal.Paper):
    def __init__(self, n, allow_shedding=True, **options):
        self.n, self.allow_shedding = n, allow_shedding
        super().__init__(n, **options)

    def flag(self, g, column, t):
        frame = self.n.generators_t.get(column, {})
        label = (self.n.scenarios[0], g.name) if self.n.has_scenarios else g.name
        return frame[label].iloc[t - 1] if label in frame else given(g, column, 0)

    def was_on(self, g, t):
        """The status at any time, before the horizon too."""
        if t >= 0:
            return g.U[t]
        return int(g.U[0] or (g.down_time_before > 0 and -t >= g.down_time_before))

    def commitment(self, g):
        super().commitment(g)
        m = self.milp
        for t in self.times:
            m.at_most(self.flag(g, "must_run", t), g.U[t])
            m.at_most(g.U[t], 1 - self.flag(g, "must_off", t))
            extra = m.variable()
            m.pay(extra)
            for after, cost in steps(g, "start_up_cost", "after"):
                lately = sum(self.was_on(g, t - j) for j in range(1, int(after) + 1))
                m.at_most((cost - g.start_up_cost) * (g.U[t] - lately), extra)

    def dispatch(self, g, k):
        """Each scenario picks the piece of the curve that its output lies on."""
        super().dispatch(g, k)
        m, kinks = self.milp, steps(g, "marginal_cost", "above")
        ends = [0, *(above * g.p_nom for above, _ in kinks), g.p_nom]
        for t in self.times if kinks else ():
            dearer = [0, *(slope - g.marginal_cost[t] for _, slope in kinks)]
            picks, outputs, so_far = [], [], 0
            for (left, right), slope in zip(pairwise(ends), dearer, strict=True):
                picks.append(pick := m.variable(len(self.pi), high=1, integer=True))
                outputs.append(output := self.each_scenario())
                m.at_most(left * pick, output)
                m.at_most(output, right * pick)
                m.pay(self.pi * self.h[t] * ((so_far - slope * left) * pick + slope * output))
                so_far = so_far + slope * (right - left)
            m.equal(sum(picks), 1)
            m.equal(sum(outputs), g.p[t])

    def ramps(self, g):
        if self.level != "standard":
            return super().ramps(g)
        m = self.milp
        su, sd = (given(g, f"ramp_limit_{way}", 1) * g.p_nom for way in ("start_up", "shut_down"))
        held = given(g, "reserve_limit_shut_down", sd / g.p_nom) * g.p_nom
        ru, rd = (np.nan_to_num(pu[:, 0], nan=1) * g.p_nom for pu in (g.ramp_limit_up, g.ramp_limit_down))
        for t in (t for t in self.times if t - 1 in g.P):
            top, bottom = (
                {s: g.P[s] + way * d[s] for s in (t - 1, t)} for way, d in ((1, g.Dup), (-1, g.Ddown))
            )
            staying = g.U[t] - g.V[t]
            m.at_most(top[t] + g.Rup[t] - bottom[t - 1], ru[t] * staying + su * g.V[t])
            m.at_most(top[t - 1] - (bottom[t] - g.Rdown[t]), rd[t] * staying + sd * g.W[t])
            m.at_most(top[t - 1] + g.Rup[t - 1], held * g.W[t] + 2 * g.p_nom * (1 - g.W[t]))
        return None

    def balance(self, n, loads, shedding_cost):
        super().balance(n, loads, shedding_cost)
        for t in () if self.allow_shedding else self.times:
            for load in loads:
                for unserved in (x for x in self.fed[load.bus, t] if np.any(x.constant)):
                    self.milp.at_most(unserved - unserved.constant, 0)


def solve(n, **options):
    return literal.result(Fleet(n, **options).milp.solve(mip_rel_gap=0.0))
