"""Checks that `n.model`, as it stands at solve time, is our model with rows added and nothing else.

Other hooks may have changed anything, before ours or after. So nothing is taken on trust from a name: both
models are evaluated at the same two random points, and a row counts as ours only if its slack equals that of
one of ours at both.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from linopy import Model
from scipy import sparse

from pypsa_reservefeas.errors import first_of
from pypsa_reservefeas.hook.extend_model import BALANCE, DEFINITIONS, column_labels, labels_of
from pypsa_reservefeas.hook.replace_rows import SWITCHES
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.linear_maps import Coefficients, selector, side_by_side, vstack
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.row_set import RowSet


class Unaccounted(Exception):
    """The message says what the decomposition can't account for."""


@dataclass(frozen=True)
class Standing:
    """The model's rows and bounds, all as `coefs @ z <= limit`, where z is indexed by label."""

    coefs: sparse.csr_array
    limit: Array
    label: Array  # of each row's constraint; -1 for a bound
    cost: Array
    kind: Array  # linopy's letter for each label: C, B, I or S; empty for a label not in use

    @classmethod
    def of(cls, m: Model) -> "Standing":
        found = m.matrices
        if m.objective.sense != "min" or not m.objective.is_linear:
            raise Unaccounted("the objective was changed")
        if len(m.variables.sos) or found.indicator_A is not None or (found.var_scaling != 1).any():
            raise Unaccounted("the model has SOS or indicator constraints, or scaled variables")
        width = max(v.range[1] for _, v in m.variables.items())
        spread = sparse.csr_array(sparse.eye_array(width, format="csr")[found.vlabels])
        rows, below, above = (
            found.A @ spread,
            np.flatnonzero(found.sense != ">"),
            np.flatnonzero(found.sense != "<"),
        )
        coefs = sparse.vstack([rows[below], -rows[above], spread, -spread], format="csr")
        limit = np.concatenate([found.b[below], -found.b[above], found.ub, -found.lb])
        label = np.concatenate([found.clabels[below], found.clabels[above], np.full(2 * len(found.ub), -1)])
        kind, real = np.full(width, ""), np.flatnonzero(limit < np.inf)
        kind[found.vlabels] = found.vtypes
        return cls(coefs[real], limit[real], label[real], found.c @ spread, kind)

    def holds_at(self, z: Array) -> bool:
        return bool((self.coefs @ z - self.limit <= 1e-5 + 1e-8 * (abs(self.coefs) @ abs(z))).all())


class Lift:
    """Gives the model's variables in terms of our columns. PyPSA's outputs and flows are sums of them."""

    def __init__(self, m: Model, matrix: Matrix, width: int) -> None:
        program, problem, self.width = matrix.program, matrix.program.problem, width
        self.own, self.monitor = column_labels(m, program), matrix.flows
        derived = [(name, names, expr) for name, (names, expr) in program.derived.items() if len(names)]
        labels = [labels_of(m, problem, name, names) for name, names, _ in derived]
        shape = (len(problem.probability), len(problem.snapshots))
        flows = (labels_of(m, problem, f"{b.component}-s", b.names) for b in problem.branches)
        labels.append(np.concatenate([np.broadcast_to(own, (*shape, own.shape[2])) for own in flows], axis=2))
        self.labels = side_by_side([self.own, *(block.reshape(len(block), -1) for block in labels)])
        terms = (Coefficients.of(expr, program.width).common for _, _, expr in derived)
        self.coefs = vstack(
            [sparse.eye_array(program.width), *terms]
        )  # of all but the flows, which come last
        consts = (expr.const.reshape(len(expr.const), -1) for _, _, expr in derived)
        self.const = side_by_side([np.zeros(self.own.shape), *consts])
        later = abs(self.coefs) @ matrix.per_scenario.astype(float) > 0
        self.later = np.pad(later, (0, self.labels.shape[1] - len(later)), constant_values=True)

    def __call__(self, values: Array) -> Array:
        z, flows = np.zeros(self.width + 1), self.monitor.flows(values)
        z[self.labels] = side_by_side([values @ self.coefs.T + self.const, flows.reshape(len(flows), -1)])
        return z[:-1]

    def in_columns(self, rows: sparse.csr_array) -> tuple[sparse.csr_array, Array]:
        """Write sums over `labels` as coefficients of our columns, and a constant by scenario."""
        count = self.coefs.shape[0]
        coefs, const = rows[:, :count] @ self.coefs, self.const @ rows[:, :count].T
        if len(used := np.unique(rows[:, count:].indices)):
            snapshot, branch = np.divmod(used, len(self.monitor.laws))
            flows = self.monitor.linear(snapshot, selector(branch, len(self.monitor.laws)).toarray())
            if flows.coefs.deviations:
                raise Unaccounted("a constraint has a flow whose factors differ between scenarios")
            on_flows = rows[:, count + used]
            coefs, const = coefs + on_flows @ flows.coefs.common, const + flows.const @ on_flows.T
        return sparse.csr_array(coefs), const


