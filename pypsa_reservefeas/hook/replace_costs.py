"""Takes out of PyPSA's model the costs that our curves replace."""

import numpy as np
import xarray as xr
from linopy import LinearExpression, Model, QuadraticExpression
from linopy.constants import FACTOR_DIM, TERM_DIM

from pypsa_reservefeas.problem import Fleet, Problem
from pypsa_reservefeas.problem.cubes import Array


def drop_piecewise(m: Model, fleet: Fleet) -> None:
    """Keep PyPSA's variable for the cost, which its objective and its statistics use, but not its curve."""
    if fleet.piecewise is None:
        return
    cost = f"{fleet.component}-marginal_cost_piecewise"
    m.remove_constraints([name for name in m.constraints if name.startswith(cost)])
    for name in [name for name in m.variables if name.startswith(f"{cost}_")]:
        m.remove_variables(name)
    # linopy lists its curves in a private attribute, and can't print or save a model that has lost one.
    listed = getattr(m, "_piecewise_formulations", {})
    for name in [name for name in listed if name.startswith(cost)]:
        del listed[name]


def drop_quadratic(m: Model, problem: Problem, factor: Array, outputs: Array) -> None:
    """Subtract PyPSA's own terms, so that what another hook added stays. `outputs` has the labels of p."""
    objective = m.objective.expression
    if not isinstance(objective, QuadraticExpression):
        return
    charged = problem.probability[:, None, None] * problem.weight * factor + 0 * outputs
    factors = objective.vars.transpose(FACTOR_DIM, TERM_DIM).values
    coefs = objective.coeffs.values.copy()
    squares = np.flatnonzero((factors[0] == factors[1]) & (factors[0] >= 0))
    labels, first = np.unique(factors[0, squares], return_index=True)
    own = np.bincount(outputs.ravel(), charged.ravel(), labels.max(initial=0) + 1)[labels]
    left = coefs[squares[first]] - own
    coefs[squares[first]] = np.where(np.abs(left) > 1e-12 * np.abs(own), left, 0)

    kept = (coefs != 0) & (factors >= 0).any(axis=0)
    data = objective.data.assign(coeffs=(TERM_DIM, coefs)).isel({TERM_DIM: kept})
    if (factors[:, kept] >= 0).all(axis=0).any():
        rest: LinearExpression | QuadraticExpression = QuadraticExpression(data, m)
    else:
        rest = LinearExpression(
            xr.Dataset({"coeffs": data["coeffs"], "vars": data["vars"].max(FACTOR_DIM)}), m
        )
    m.add_objective(rest, overwrite=True, sense=m.objective.sense)
