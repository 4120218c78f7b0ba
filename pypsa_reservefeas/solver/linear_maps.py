"""Sparse linear maps, some of which differ by scenario."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from scipy import sparse

from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.problem.cubes import Array

Sparse: TypeAlias = sparse.csr_array
CANCELLED = 1e-11  # what is left of coefficients that cancel, as a share of their row's largest


@dataclass(frozen=True)
class Coefficients:
    """A matrix for each scenario: `common`, plus the scenario's entry in `deviations` if there are any."""

    common: Sparse
    deviations: tuple[Sparse, ...] = ()

    @classmethod
    def of(cls, expr: Expr, width: int) -> Self:
        """Return an expression's coefficients, with a row for each snapshot and name."""
        first = expr.coefs[0]
        common = _as_sparse(expr.cols, first, width)
        if (expr.coefs == first).all():
            return cls(common)
        return cls(common, tuple(_as_sparse(expr.cols, own - first, width) for own in expr.coefs))

    @classmethod
    def stack(cls, parts: Sequence["Coefficients"]) -> Self:
        """Return the rows of all parts, one after the other."""
        count = max(len(part.deviations) for part in parts)
        blank = [Sparse(part.common.shape) for part in parts] if count else []
        deviations = (
            vstack([part.deviations[s] if part.deviations else blank[k] for k, part in enumerate(parts)])
            for s in range(count)
        )
        return cls(vstack([part.common for part in parts]), tuple(deviations))

    def in_scenario(self, scenario: int) -> Sparse:
        return self.common + self.deviations[scenario] if self.deviations else self.common

    def take(self, scenarios: Array) -> "Coefficients":
        return Coefficients(self.common, tuple(self.deviations[s] for s in scenarios if self.deviations))

    def transformed(self, linear: Callable[[Sparse], Any]) -> "Coefficients":
        """Apply a linear operation, such as a choice of rows, to every scenario's matrix."""
        deviations = tuple(Sparse(linear(own)) for own in self.deviations)
        return Coefficients(Sparse(linear(self.common)), deviations if any(d.nnz for d in deviations) else ())

    def __add__(self, other: "Coefficients") -> "Coefficients":
        pairs = zip(self.deviations, other.deviations, strict=False)
        deviations = tuple(mine + theirs for mine, theirs in pairs) or self.deviations or other.deviations
        return Coefficients(self.common + other.common, deviations)

    @property
    def variation(self) -> Sparse:
        """A matrix that is above 0 where the scenarios differ."""
        return sum((abs(own) for own in self.deviations), Sparse(self.common.shape))

    def touches(self, columns: Array) -> Array:
        """Return which rows have a term in any of the columns of a mask."""
        return (abs(self.common) + self.variation) @ columns.astype(float) > 0

    def at(self, values: Array) -> Array:
        """Return (scenario or 1, row), from values by (scenario or 1, column)."""
        product = np.ascontiguousarray((self.common @ values.T).T)
        if not self.deviations:
            return product
        return product + np.array([own @ values[s % len(values)] for s, own in enumerate(self.deviations)])


@dataclass(frozen=True)
class Affine:
    """`const + coefs @ x`, where only `const` has an axis of scenarios."""

    const: Array
    coefs: Sparse

    def at(self, x: Array) -> Array:
        return self.const + self.coefs @ x

    def take(self, scenarios: Array) -> "Affine":
        return Affine(pick(self.const, scenarios), self.coefs)

    def highest(self, lower: Array, upper: Array) -> Array:
        """Return the most that each entry can be, in any scenario, for an x within these bounds."""
        return self.const.max(axis=0) + self.coefs.maximum(0) @ upper + self.coefs.minimum(0) @ lower


def _as_sparse(cols: Array, coefs: Array, width: int) -> Sparse:
    count, terms = cols.shape[0] * cols.shape[1], cols.shape[2]
    coefs = coefs.reshape(count, terms)
    rows, positions = np.nonzero(coefs)
    entries = (coefs[rows, positions], (rows, cols.reshape(count, terms)[rows, positions]))
    matrix = Sparse(entries, shape=(count, width))
    matrix.data[abs(matrix.data) < CANCELLED] = 0
    matrix.eliminate_zeros()
    return matrix


def pick(array: Array, scenarios: Any) -> Array:
    """Return some scenarios of an array, or its one entry if that stands for all."""
    return array if len(array) == 1 else array[scenarios]


def side_by_side(arrays: Sequence[Array]) -> Array:
    """Join (scenario or 1, n) arrays along their second axis."""
    count = max(len(array) for array in arrays)
    return np.concatenate([np.broadcast_to(array, (count, array.shape[1])) for array in arrays], axis=1)


def selector(positions: Array, width: int) -> Sparse:
    """Return the matrix that picks these positions from a vector."""
    count = len(positions)
    return Sparse((np.ones(count), positions, np.arange(count + 1)), shape=(count, width), copy=True)


def diagonal(values: Array) -> Sparse:
    return sparse.diags_array(np.asarray(values, float), format="csr")


def vstack(parts: Sequence[Any]) -> Sparse:
    return sparse.vstack([Sparse(part) for part in parts], format="csr")


def shifted(coefs: Sparse, start: int, width: int) -> Sparse:
    """Return the matrix with its first column at `start`, and empty columns around it up to `width`."""
    return Sparse((coefs.data, coefs.indices + start, coefs.indptr), shape=(coefs.shape[0], width), copy=True)


def row_of_terms(coefs: Sparse) -> Array:
    """Return the row of each stored coefficient."""
    return np.repeat(np.arange(coefs.shape[0]), np.diff(coefs.indptr))


def by_row(extreme: np.ufunc, coefs: Sparse, values: Array, empty: float) -> Array:
    """Return each row's least or largest of `values`, which has an entry for each stored coefficient."""
    filled = np.diff(coefs.indptr) > 0
    found = np.full(coefs.shape[0], empty, values.dtype)
    found[filled] = extreme.reduceat(values, coefs.indptr[:-1][filled])
    return found
