"""Gives the variables of `n.model` in terms of the solver's columns."""

import numpy as np
from linopy import Model
from scipy import sparse

from pypsa_reservefeas.hook.extend_model import column_labels, flow_labels, labels_of
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.risk import tail_shares
from pypsa_reservefeas.solver.linear_maps import Coefficients, selector, side_by_side, vstack
from pypsa_reservefeas.solver.matrix import Matrix

_CVAR = ("CVaR-a", "CVaR-theta", "CVaR")  # each scenario's excess, the value at risk, and the CVaR


class VariableMap:
    """PyPSA's outputs and flows are sums of our columns. Its CVaR follows from the scenarios' costs."""

    def __init__(self, m: Model, matrix: Matrix, width: int) -> None:
        program, problem = matrix.program, matrix.program.problem
        self.matrix, self.width, self.own = matrix, width, column_labels(m, program)
        derived = [(name, names, expr) for name, (names, expr) in program.derived.items() if len(names)]
        labels = [
            *(labels_of(m, problem, name, names) for name, names, _ in derived),
            flow_labels(m, problem),
        ]
        self.labels = side_by_side([self.own, *(block.reshape(len(block), -1) for block in labels)])
        terms = (Coefficients.of(expr, program.width).common for _, _, expr in derived)
        self.coefs = vstack([sparse.eye_array(program.width), *terms])  # the flows come after these
        self.const = side_by_side([expr.const.reshape(len(expr.const), -1) for _, _, expr in derived])
        later = abs(self.coefs) @ matrix.per_scenario.astype(float) > 0
        self.later = np.pad(later, (0, self.labels.shape[1] - len(later)), constant_values=True)
        cvar = [m.variables[name].labels.values.ravel() for name in _CVAR if name in m.variables]
        self.cvar = np.concatenate([np.zeros(0, int), *cvar]) if matrix.risk else np.zeros(0, int)

    def __call__(self, values: Array) -> Array:
        """Return the model's values by label, from ours by (scenario, column)."""
        own, count = self.own.shape[1], self.coefs.shape[0]
        z = np.zeros(self.width + 1)
        z[self.own] = values
        z[self.labels[:, own:count]] = values @ self.coefs[own:].T + self.const
        z[self.labels[:, count:]] = self.matrix.flows.flows(values).reshape(len(values), -1)
        if self.matrix.risk:
            costs, tail = self.scenario_costs(values), 1 - self.matrix.risk[0]
            at_risk = costs[tail_shares(costs, self.matrix.probability, tail) > 0].min()
            excess = np.maximum(costs - at_risk, 0)
            z[self.cvar] = [*excess, at_risk, at_risk + self.matrix.probability @ excess / tail]
        return z[:-1]

    def magnitudes(self, z: Array) -> Array:
        """Return what each value's rounding error grows with. For any flow, that is the largest of them."""
        sizes, flows = np.append(abs(z), 0.0), self.labels[:, self.coefs.shape[0] :]
        sizes[flows] = sizes[flows].max(initial=0)
        return sizes[:-1]

    def scenario_costs(self, values: Array) -> Array:
        return (self.matrix.cost * values).sum(axis=1)

    def in_columns(self, rows: sparse.csr_array) -> tuple[Coefficients, Array]:
        """Write sums over `labels` as coefficients of our columns, and a constant by scenario."""
        own, count, monitor = self.own.shape[1], self.coefs.shape[0], self.matrix.flows
        coefs = Coefficients(sparse.csr_array(rows[:, :count] @ self.coefs))
        const = np.zeros((len(self.own), 1)) + self.const @ rows[:, own:count].T
        if len(used := np.unique(rows[:, count:].indices)):
            snapshot, branch = np.divmod(used, len(monitor.laws))
            flows = monitor.linear(snapshot, selector(branch, len(monitor.laws)).toarray())
            on_flows = rows[:, count + used]
            coefs += flows.coefs.transformed(lambda factors: on_flows @ factors)
            const += flows.const @ on_flows.T
        return coefs, const
