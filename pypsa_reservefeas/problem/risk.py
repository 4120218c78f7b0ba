"""PyPSA's risk preference, as weights on the scenarios."""

import numpy as np

from pypsa_reservefeas.problem.data import Array, Problem


def tail_shares(costs: Array, probability: Array, tail: float) -> Array:
    """Return how much of each scenario's probability lies within the dearest `tail`."""
    order = np.argsort(-costs, kind="stable")
    dearer = np.cumsum(probability[order]) - probability[order]
    shares = np.empty(len(costs))
    shares[order] = np.clip(tail - dearer, 0, probability[order])
    return shares


def risk_weights(problem: Problem, costs: Array) -> Array:
    """Return the weights that turn these costs into the objective. Without risk, the probabilities."""
    if problem.risk is None:
        return problem.probability
    alpha, omega = problem.risk
    tail = tail_shares(costs, problem.probability, 1 - alpha) / (1 - alpha)
    return (1 - omega) * problem.probability + omega * tail
