"""Turns a unit's cost points and start categories into a generator's columns."""

from collections.abc import Sequence
from itertools import pairwise

Point = tuple[float, float]  # MW, and the cost of an hour there


def curve_columns(points: Sequence[Point], p_nom: float) -> dict[str, float]:
    """Return the columns under which a unit that is on pays the line through `points`, by rising MW."""
    slopes = [slope(a, b) for a, b in pairwise(points)] or [0.0]
    mw, cost = points[0]
    columns = {"stand_by_cost": cost - slopes[0] * mw, "marginal_cost": slopes[0]}
    for k, ((mw, _), price) in enumerate(zip(points[1:], slopes[1:], strict=False), start=2):
        columns |= {f"marginal_cost_{k}": price, f"marginal_cost_{k}_above": mw / p_nom}
    return columns


def slope(a: Point, b: Point) -> float:
    return (b[1] - a[1]) / (b[0] - a[0])


def convex_hull(points: Sequence[Point]) -> list[Point]:
    """Return the corners of the highest convex curve that is nowhere above `points`."""
    hull: list[Point] = []
    for point in sorted(points):
        if hull and point[0] == hull[-1][0]:
            continue
        while len(hull) > 1 and slope(hull[-2], hull[-1]) >= slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def start_columns(categories: Sequence[tuple[float, float]]) -> dict[str, float]:
    """Return the columns for starts given as (snapshots off, cost), from the hottest to the coldest."""
    columns = {"start_up_cost": categories[0][1]}
    for k, (after, cost) in enumerate(categories[1:], start=2):
        columns |= {f"start_up_cost_{k}": cost, f"start_up_cost_{k}_after": after}
    return columns
