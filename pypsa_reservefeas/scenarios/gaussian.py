"""ARTA's base: a stationary Gaussian vector autoregression of unit variance, known by its correlations.

Correlations are arrays r[k, i, j]: series i with series j as it was k steps before.
"""

import numpy as np
from scipy.linalg import eigh, solve_triangular

FLOOR = 1e-6
"""The least eigenvalue kept, so that series which copy each other can still be drawn."""


def joint(correlations: np.ndarray) -> np.ndarray:
    """Return the correlation matrix of all series over consecutive steps, oldest step first."""
    steps = range(len(correlations))
    return np.block(
        [[correlations[a - b] if a >= b else correlations[b - a].T for b in steps] for a in steps]
    )


def _stationary(matrix: np.ndarray, steps: int) -> np.ndarray:
    """Return the correlations whose joint matrix is nearest to `matrix`."""
    blocks = matrix.reshape(steps, len(matrix) // steps, steps, -1)
    found = np.array([np.diagonal(blocks, -lag, 0, 2).mean(axis=-1) for lag in range(steps)])
    found[0] = (found[0] + found[0].T) / 2
    np.fill_diagonal(found[0], 1)
    return found


def nearest_valid(correlations: np.ndarray) -> np.ndarray:
    """Return nearby correlations that a process can have: solved pair by pair, they may not be such.

    Douglas-Rachford splitting alternates between positive definite and stationary matrices. What little
    is left is then removed by shrinking every correlation.
    """
    steps, target = len(correlations), joint(correlations)
    if _least_eigenvalue(target) >= FLOOR:
        return correlations
    point = target
    for _ in range(int(np.clip(3e10 / len(target) ** 3, 25, 500))):
        correlations = _stationary((point + 0.1 * target) / 1.1, steps)
        stationary = joint(correlations)
        values, vectors = np.linalg.eigh(2 * stationary - point)
        change = (vectors * values.clip(min=2 * FLOOR)) @ vectors.T - stationary
        point = point + 1.6 * change
        if np.abs(change).max() < FLOOR / 10:
            break
    least = min(_least_eigenvalue(joint(correlations)), FLOOR)
    correlations = correlations * (1 - FLOOR) / (1 - least)
    np.fill_diagonal(correlations[0], 1)
    return correlations


def _least_eigenvalue(matrix: np.ndarray) -> float:
    return float(eigh(matrix, eigvals_only=True, subset_by_index=(0, 0))[0])


def simulate(correlations: np.ndarray, count: int, steps: int, random: np.random.Generator) -> np.ndarray:
    """Draw paths as count x step x series, stationary from their first step.

    The Cholesky factor of the joint matrix starts the paths, and its last rows solve the Yule-Walker
    equations. A larger count only adds paths: the first ones stay the same.
    """
    order, series = len(correlations) - 1, correlations.shape[1]
    factor = np.linalg.cholesky(joint(correlations))
    past = order * series
    paths = random.standard_normal((count, steps, series))
    start = min(order, steps) * series
    flat = paths.reshape(count, -1)
    flat[:, :start] = flat[:, :start] @ factor[:start, :start].T
    memory = solve_triangular(factor[:past, :past].T, factor[past:, :past].T)
    for step in range(order, steps):
        before = flat[:, (step - order) * series : step * series]
        paths[:, step] = before @ memory + paths[:, step] @ factor[past:, past:].T
    return paths