def account_for(m: Model, matrix: Matrix, implied: Collection[str] = ()) -> tuple[RowSet, Standing, Lift]:
    """Return the rows that the model has beyond the matrix, or raise `Unaccounted`.

    The constraints named in `implied` are passed over. That is safe: leaving rows out keeps a bound valid,
    and the schedule is checked against the whole model.
    """
    model = Standing.of(m)
    lift = Lift(m, matrix, len(model.kind))
    _check_variables(m, matrix, model, lift)
    draws = np.random.default_rng(0).uniform(1, 100, (2, *lift.own.shape)) * (lift.own >= 0)
    points = np.where(matrix.per_scenario, draws, draws[:, :1])
    z = np.array([lift(values) for values in points]).T
    expected = (matrix.cost * points).sum(axis=2) @ matrix.probability
    if (abs(model.cost @ z - expected) > 1e-13 * (abs(model.cost) @ abs(z))).any():
        raise Unaccounted("the objective was changed")

    theirs = model.coefs @ z - model.limit[:, None]
    noise = 1e-8 + 1e-12 * (abs(model.coefs) @ abs(z[:, 0]) + abs(model.limit))
    ours = np.array([_slacks(matrix, values) for values in points]).T
    ours = ours[(ours[:, 0] != ours[:, 1]) | (ours[:, 0] > 0)]
    idle = (abs(theirs[:, 0] - theirs[:, 1]) <= noise) & (theirs[:, 0] <= noise)
    if not _among(ours, theirs, 1e-8 + 1e-11 * abs(ours[:, 0])).all() or not _has_laws(
        m, matrix, model, idle
    ):
        raise Unaccounted("a constraint or a bound was removed or changed")
    passed = [m.constraints[name].labels.values.ravel() for name in implied if name in m.constraints]
    known = (np.isin(model.label, np.concatenate([[], *passed])) & (model.label >= 0)) | _among(
        theirs, ours, noise
    )
    return _restated(model, np.flatnonzero(~idle & ~known), matrix, lift), model, lift


def _check_variables(m: Model, matrix: Matrix, model: Standing, lift: Lift) -> None:
    unknown = np.append(model.kind != "", False)
    unknown[lift.labels] = False
    if (label := first_of(np.flatnonzero(unknown))) is not None:
        raise Unaccounted(f"the model has the variable {m.variables.get_name_by_label(int(label))!r}")
    if ((lift.own < 0) & ((matrix.lower != 0) | (matrix.upper != 0))).any():
        raise Unaccounted("a variable was removed")
    switches = [
        v.cols.ravel() for name, v in matrix.program.variables.items() if name.partition("-")[2] in SWITCHES
    ]
    may = lift.own[0, np.concatenate(switches)] if matrix.integer.any() else []
    whole = np.flatnonzero(np.isin(model.kind, ("B", "I")))
    if (
        "S" in model.kind
        or not np.isin(whole, may).all()
        or not np.isin(lift.own[0, matrix.integer], whole).all()
    ):
        raise Unaccounted("a variable's type was changed")


