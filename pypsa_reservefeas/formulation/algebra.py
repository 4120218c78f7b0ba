"""Linear expressions over (scenario, snapshot, name), in NumPy.

They read like linopy's, but an operation takes microseconds where linopy's takes about 10 ms, and a variable
is listed once however many scenarios there are. The hook turns them into linopy's, the solver into matrices.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pypsa_reservefeas.problem.cubes import Array, times


@dataclass(frozen=True, eq=False)
class Expr:
    """The sum over terms of `coefs * variable[cols]`, plus `const`. A coefficient of 0 marks no term."""

    cols: Array  # (snapshot, name, term)
    coefs: Array  # (scenario or 1, snapshot, name, term)
    const: Array  # (scenario or 1, snapshot, name)

    __array_ufunc__ = None  # so that `array * expression` comes here

    @staticmethod
    def constant(values: Any, shape: tuple[int, ...]) -> Expr:
        """Return an expression of no variables, over `shape`: (snapshots, names)."""
        return Expr(np.zeros((*shape, 0), int), np.zeros((1, *shape, 0)), np.zeros((1, *shape)) + values)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.cols.shape[:2]

    def __add__(self, other: Any) -> Expr:
        if not isinstance(other, Expr):
            return Expr(self.cols, self.coefs, self.const + other)
        return total([self, other])

    def __mul__(self, factor: Any) -> Expr:
        factor = np.asarray(factor, dtype=float)
        coefs = self.coefs * factor[..., None] if self.cols.size else self.coefs
        return Expr(self.cols, coefs, times(self.const, factor))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Expr:
        return self * -1

    def __sub__(self, other: Any) -> Expr:
        return self + other * -1

    def __rsub__(self, other: Any) -> Expr:
        return -self + other

    def __le__(self, other: Any) -> Relation:
        return Relation(self - other, -np.inf, 0.0)

    def __ge__(self, other: Any) -> Relation:
        return Relation(self - other, 0.0, np.inf)

    def equals(self, other: Any) -> Relation:
        return Relation(self - other, 0.0, 0.0)

    def take(self, which: Array) -> Expr:
        """Keep the names that a mask or a list of positions selects."""
        return Expr(self.cols[:, which], self.coefs[:, :, which], self.const[:, :, which])

    def place(self, mask: Array) -> Expr:
        """Undo `take(mask)`, with 0 for the other names."""
        if not mask.any():
            return Expr.constant(0, (self.shape[0], len(mask)))
        return self.take(np.maximum(np.cumsum(mask) - 1, 0)) * mask

    def roll(self, steps: int) -> Expr:
        """Return the value `steps` snapshots earlier, the first snapshot following the last."""
        return Expr(
            np.roll(self.cols, steps, 0), np.roll(self.coefs, steps, 1), np.roll(self.const, steps, 1)
        )

    def before(self, steps: int = 1, initial: Any = 0.0) -> Expr:
        """Return the value `steps` snapshots earlier: `initial` just before the horizon, and 0 earlier."""
        source = np.arange(self.shape[0])[None, :, None] - steps
        return self.roll(steps) * (source >= 0) + initial * (source == -1)

    def after(self) -> Expr:
        """Return the value in the next snapshot, and 0 past the horizon."""
        return self.roll(-1) * (np.arange(1, self.shape[0] + 1) < self.shape[0])[:, None]

    def recent(self, length: Any, initial: Any = 0.0) -> Expr:
        """Return the sum over the last `length` snapshots, the present one included."""
        steps = range(min(int(np.max(length, initial=1)), self.shape[0] + 1))
        return total(self.before(k, initial) * (k < np.asarray(length)) for k in steps)

    def __matmul__(self, matrix: Any) -> Expr:
        """Mix the names: `matrix` is (name, new name), with (scenario, snapshot) in front if it varies."""
        matrix = np.asarray(matrix, dtype=float)
        shape = (self.shape[0], matrix.shape[-1], self.shape[1] * self.cols.shape[2])
        coefs = np.swapaxes(matrix, -1, -2)[..., None] * self.coefs[:, :, None]
        cols = np.broadcast_to(self.cols.reshape(shape[0], 1, shape[2]), shape)
        const = self.const @ matrix if matrix.ndim == 2 else (self.const[..., None, :] @ matrix)[..., 0, :]
        return Expr(cols, coefs.reshape(len(coefs), *shape), const)

    def sum(self) -> Expr:
        """Add up the names."""
        return self @ np.ones((self.shape[1], 1))

    def over_horizon(self) -> Expr:
        """Add up the snapshots. The result has one."""
        shape = (1, self.shape[1], self.shape[0] * self.cols.shape[2])
        cols = np.swapaxes(self.cols, 0, 1).reshape(shape)
        coefs = np.swapaxes(self.coefs, 1, 2).reshape(len(self.coefs), *shape)
        return Expr(cols, coefs, self.const.sum(axis=1, keepdims=True))

    def value(self, values: Array) -> Array:
        """Evaluate at `values`, which is (scenario or 1, variable)."""
        count = max(len(values), len(self.coefs))
        terms = (self.coefs[s % len(self.coefs)] * values[s % len(values)][self.cols] for s in range(count))
        return np.array([term.sum(axis=-1) for term in terms]) + self.const


@dataclass(frozen=True)
class Relation:
    """`lower <= expr <= upper`."""

    expr: Expr
    lower: Any
    upper: Any


def total(parts: Iterable[Expr]) -> Expr:
    """Add expressions. One over a single name is repeated for the names of the others."""
    terms = list(parts)
    scenarios = max(len(term.coefs) for term in terms)
    shape = np.broadcast_shapes(*(term.shape for term in terms))
    cols = [np.broadcast_to(term.cols, (*shape, term.cols.shape[2])) for term in terms]
    coefs = [np.broadcast_to(term.coefs, (scenarios, *c.shape)) for term, c in zip(terms, cols, strict=True)]
    const = sum((term.const for term in terms), np.zeros((1, *shape)))
    return Expr(np.concatenate(cols, axis=-1), np.concatenate(coefs, axis=-1), const)
