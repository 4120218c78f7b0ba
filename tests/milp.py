"""Just enough algebra to write a MILP row by row and hand it to HiGHS.

A `Sum` is one linear expression, or one for each scenario: its parts are numbers or arrays that broadcast.
"""

import highspy
import numpy as np
from scipy import sparse


class Sum:
    __array_ufunc__ = None

    def __init__(self, terms=(), constant=0.0):
        self.terms, self.constant = list(terms), constant

    def __add__(self, other):
        other = other if isinstance(other, Sum) else Sum(constant=other)
        return Sum(self.terms + other.terms, self.constant + other.constant)

    def __mul__(self, factor):
        return Sum([(factor * weight, column) for weight, column in self.terms], factor * self.constant)

    def __sub__(self, other):
        return self + other * -1

    def __rsub__(self, other):
        return self * -1 + other

    __radd__, __rmul__ = __add__, __mul__


class Milp:
    """A minimisation."""

    def __init__(self):
        self.columns, self.rows, self.entries, self.costs = [], [], [], []
        self.n_columns = self.n_rows = 0

    def variable(self, count=1, low=0.0, high=np.inf, *, integer=False):
        self.columns.append(np.broadcast_arrays(np.zeros(count) + low, high, float(integer)))
        self.n_columns += count
        return Sum([(1.0, np.arange(self.n_columns - count, self.n_columns))])

    def at_most(self, left, right):
        self._add(Sum() + left - right, -np.inf)

    def equal(self, left, right):
        self._add(Sum() + left - right, 0.0)

    def _add(self, expression, low):
        count = max(np.size(part) for term in [*expression.terms, [expression.constant]] for part in term)
        rows, constant = self.n_rows + np.arange(count), np.zeros(count) + expression.constant
        self.entries += [np.broadcast_arrays(weight, rows, column) for weight, column in expression.terms]
        self.rows.append((low - constant, -constant))
        self.n_rows += count

    def pay(self, expression):
        """Add the expression to the objective, summed over scenarios."""
        self.costs += [np.broadcast_arrays(weight, column) for weight, column in expression.terms]

    def solve(self, **options):
        """Return HiGHS, after its run."""
        highs = self.load(**options)
        highs.run()
        return highs

    def load(self, **options):
        """Return HiGHS, holding the model."""
        weights, rows, columns = map(np.concatenate, zip(*self.entries, strict=True))
        matrix = sparse.csc_array((weights, (rows, columns)), shape=(self.n_rows, self.n_columns))
        matrix.eliminate_zeros()
        prices, priced = map(np.concatenate, zip(*self.costs, strict=True))
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = np.bincount(priced, prices, self.n_columns)
        lp.col_lower_, lp.col_upper_, integer = map(np.concatenate, zip(*self.columns, strict=True))
        lp.row_lower_, lp.row_upper_ = map(np.concatenate, zip(*self.rows, strict=True))
        lp.integrality_ = [highspy.HighsVarType(int(kind)) for kind in integer]
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        highs = highspy.Highs()
        for option, value in {"output_flag": False, **options}.items():
            highs.setOptionValue(option, value)
        highs.passModel(lp)
        return highs
