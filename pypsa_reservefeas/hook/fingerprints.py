"""Tells which of the hook's own constraints and variables no other hook has touched since."""

import hashlib
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from linopy import Model

from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.hook.extend_model import definition_of, own_variables


@dataclass(frozen=True)
class Fingerprints:
    """A hash of the contents, by name. It also shows an edit that was made in place, on an array."""

    constraints: dict[str, bytes]
    variables: dict[str, bytes]

    @classmethod
    def of(cls, m: Model, program: Program) -> Self:
        rows = [*program.rows, *map(definition_of, program.derived)]
        columns = [v.name for v in own_variables(program)]
        return cls(
            {name: _of_constraint(m, name) for name in rows}, {name: _of_bounds(m, name) for name in columns}
        )

    def unchanged(self, m: Model) -> tuple[set[str], set[str]]:
        """Return the names of the constraints, and of the variables whose bounds, that are as they were."""
        return (
            {name for name, was in self.constraints.items() if _of_constraint(m, name) == was},
            {name for name, was in self.variables.items() if _of_bounds(m, name) == was},
        )


def _of_constraint(m: Model, name: str) -> bytes:
    if name not in m.constraints:
        return b""
    return _hashed(m.constraints[name].data, "labels", "coeffs", "vars", "sign", "rhs")


def _of_bounds(m: Model, name: str) -> bytes:
    return _hashed(m.variables[name].data, "labels", "lower", "upper") if name in m.variables else b""


def _hashed(data: xr.Dataset, *keys: str) -> bytes:
    digest = hashlib.sha1(usedforsecurity=False)
    for key in keys:
        values = data[key].values
        distinct = values[tuple(slice(None if step else 1) for step in values.strides)]  # undoes a broadcast
        distinct = np.ascontiguousarray(distinct, str if values.dtype.kind in "OT" else None)
        digest.update(repr((data[key].dims, values.shape, distinct.shape, distinct.dtype)).encode())
        digest.update(distinct.reshape(-1).view(np.uint8).data)
    return digest.digest()
