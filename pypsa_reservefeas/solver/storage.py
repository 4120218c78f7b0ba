"""Storage joins the snapshots of a scenario, and cuts learn that far too slowly. So the master operates it.

x then ends with every scenario's copy of the storage columns, and the scenarios take those as given.
"""

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.matrix import Matrix, RowSet


def storage_columns(matrix: Matrix) -> Array:
    """Return a mask of the columns of storage units and stores."""
    mask = np.zeros(matrix.program.width, bool)
    for name, v in matrix.program.variables.items():
        mask[v.cols] = name.startswith(("StorageUnit-", "Store-"))
    return mask & matrix.per_scenario


def copied_rows(matrix: Matrix, rows: RowSet, start: int) -> tuple[sparse.csr_array, Array, Array]:
    """Return every scenario's version of rows of storage, over x. The copies begin at `start`."""
    count, coefs = len(matrix.probability), rows.coefs[0]
    early = coefs[:, np.flatnonzero(~matrix.per_scenario)]
    early.resize(len(rows), start)
    own = sparse.kron(
        sparse.eye_array(count), coefs[:, np.flatnonzero(storage_columns(matrix))], format="csr"
    )
    lower, upper = (np.broadcast_to(bound, (count, len(rows))).ravel() for bound in (rows.lower, rows.upper))
    return sparse.hstack([sparse.vstack([early] * count), own], format="csr"), lower, upper
