"""Reads a row of MATPOWER's `gencost` into a generator's columns."""

import numpy as np

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.cases.case_costs import Point, convex_hull, curve_columns

PIECEWISE, POLYNOMIAL = 1, 2
ROUNDING = 1e-6  # a dent in a curve of this share of its cost comes from the digits that were written
SEGMENTS = 32  # for a polynomial above the second degree


def cost_columns(row: np.ndarray, sign: int, least: float, most: float, p_nom: float) -> dict[str, float]:
    """`least` and `most` are MW of output, or of consumption where `sign` is -1."""
    model, start, stop, count = row[:4]
    if model not in (PIECEWISE, POLYNOMIAL):
        raise InputError(f"MODEL is {model:g}. Give 1 for points, or 2 for a polynomial.")
    given, needed = row[4:][np.isfinite(row[4:])], count * (2 if model == PIECEWISE else 1)
    if not 0 <= needed <= len(given) or count % 1 or (model == PIECEWISE and count < 2):
        raise InputError(f"NCOST is {count:g}, and {len(given)} finite values follow it. Correct the row.")
    values, switching = given[: int(needed)], {"start_up_cost": start, "shut_down_cost": stop}
    if model == PIECEWISE:
        if (np.diff(values[::2]) <= 0).any():
            raise InputError("the points' MW don't rise. List them from the lowest to the highest.")
        points = sorted(zip(sign * values[::2], values[1::2], strict=True))
    elif is_cubic(row):
        samples = np.unique(np.linspace(least, most, SEGMENTS + 1))
        points = [(mw, np.polyval(values, sign * mw)) for mw in samples]
    else:
        square, linear, constant = np.concatenate([np.zeros(3), values])[-3:]
        terms = {"marginal_cost_quadratic": square, "marginal_cost": sign * linear, "stand_by_cost": constant}
        return switching | terms
    points = _smoothed(_within(points, least, most))
    if any(mw <= 0 for mw, _ in points[1:-1]):
        raise InputError(
            "the unit both consumes and produces, and its cost bends at 0 MW or below, which is not "
            "supported. Split it into two rows."
        )
    return switching | curve_columns(points, p_nom)


def is_cubic(row: np.ndarray) -> bool:
    """Return whether the row is a polynomial of the third degree or higher."""
    return bool(row[0] == POLYNOMIAL and row[4 : 4 + max(int(row[3]) - 3, 0)].any())


def _within(points: list[Point], least: float, most: float) -> list[Point]:
    """Keep the segments that the range reaches. As in MATPOWER, the outer ones go on without end."""
    while len(points) > 2 and points[1][0] <= least:
        points = points[1:]
    while len(points) > 2 and points[-2][0] >= most:
        points = points[:-1]
    return points


def _smoothed(points: list[Point]) -> list[Point]:
    """Take out dents that come from rounding, since a convex curve is far quicker to solve."""
    hull, (mw, cost) = convex_hull(points), np.transpose(points)
    dent = (cost - np.interp(mw, *np.transpose(hull))).max()
    return hull if dent <= ROUNDING * np.abs(cost).max() else points
