"""A case whose optimum was worked out by hand, and the ways to solve it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd
import pytest

import pypsa_reservefeas as rf
from tests.model.build import Part, network, times

QUIET = {"log_to_console": False, "include_objective_constant": False}


def _reserve(direction, mw=None, **options):
    """A list of MW is by hourly snapshot."""
    return rf.Reserve(direction, mw=pd.Series(mw, times(len(mw))) if isinstance(mw, list) else mw, **options)


up, down = partial(_reserve, "up"), partial(_reserve, "down")


def exactly(cost):
    return pytest.approx(cost, rel=1e-6, abs=1e-5)


def solve(n, **options):
    """Solve to optimality with `rf.solve`."""
    return rf.solve(n, rf.ReserveFeasibility(**options), gap=0, progress=False)


def optimize(n, hook, **keywords):
    """Solve to optimality with `n.optimize`, and return its status."""
    return n.optimize(extra_functionality=hook, **{"mip_rel_gap": 0, **QUIET, **keywords})


@dataclass(frozen=True)
class Case:
    cost: float
    parts: tuple[Part, ...]
    options: dict  # of ReserveFeasibility
    layout: dict = field(default_factory=dict)  # of `network`
    prepare: Callable | None = None  # changes the network
    run: Callable | None = None  # stands in for `optimize`, where the feature is in the call

    def but(self, cost, *parts, drop="", **changes):
        """Return a variation. A part replaces the one of its name, and `drop` names one to leave out."""
        kept = {p.name: p for p in (*self.parts, *parts) if p.name != drop}
        own = {key: changes.pop(key) for key in ("prepare", "run") if key in changes}
        layout = self.layout | {key: changes.pop(key) for key in ("probability", "hours") if key in changes}
        options = self.options | changes
        return replace(self, cost=cost, parts=tuple(kept.values()), options=options, layout=layout, **own)

    def edit(self, cost, name, **columns):
        """Return a variation in which one part has other columns."""
        return self.but(cost, next(p for p in self.parts if p.name == name).but(**columns))

    def network(self):
        n = network(*self.parts, **self.layout)
        if self.prepare:
            self.prepare(n)
        return n

    def solve(self, **options):
        return solve(self.network(), **self.options | options)

    def optimize(self, **options):
        """Return the network, solved through the hook."""
        n = self.network()
        status = (self.run or optimize)(n, rf.ReserveFeasibility(**self.options | options))
        assert status == ("ok", "optimal")
        return n


def case(cost, *parts, **changes):
    """There are no reserves unless `reserves` asks for them."""
    return Case(cost, (), {"reserves": []}).but(cost, *parts, **changes)
