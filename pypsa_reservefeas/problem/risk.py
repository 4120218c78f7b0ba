"""PyPSA's risk preference, as weights on the scenarios."""

import numpy as np

from pypsa_reservefeas.problem.cubes import Array


def tail_shares(costs: Array, probability: Array, tail: float) -> Array:
    """Return how much of each scenario's probability lies within the dearest `tail`."""
    order = np.argsort(-costs, kind="stable")
    dearer = np.cumsum(probability[order]) - probability[order]
    shares = np.empty(len(costs))
    shares[order] = np.clip(tail - dearer, 0, probability[order])
    return shares


def risk_weights(risk: tuple[float, float] | None, probability: Array, costs: Array) -> Array:
    """Return the weights that turn these costs into the objective. Without risk, the probabilities.

    CVaR is the largest mean under weights of at most probability / (1 - alpha), so the weights that are
    right for one set of costs give a lower bound for any other.
    """
    if risk is None:
        return probability
    alpha, omega = risk
    tail = tail_shares(costs, probability, 1 - alpha) / (1 - alpha)
    return (1 - omega) * probability + omega * tail
