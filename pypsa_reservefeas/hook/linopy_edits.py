"""Small edits of a linopy model, made on its arrays of labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Model
from linopy.constants import TERM_DIM

from pypsa_reservefeas.problem.cubes import Array


def expression(m: Model, coefs: Array, labels: Array, coords: Mapping[str, pd.Index]) -> LinearExpression:
    """The last axis holds the terms. A label of -1 or a coefficient of 0 marks none."""
    coefs, labels = np.broadcast_arrays(coefs, labels)
    real, dims = (coefs != 0) & (labels >= 0), (*coords, TERM_DIM)
    order = np.argsort(~real, axis=-1, kind="stable")[..., : max(real.sum(axis=-1).max(initial=0), 1)]
    data = {
        key: (dims, np.take_along_axis(np.where(real, values, absent), order, axis=-1))
        for key, values, absent in (("coeffs", coefs, 0.0), ("vars", labels, -1))
    }
    return LinearExpression(xr.Dataset(data, coords=dict(coords)), m)


def take_out(m: Model, name: str) -> dict[str, Any]:
    """Remove a constraint, and return what `put_back` needs."""
    constraint = m.constraints[name]
    terms = xr.Dataset({"coeffs": constraint.coeffs, "vars": constraint.vars})
    parts = {"terms": terms, "sign": constraint.sign, "rhs": constraint.rhs, "mask": constraint.labels >= 0}
    m.remove_constraints(name)
    return parts | {"name": name}


def put_back(m: Model, terms: xr.Dataset, extra: LinearExpression | None = None, **parts: Any) -> None:
    lhs = LinearExpression(terms, m)
    if parts["mask"].any():
        m.add_constraints(lhs if extra is None else lhs + extra, **parts)
