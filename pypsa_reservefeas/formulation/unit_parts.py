"""Variables of which a unit has several, such as the segments of its cost curve."""

import numpy as np

from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.problem.cubes import Array


def by_owner(parts: Expr, owner: Array, count: int) -> Expr:
    """Add up the parts of each of `count` units. `owner` has each part's unit, and never falls."""
    snapshots = parts.shape[0]
    if not len(owner):
        return Expr.constant(0, (snapshots, count))
    first, sizes = np.searchsorted(owner, np.arange(count)), np.bincount(owner, minlength=count)
    slot = np.arange(sizes.max())
    which, real = np.minimum(first[:, None] + slot, len(owner) - 1), slot < sizes[:, None]
    coefs = parts.coefs[:, :, which] * real[..., None]
    return Expr(
        parts.cols[:, which].reshape(snapshots, count, -1),
        coefs.reshape(len(coefs), snapshots, count, -1),
        (parts.const[:, :, which] * real).sum(axis=-1),
    )


def ahead(parts: Expr, steps: Array) -> Expr:
    """Return each part's value its own number of `steps` later, and 0 past the horizon."""
    count, names = parts.shape
    later = np.arange(count)[:, None] + steps
    at = later % count, np.arange(names)
    return Expr(parts.cols[at], parts.coefs[:, *at], parts.const[:, *at]) * (later < count)
