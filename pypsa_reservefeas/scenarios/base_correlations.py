"""Solve for the base correlations that give the output the wanted ones (Cario and Nelson, 1998).

Expand two standardised marginals in orthonormal Hermite polynomials of their base values, with
coefficients a and b. By Mehler's formula, a base correlation ρ then gives the output the correlation
Σ aₖ·bₖ·ρᵏ. That rises with ρ, as does its mean over the day, so it is inverted on a grid.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial.polynomial import polyval

from pypsa_reservefeas.scenarios.marginals import GRID, Marginal

TERMS = 200
BLOCK = 32  # series at a time
RHO = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 801))  # densest near ±1, where the curves bend most


@cache
def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    """Return the normal weight of each grid point, and the polynomials of degree 1 and up there."""
    weight = np.exp(-(GRID**2) / 2)
    rows = [np.ones_like(GRID), GRID]
    for degree in range(1, TERMS):
        rows.append((GRID * rows[-1] - np.sqrt(degree) * rows[-2]) / np.sqrt(degree + 1))
    return weight / weight.sum(), np.array(rows[1:])


def _expand(marginal: Marginal) -> np.ndarray:
    """Return the coefficients by degree and time of day; all zero at a time when the value is constant."""
    weight, polynomials = _quadrature()
    values = np.array([marginal.at(time, GRID) for time in range(len(marginal.table))])
    values -= values[:, :1].copy()  # a constant row becomes exactly zero
    values -= (values @ weight)[:, None]
    spread = np.sqrt(values**2 @ weight)
    return polynomials @ (values * weight).T / np.where(spread > 0, spread, np.inf)


class Transfer:
    """How correlations pass from the base process, through the marginals, to the output.

    Correlations are arrays r[k, i, j]: series i with series j as it was k steps before.
    """

    def __init__(self, marginals: Sequence[Marginal]) -> None:
        self._terms = np.stack([_expand(marginal) for marginal in marginals], axis=2)  # degree, time, series
        self._varies = (self._terms[0] != 0).astype(float)
        self._powers = RHO ** np.arange(1, TERMS + 1)[:, None]
        self._powers[np.abs(self._powers) < 1e-30] = 0  # subnormal numbers make products many times slower

    def _polynomials(self, lags: int) -> Iterator[tuple[int, int, np.ndarray]]:
        """Yield a lag, a series, and the coefficients of its output correlations, as degree x series."""
        _, steps, count = self._terms.shape
        for lag, first in product(range(lags), range(0, count, BLOCK)):
            some = slice(first, first + BLOCK)
            pairs = self._varies[lag:, some].T @ self._varies[: steps - lag]
            sums = self._terms[:, lag:, some].transpose(0, 2, 1).copy() @ self._terms[:, : steps - lag]
            for place, number in enumerate(pairs):
                yield lag, first + place, sums[:, place] / np.maximum(number, 1)

    def to_base(self, wanted: np.ndarray) -> np.ndarray:
        """Return the base correlations for the output's, or the nearest possible. NaN counts as 0."""
        base = np.zeros_like(wanted)
        for lag, i, coefficients in self._polynomials(len(wanted)):
            for j, curve in enumerate(np.maximum.accumulate(coefficients.T @ self._powers, axis=1)):
                if curve[-1] > curve[0] and not np.isnan(wanted[lag, i, j]):
                    base[lag, i, j] = np.interp(wanted[lag, i, j], curve, RHO)
        base[0] = (base[0] + base[0].T) / 2
        np.fill_diagonal(base[0], 1)
        return base

    def to_output(self, base: np.ndarray) -> np.ndarray:
        """Return the output's correlations under the given base correlations."""
        output = np.empty_like(base)
        for lag, i, coefficients in self._polynomials(len(base)):
            output[lag, i] = base[lag, i] * polyval(base[lag, i], coefficients, tensor=False)
        np.fill_diagonal(output[0], 1)
        return output
