"""Small edits of a linopy model, made on its arrays of labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Constraint, LinearExpression, Model
from linopy.constants import TERM_DIM

from pypsa_reservefeas.problem.cubes import Array


def label_count(m: Model) -> int:
    """Return the length of an array that the variables' labels index."""
    return max(v.range[1] for _, v in m.variables.items())


def packed(coefs: Array, cols: Array) -> tuple[Array, Array]:
    """Move each row's terms to the front and drop the empty rest. `coefs` has an axis of scenarios more."""
    real = coefs.any(axis=0)
    order = np.argsort(~real, axis=-1, kind="stable")[..., : max(real.sum(axis=-1).max(initial=0), 1)]
    return np.take_along_axis(coefs, order[None], axis=-1), np.take_along_axis(cols, order, axis=-1)


def terms_of(coefs: Array, labels: Array, coords: Mapping[str, pd.Index]) -> xr.Dataset:
    """The last axis holds the terms. A label of -1 or a coefficient of 0 marks none."""
    real, dims = (coefs != 0) & (labels >= 0), (*coords, TERM_DIM)
    data = {"coeffs": (dims, np.where(real, coefs, 0.0)), "vars": (dims, np.where(real, labels, -1))}
    return xr.Dataset(data, coords=dict(coords))


def expression(m: Model, coefs: Array, labels: Array, coords: Mapping[str, pd.Index]) -> LinearExpression:
    """Return `terms_of` these as an expression, with no more terms than its longest row has."""
    coefs, labels = np.broadcast_arrays(coefs, labels)
    coefs, labels = packed(np.where(labels >= 0, coefs, 0)[None], labels)
    return LinearExpression(terms_of(coefs[0], labels, coords), m)


def add_rows(m: Model, terms: xr.Dataset, sign: Any, rhs: Any, name: str, mask: Any = None) -> None:
    """Add terms that are aligned with their right-hand side. That saves linopy several copies of them."""
    m.add_constraints(Constraint(terms.assign(sign=sign, rhs=rhs), m), name=name, mask=mask)


def take_out(m: Model, name: str) -> dict[str, Any]:
    """Remove a constraint, and return what `put_back` needs."""
    constraint = m.constraints[name]
    terms = xr.Dataset({"coeffs": constraint.coeffs, "vars": constraint.vars})
    parts = {"terms": terms, "sign": constraint.sign, "rhs": constraint.rhs, "mask": constraint.labels >= 0}
    m.remove_constraints(name)
    return parts | {"name": name}


def put_back(m: Model, terms: xr.Dataset, extra: LinearExpression | None = None, **parts: Any) -> None:
    if not parts["mask"].any():
        return
    if extra is None:
        add_rows(m, terms, **parts)
    else:
        m.add_constraints(LinearExpression(terms, m) + extra, **parts)
