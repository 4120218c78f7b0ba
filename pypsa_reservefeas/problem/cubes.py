"""The arrays that hold a problem.

An array with three axes, a cube, is (scenario, snapshot, name). The first two have length 1 where nothing
varies along them, so cubes broadcast against each other. An array with one axis has an entry for each name.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def squeezed(cube: Array) -> Array:
    """Return the cube with length 1 along scenarios, and along snapshots, where nothing varies."""
    for axis in (0, 1):
        first = cube[:, :1] if axis else cube[:1]
        if cube.shape[axis] > 1 and np.array_equal(cube, np.broadcast_to(first, cube.shape), equal_nan=True):
            cube = first
    return cube


def times(a: Any, b: Any) -> Array:
    """Multiply, with 0 times infinity as 0: PyPSA's reading of an infinite capacity."""
    with np.errstate(invalid="ignore"):
        product = np.multiply(a, b)
    return np.where((a == 0) | (b == 0), 0.0, product) if np.isnan(product).any() else product


def by_group(values: Array, group: Array, count: int) -> Array:
    """Add up the last axis into `count` groups. `group` has the number of each name's."""
    sums = np.zeros((*values.shape[:-1], count))
    np.add.at(sums.T, group, values.T)
    return sums
