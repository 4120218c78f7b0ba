"""Checks that `n.model`, as it stands at solve time, is our model with rows added and nothing else.

Other hooks may have changed anything, before ours or after. So nothing is taken on trust from a name. What
the hook wrote itself is passed over if its fingerprint still matches. For the rest, both models are evaluated
at the same two random points, and a row counts as ours only if its slack equals that of one of ours at both.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from linopy import Model, Variable
from scipy import sparse

from pypsa_reservefeas.errors import first_of
from pypsa_reservefeas.hook.extend_model import BALANCE, definition_of
from pypsa_reservefeas.hook.fingerprints import Fingerprints
from pypsa_reservefeas.hook.linopy_edits import label_count
from pypsa_reservefeas.hook.replace_rows import SWITCHES
from pypsa_reservefeas.hook.variable_map import VariableMap
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.linear_maps import Coefficients, Sparse, selector, vstack
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.row_set import RowSet

_CHANGED = "a constraint or a bound was removed or changed"


class NotDecomposable(Exception):
    """The message says why the model is solved in extensive form."""


@dataclass(frozen=True)
class Inequalities:
    """Rows and bounds of the model, all as `coefs @ z <= limit`, where z is indexed by label."""

    coefs: Sparse
    limit: Array
    family: Array  # each row's position in `names`
    names: list[str]

    @classmethod
    def of(cls, m: Model, constraints: Collection[str], variables: Collection[str]) -> "Inequalities":
        """Read all but these constraints, and all but the bounds of these variables."""
        names, coefs, limits = zip(*_sides(m, constraints, variables), strict=True)
        family = np.repeat(np.arange(len(names)), [len(limit) for limit in limits])
        return cls(vstack(coefs), np.concatenate(limits), family, list(names))

    def named(self, names: Collection[str]) -> Array:
        return np.array([name in names for name in self.names])[self.family]

    def holds_at(self, z: Array) -> bool:
        return bool((self.coefs @ z - self.limit <= 1e-5 + 1e-8 * (abs(self.coefs) @ abs(z))).all())


def _sides(
    m: Model, constraints: Collection[str], variables: Collection[str]
) -> Iterator[tuple[str, Sparse, Array]]:
    width, index = label_count(m), m.variables.label_index
    for name, constraint in m.constraints.items():
        if name not in constraints:
            rows, _, limit, sense = constraint.to_matrix_with_rhs(index)
            rows = Sparse((rows.data, index.vlabels[rows.indices], rows.indptr), shape=(len(limit), width))
            for sign, other_side in ((1, ">"), (-1, "<")):
                real = np.flatnonzero((sense != other_side) & (sign * limit < np.inf))
                yield name, sign * rows[real], sign * limit[real]
    for name, variable in m.variables.items():
        if name not in variables:
            labels = variable.labels.values
            for sign, bound in ((1, variable.upper.values), (-1, variable.lower.values)):
                real = (labels >= 0) & (sign * bound < np.inf)
                yield f"{name}-bounds", sign * selector(labels[real], width), sign * bound[real]


def compare_models(
    m: Model, matrix: Matrix, written: Fingerprints, implied: Collection[str]
) -> tuple[RowSet, Inequalities, VariableMap]:
    """Return the rows that the model has beyond the matrix, or raise `NotDecomposable`.

    The constraints named in `implied` are passed over. That is safe: leaving rows out keeps a bound valid,
    and the schedule is checked against the inequalities that are returned.
    """
    mapped = VariableMap(m, matrix, label_count(m))
    _check_kinds(m, matrix, mapped)
    constraints, variables = written.unchanged(m)
    if not constraints.issuperset(map(definition_of, matrix.program.derived)):
        raise NotDecomposable(_CHANGED)
    model, random = Inequalities.of(m, constraints, variables), np.random.default_rng(0)
    z, ours = np.empty((mapped.width, 2)), []
    for point in z.T:
        values = random.uniform(1, 100, mapped.own.shape) * (mapped.own >= 0)
        values[:, ~matrix.per_scenario] = values[0, ~matrix.per_scenario]
        point[:] = mapped(values)
        point[mapped.cvar] = random.uniform(1, 100, len(mapped.cvar))
        objective, risk_slacks = _objective(matrix, mapped.scenario_costs(values), point[mapped.cvar])
        _check_objective(m, point, objective)
        ours.append(np.concatenate([_slacks(matrix, values, constraints, variables), risk_slacks]))

    theirs = model.coefs @ z - model.limit[:, None]
    noise = 1e-8 + 1e-12 * (abs(model.coefs) @ mapped.magnitudes(z[:, 0]) + abs(model.limit))
    idle = (abs(theirs[:, 0] - theirs[:, 1]) <= noise) & (theirs[:, 0] <= noise)
    needed = np.column_stack(ours)[(ours[0] != ours[1]) | (ours[0] > 0)]
    needed, order = needed[np.argsort(needed[:, 0])], np.argsort(theirs[:, 0])
    present = _among(needed, theirs[order], 1e-8 + 1e-11 * abs(needed[:, 0]))
    if not present.all() or not _has_laws(matrix, model, idle):
        raise NotDecomposable(_CHANGED)
    live = order[~(idle | model.named(implied))[order]]
    added = live[~_among(theirs[live], needed, noise[live])]
    return _restated(model, np.sort(added), matrix, mapped), model, mapped


def _check_kinds(m: Model, matrix: Matrix, mapped: VariableMap) -> None:
    """Check that the model has our variables and no others, and nothing but linear rows."""
    if m.objective.sense != "min" or not m.objective.is_linear or m.objective.scaling != 1:
        raise NotDecomposable("the objective was changed")
    scaled = any((v.solver_scaling.values != 1).any() for _, v in m.variables.items())
    if len(m.variables.sos) or len(m.constraints.indicator) or scaled:
        raise NotDecomposable("the model has SOS or indicator constraints, or scaled variables")
    unknown = np.zeros(mapped.width + 1, bool)
    unknown[m.variables.label_index.vlabels] = True
    unknown[mapped.labels] = unknown[mapped.cvar] = False
    if (label := first_of(np.flatnonzero(unknown))) is not None:
        raise NotDecomposable(f"the model has the variable {m.variables.get_name_by_label(int(label))!r}")
    lacks_cvar = matrix.risk and len(mapped.cvar) != len(matrix.probability) + 2
    if lacks_cvar or ((mapped.own < 0) & ((matrix.lower != 0) | (matrix.upper != 0))).any():
        raise NotDecomposable("a variable was removed")
    blocks = matrix.program.variables
    switches = {name for name in blocks if name.partition("-")[2] in SWITCHES and matrix.integer.any()}
    must = {name for name, v in blocks.items() if v.integer}
    whole = {name for name, v in m.variables.items() if _is_whole(v)}
    if len(m.semi_continuous) or not must <= whole <= switches:
        raise NotDecomposable("a variable's type was changed")


def _is_whole(variable: Variable) -> bool:
    return bool(variable.attrs["binary"] or variable.attrs["integer"])


def _objective(matrix: Matrix, costs: Array, cvar_values: Array) -> tuple[float, Array]:
    """Return the objective as PyPSA states it, and the slacks of its rows for the CVaR, if it has any.

    Those are a_s >= cost_s - theta, a_s >= 0 and CVaR >= theta + E[a] / (1 - alpha).
    """
    if matrix.risk is None:
        return float(matrix.probability @ costs), np.zeros(0)
    (alpha, omega), excess, (at_risk, cvar) = matrix.risk, cvar_values[:-2], cvar_values[-2:]
    least = at_risk + matrix.probability @ excess / (1 - alpha)
    slacks = np.concatenate([costs - at_risk - excess, -excess, [least - cvar]])
    return (1 - omega) * matrix.probability @ costs + omega * cvar, slacks


def _check_objective(m: Model, z: Array, expected: float) -> None:
    labels, coefs = m.objective.linear_terms()
    terms = coefs * z[labels]
    if not abs(terms.sum() - expected) <= 1e-13 * abs(terms).sum():
        raise NotDecomposable("the objective was changed")


def _slacks(matrix: Matrix, values: Array, constraints: Collection[str], variables: Collection[str]) -> Array:
    """Return by how much the values exceed each limit that the model must have too, but for those named."""
    stated = ~np.concatenate(
        [
            np.broadcast_to(v.implied | (name in variables), v.cols.shape).ravel()
            for name, v in matrix.program.variables.items()
        ]
    )
    parts = [(values[:, stated], matrix.lower[:, stated], matrix.upper[:, stated])]
    for every, at in ((matrix.first, values[:1]), (matrix.second, values)):
        rows = every.take(~pd.Index(every.name, dtype=object).isin(constraints))
        parts.append((rows.coefs.at(at), rows.lower, rows.upper))
    for family, _, limited in matrix.flows.activities(values):
        if not len(family.lost) and family.name not in constraints:
            parts.append((limited, family.lower, family.upper))
    slacks = np.concatenate([side.ravel() for a, lower, upper in parts for side in (a - upper, lower - a)])
    return slacks[slacks > -np.inf]


def _among(sought: Array, known: Array, noise: Array) -> Array:
    """Return which pairs of slacks occur among the known pairs. Both are sorted by the first of the pair."""
    found, left = np.zeros(len(sought), bool), np.arange(len(sought) if len(known) else 0)
    after = np.searchsorted(known[:, 0], sought[:, 0])
    for shift in (0, -1, 1, -2):
        apart = abs(known[np.clip(after[left] + shift, 0, len(known) - 1)] - sought[left])
        found[left] = np.maximum(apart[:, 0], apart[:, 1]) <= noise[left]
        left = left[~found[left]]
    return found


def _has_laws(matrix: Matrix, model: Inequalities, idle: Array) -> bool:
    """The rows that define the flows hold at every point of ours. Count that none is missing."""
    laws = model.named({name for name in model.names if BALANCE.fullmatch(name)} | {"Kirchhoff-Voltage-Law"})
    flows = len(matrix.flows.laws) * len(matrix.program.problem.snapshots) * len(matrix.probability)
    return (idle & laws & (np.diff(model.coefs.indptr) > 0)).sum() == 2 * flows


def _restated(model: Inequalities, rows: Array, matrix: Matrix, mapped: VariableMap) -> RowSet:
    """Write the model's rows in our columns. A row that several scenarios have is listed once."""
    count, size = mapped.labels.shape
    terms = model.coefs[rows].tocoo()
    if np.isin(terms.col, mapped.cvar).any():
        raise NotDecomposable("a constraint on the CVaR was added")
    column, scenario = np.zeros((2, mapped.width + 1), int)
    if len(rows):
        column[mapped.labels] = np.arange(size)
        scenario[mapped.labels] = np.where(mapped.later, np.arange(count)[:, None], -1)
    owner, own = np.full(len(rows), -1), scenario[terms.col]
    np.maximum.at(owner, terms.row, own)
    if ((own >= 0) & (own != owner[terms.row])).any():
        raise NotDecomposable("a constraint joins several scenarios")
    coefs = sparse.csr_array((terms.data, (terms.row, column[terms.col])), shape=(len(rows), size))
    keys = coefs @ np.random.default_rng(1).uniform(1, 2, (size, 2))
    _, first, same = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    by_scenario, const = mapped.in_columns(coefs[first])
    if by_scenario.deviations:
        raise NotDecomposable("a constraint has a flow whose factors differ between scenarios")
    upper = np.full((count, len(first)), np.inf)
    np.minimum.at(upper, (owner, same.ravel()), model.limit[rows] - const[owner, same.ravel()])
    restated = by_scenario.common
    restated.data[abs(restated.data) < 1e-11] = 0
    restated.eliminate_zeros()
    # In quotes, no name can pass for one of ours, from which the solver may draw conclusions.
    names = np.array([repr(name) for name in model.names], object)[model.family[rows[first]]]
    snapshot = (sparse.csr_array(restated != 0) * (matrix.snapshot + 1)).max(axis=1).toarray().ravel() - 1
    lower, roles = np.full((1, len(first)), -np.inf), np.full(len(first), "", object)
    return RowSet(Coefficients(restated), lower, upper, names, roles, snapshot, 0 * first)
