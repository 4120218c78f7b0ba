"""A `Program` as sparse matrices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.formulation.program import Rows
from pypsa_reservefeas.problem.data import Array, squeezed


@dataclass(frozen=True)
class RowSet:
    """`lower <= coefs @ values <= upper`. Each of the three has one entry, or one for each scenario."""

    coefs: tuple[sparse.csr_array, ...]
    lower: Array
    upper: Array
    name: Array  # of each row's family
    role: Array
    snapshot: Array  # position of the row's snapshot, and of its name within the family
    member: Array

    def __len__(self) -> int:
        return len(self.name)

    def take(self, which: Array) -> "RowSet":
        rows = np.flatnonzero(which)
        if len(rows) == len(self):
            return self
        arrays = {key: value.take(rows, axis=-1) for key, value in vars(self).items() if key != "coefs"}
        return RowSet(tuple(coefs[rows] for coefs in self.coefs), **arrays)

    def touches(self, columns: Array) -> Array:
        """Return which rows have a term in any of the columns of a mask."""
        return np.any([abs(coefs) @ columns.astype(float) > 0 for coefs in self.coefs], axis=0)

    def for_all_scenarios(self) -> "RowSet":
        """Merge the scenarios' versions of rows that have day-ahead variables alone."""
        if len(self.coefs) == 1:
            lower, upper = self.lower.max(axis=0, keepdims=True), self.upper.min(axis=0, keepdims=True)
            return replace(self, lower=lower, upper=upper)
        versions = [
            replace(self, coefs=(coefs,), lower=pick(self.lower, [s]), upper=pick(self.upper, [s]))
            for s, coefs in enumerate(self.coefs)
        ]
        return stack(versions)


def pick(array: Array, scenarios: Any) -> Array:
    """Return some scenarios of an array, or its one entry if that stands for all."""
    return array if len(array) == 1 else array[scenarios]


def side_by_side(arrays: Sequence[Array]) -> Array:
    """Join (scenario or 1, n) arrays along their second axis."""
    count = max(len(array) for array in arrays)
    return np.concatenate([np.broadcast_to(array, (count, array.shape[1])) for array in arrays], axis=1)


def stack(sets: Sequence[RowSet]) -> RowSet:
    count = max(len(rows.coefs) for rows in sets)
    return RowSet(
        tuple(sparse.vstack([r.coefs[s % len(r.coefs)] for r in sets], format="csr") for s in range(count)),
        *(side_by_side([getattr(rows, key) for rows in sets]) for key in ("lower", "upper")),
        *(
            np.concatenate([getattr(rows, key) for rows in sets])
            for key in ("name", "role", "snapshot", "member")
        ),
    )


@dataclass(frozen=True)
class Matrix:
    """Minimise the expectation of `cost @ values`. Arrays over columns are (scenario or 1, column)."""

    program: Program
    probability: Array
    lower: Array
    upper: Array
    cost: Array
    room: Array  # (scenario or 1, up or down, snapshot and plant): the constants of `Program.plant_room`
    first: RowSet  # of day-ahead variables alone, with one version for all scenarios
    second: RowSet

    @cached_property
    def per_scenario(self) -> Array:
        return self.program.columns("per_scenario")

    @cached_property
    def integer(self) -> Array:
        return self.program.columns("integer")

    @cached_property
    def snapshot(self) -> Array:
        """The position of each column's snapshot."""
        return np.concatenate([np.indices(v.cols.shape)[0].ravel() for v in self.program.variables.values()])

    @cached_property
    def redispatch(self) -> Array:
        """The columns of D⁺ and D⁻, as (direction, snapshot, generator)."""
        return np.array([self.program.variables[f"Generator-redispatch_{d}"].cols for d in ("up", "down")])

    @cached_property
    def expected_cost(self) -> Array:
        return self.probability @ np.broadcast_to(self.cost, (len(self.probability), self.program.width))

    def with_rows(self, rows: RowSet) -> "Matrix":
        first, second = _by_stage([rows], self.per_scenario)
        return replace(self, first=stack([self.first, first]), second=stack([self.second, second]))

    def take(self, scenarios: Array) -> "Matrix":
        """Return the matrix of some scenarios. Their probabilities stay as they are."""
        rows = self.second
        coefs = rows.coefs if len(rows.coefs) == 1 else tuple(rows.coefs[s] for s in scenarios)
        second = replace(
            rows, coefs=coefs, lower=pick(rows.lower, scenarios), upper=pick(rows.upper, scenarios)
        )
        arrays: dict[str, Any] = {
            key: pick(getattr(self, key), scenarios) for key in ("lower", "upper", "cost", "room")
        }
        return replace(self, probability=self.probability[scenarios], second=second, **arrays)

    def fixed(self, columns: Array, values: Array) -> "Matrix":
        """Return the matrix with some columns held at the given values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[:, columns] = upper[:, columns] = values
        return replace(self, lower=lower, upper=upper)


def flatten(program: Program) -> Matrix:
    lower, upper = (
        side_by_side([getattr(v, side).reshape(-1, v.cols.size) for v in program.variables.values()])
        for side in ("lower", "upper")
    )
    cost = sum((program.cost_vector(cost) for cost in program.costs), np.zeros((1, program.width)))
    blocks = [_row_set(rows, program.width) for rows in program.rows.values()]
    room = np.broadcast_arrays(*(room.const.reshape(len(room.const), -1) for room in program.plant_room))
    return Matrix(
        program,
        program.problem.probability,
        lower,
        upper,
        cost,
        np.stack(room, axis=1),
        *_by_stage(blocks, program.columns("per_scenario")),
    )


def _by_stage(blocks: Sequence[RowSet], per_scenario: Array) -> tuple[RowSet, RowSet]:
    later = [block.touches(per_scenario) for block in blocks]
    return (
        stack([block.take(~mask).for_all_scenarios() for block, mask in zip(blocks, later, strict=True)]),
        stack([block.take(mask) for block, mask in zip(blocks, later, strict=True)]),
    )


def as_sparse(expr: Expr, width: int, scenario: int = 0) -> sparse.csr_array:
    """Return the coefficients, with a row for each snapshot and name."""
    count, terms = expr.shape[0] * expr.shape[1], expr.cols.shape[2]
    coefs = expr.coefs[scenario].reshape(count, terms)
    rows, positions = np.nonzero(coefs)
    cols = expr.cols.reshape(count, terms)[rows, positions]
    matrix = sparse.csr_array((coefs[rows, positions], (rows, cols)), shape=(count, width))
    matrix.data[abs(matrix.data) < 1e-11] = 0
    matrix.eliminate_zeros()
    return matrix


def _row_set(rows: Rows, width: int) -> RowSet:
    present = (rows.lower > -np.inf) | (rows.upper < np.inf)
    coefs = rows.expr.coefs
    if len(coefs) > 1:  # a scenario in which the row is absent has no say in its coefficients
        usual = np.take_along_axis(coefs, present.argmax(axis=0)[None, ..., None], axis=0)
        if ((coefs == usual) | ~present[..., None]).all():
            coefs = usual
    expr = replace(rows.expr, coefs=coefs)
    snapshot, member = np.indices(expr.shape).reshape(2, -1)
    lower, upper = (squeezed(bound.reshape(len(bound), 1, -1))[:, 0] for bound in (rows.lower, rows.upper))
    name, role = (np.full(len(member), label, dtype=object) for label in (rows.name, rows.role))
    versions = tuple(as_sparse(expr, width, s) for s in range(len(coefs)))
    whole = RowSet(versions, lower, upper, name, role, snapshot, member)
    return whole.take(present.any(axis=0).ravel())