def _slacks(matrix: Matrix, values: Array) -> Array:
    """Return by how much the values exceed each limit that the model must have too."""
    variables = matrix.program.variables.values()
    stated = ~np.concatenate([np.broadcast_to(v.implied, v.cols.shape).ravel() for v in variables])
    parts = [(values[:, stated], matrix.lower[:, stated], matrix.upper[:, stated])]
    for rows, at in ((matrix.first, values[:1]), (matrix.second, values)):
        parts.append((rows.coefs.at(at), rows.lower, rows.upper))
    flows = matrix.flows.activities(values)
    parts += [(limited, family.lower, family.upper) for family, _, limited in flows if not len(family.lost)]
    slacks = np.concatenate([side.ravel() for a, lower, upper in parts for side in (a - upper, lower - a)])
    return slacks[slacks > -np.inf]


def _among(sought: Array, known: Array, noise: Array) -> Array:
    """Return which pairs of slacks occur among the known pairs."""
    known, order = known[np.argsort(known[:, 0])], np.argsort(sought[:, 0])
    after, found = np.searchsorted(known[:, 0], sought[order, 0]), np.zeros(len(sought), bool)
    for shift in (0, -1, 1, -2):
        left = ~found[order]
        order, after = order[left], after[left]
        apart = abs(known[np.clip(after + shift, 0, len(known) - 1)] - sought[order])
        found[order] = np.maximum(apart[:, 0], apart[:, 1]) <= noise[order]
    return found


def _has_laws(m: Model, matrix: Matrix, model: Standing, idle: Array) -> bool:
    """The rows that define outputs and flows hold at every point of ours. Count that none is missing."""
    names = [
        name
        for name in m.constraints
        if name == "Kirchhoff-Voltage-Law" or DEFINITIONS.fullmatch(name) or BALANCE.fullmatch(name)
    ]
    laws = np.isin(model.label, np.concatenate([m.constraints[name].labels.values.ravel() for name in names]))
    terms = np.diff(model.coefs.indptr) > 0
    defined = sum(expr.shape[0] * expr.shape[1] for _, expr in matrix.program.derived.values())
    defined += len(matrix.flows.laws) * len(matrix.program.problem.snapshots)
    return (idle & laws & terms & (model.label >= 0)).sum() == 2 * defined * len(matrix.probability)


def _restated(model: Standing, rows: Array, matrix: Matrix, lift: Lift) -> RowSet:
    """Write the model's rows in our columns. A row that several scenarios have is listed once."""
    count, size = lift.labels.shape
    column, scenario = np.zeros(lift.width + 1, int), np.zeros(lift.width + 1, int)
    column[lift.labels], scenario[lift.labels] = (
        np.arange(size),
        np.where(lift.later, np.arange(count)[:, None], -1),
    )
    terms = model.coefs[rows].tocoo()
    owner, own = np.full(len(rows), -1), scenario[terms.col]
    np.maximum.at(owner, terms.row, own)
    if ((own >= 0) & (own != owner[terms.row])).any():
        raise Unaccounted("a constraint joins several scenarios")
    coefs = sparse.csr_array((terms.data, (terms.row, column[terms.col])), shape=(len(rows), size))
    keys = coefs @ np.random.default_rng(1).uniform(1, 2, (size, 2))
    _, first, same = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    restated, const = lift.in_columns(coefs[first])
    upper = np.full((count, len(first)), np.inf)
    np.minimum.at(upper, (owner, same.ravel()), model.limit[rows] - const[owner, same.ravel()])
    restated.data[abs(restated.data) < 1e-11] = 0
    restated.eliminate_zeros()
    names, roles = (np.full(len(first), text, dtype=object) for text in ("that another hook added", ""))
    snapshot = (sparse.csr_array(restated != 0) * (matrix.snapshot + 1)).max(axis=1).toarray().ravel() - 1
    return RowSet(
        Coefficients(restated), np.full((1, len(first)), -np.inf), upper, names, roles, snapshot, 0 * first
    )
