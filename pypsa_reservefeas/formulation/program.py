"""What the formulation produces: named blocks of variables, rows and costs."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_reservefeas.formulation.algebra import Expr, Relation
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.data import Problem
from pypsa_reservefeas.problem.segments import Segments

# What a solver may assume of a row: a "balance" has one row for each island and snapshot, and a "plant" row
# says no more than `Program.plant_room`.
Role = Literal["", "balance", "plant"]
Injection = tuple[Array, Expr]  # buses (-1 for none), and MW into them


@dataclass(frozen=True)
class Variables:
    name: str
    names: pd.Index
    cols: Array  # (snapshot, name); one row if the variable doesn't vary in time
    lower: Array
    upper: Array
    per_scenario: bool
    integer: bool
    stock: bool  # PyPSA's own model has this variable
    implied: Any  # by name: whether the bounds only repeat what the rows say


@dataclass(frozen=True)
class Rows:
    """`lower <= expr <= upper`, the constant moved into the bounds. An absent row has infinite bounds."""

    name: str
    names: pd.Index
    expr: Expr
    lower: Array
    upper: Array
    role: Role


@dataclass(frozen=True)
class FlowLimit:
    """`lower <= weights @ flows + beside <= upper`. Being dense and seldom binding, it stays implicit.

    The flows include those of `called`, whose total in each island is taken out at the buses by `shares`.
    With `outages`, the limit holds after the loss of each of those branches instead.
    """

    name: str
    names: pd.Index
    weights: sparse.csr_array  # (name, branch), with the lines before the transformers
    lower: Any
    upper: Any
    beside: Expr | None = None
    called: list[Injection] = field(default_factory=list)
    shares: Array = field(default_factory=lambda: np.zeros((1, 1, 0)))
    outages: Array = field(default_factory=lambda: np.zeros(0, int))


@dataclass(frozen=True)
class Cost:
    kind: str
    expr: Expr
    stock: bool  # PyPSA's own objective has this cost


@dataclass
class Program:
    """A two-stage program. A second-stage variable has one column, which stands for every scenario's."""

    problem: Problem
    relaxed: bool = False  # commitment may be fractional
    variables: dict[str, Variables] = field(default_factory=dict)
    rows: dict[str, Rows] = field(default_factory=dict)
    costs: list[Cost] = field(default_factory=list)
    derived: dict[str, tuple[pd.Index, Expr]] = field(default_factory=dict)  # PyPSA's variables in our terms
    plant_room: tuple[Expr, ...] = ()  # how far each plant's output may lie above its schedule, and below
    owners: dict[str, pd.Index] = field(default_factory=dict)  # of blocks that have several names for a unit
    segments: Segments | None = None  # of the generators whose schedule and redispatch are split by segment
    injections: list[Injection] = field(default_factory=list)
    shift: Expr | None = None  # of each branch's phase, in radians
    flow_limits: list[FlowLimit] = field(default_factory=list)
    restated: set[str] = field(default_factory=set)  # the rows and flow limits that PyPSA's own model has
    width: int = 0

    @property
    def segment_owner(self) -> Array:
        """For each name of `Generator-segment_up` and `_down`, the position of its generator."""
        return np.zeros(0, int) if self.segments is None else self.segments.owner

    def variable(
        self,
        name: str,
        names: pd.Index,
        lower: Any = 0.0,
        upper: Any = np.inf,
        *,
        per_scenario: bool = False,
        timed: bool = True,
        integer: bool = False,
        stock: bool = False,
        implied: Any = False,
    ) -> Expr:
        """Add a variable for each snapshot and name, and return it as an expression."""
        shape = (len(self.problem.snapshots), len(names))
        if not len(names):
            return Expr.constant(0, shape)
        cols = self.width + np.arange((shape[0] if timed else 1) * len(names)).reshape(-1, len(names))
        self.width += cols.size
        lower, upper = (np.zeros((1, *cols.shape)) + bound for bound in (lower, upper))
        self.variables[name] = Variables(
            name, names, cols, lower, upper, per_scenario, integer, stock, implied
        )
        return self.expression(name)

    def stock_variable(self, name: str, names: pd.Index, lower: float = 0.0, **how: bool) -> Expr:
        """Return a variable of PyPSA's own model, which is added when a row first needs it."""
        if name in self.variables:
            return self.expression(name)
        return self.variable(name, names, lower, stock=True, **how)

    def expression(self, name: str) -> Expr:
        """Return a variable that was added."""
        cols = self.variables[name].cols
        shape = (len(self.problem.snapshots), cols.shape[1])
        return Expr(np.broadcast_to(cols, shape)[..., None], np.ones((1, *shape, 1)), np.zeros((1, *shape)))

    def add(self, name: str, names: pd.Index, relation: Relation, where: Any = True, role: Role = "") -> None:
        """Add a row for each scenario, snapshot and name that `where` selects."""
        expr = relation.expr
        lower, upper = (
            _moved(bound, expr.const, where, absent)
            for bound, absent in ((relation.lower, -np.inf), (relation.upper, np.inf))
        )
        if (lower > -np.inf).any() or (upper < np.inf).any():
            bare = Expr(expr.cols, expr.coefs, np.zeros((1, *expr.shape)))
            self.rows[name] = Rows(name, names, bare, lower, upper, role)

    def charge(self, kind: str, expr: Expr, *, stock: bool = False) -> None:
        """Add to each scenario's cost. The objective is the expectation of that."""
        if expr.coefs.any():
            self.costs.append(Cost(kind, expr, stock))

    def columns(self, attribute: str) -> Array:
        """Return a flag of `Variables` for each column."""
        return np.concatenate([np.full(v.cols.size, getattr(v, attribute)) for v in self.variables.values()])

    def cost_vector(self, cost: Cost) -> Array:
        """Return a cost's coefficients as (scenario or 1, column)."""
        cols = cost.expr.cols.ravel()
        return np.array([np.bincount(cols, coefs.ravel(), self.width) for coefs in cost.expr.coefs])


def _moved(bound: Any, const: Array, where: Any, absent: float) -> Array:
    if np.ndim(bound) == 0 and bound == absent:
        return np.full((1, *const.shape[1:]), absent)
    return np.where(where, bound - const, absent)
