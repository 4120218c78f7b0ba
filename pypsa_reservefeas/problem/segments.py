"""A fleet's cost curves: what an output costs, and the straight pieces within each member's range."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_reservefeas.problem.components import Assets, Fleet
from pypsa_reservefeas.problem.cubes import Array, by_group, squeezed
from pypsa_reservefeas.problem.price_steps import price_at

CLOSE = 1e-9


def curve_cost(fleet: Fleet, output: Array) -> Array:
    """Return what `output` MW cost an hour, beyond `marginal_cost` times the output."""
    cost, before = np.zeros_like(output), fleet.marginal_cost
    for step in fleet.curve:
        exists = step.start < np.inf
        kink = np.where(np.isfinite(step.start), step.start, 0) * np.where(exists, fleet.size, 0)
        beyond = np.where(step.start == -np.inf, output, np.maximum(output, kink) - np.maximum(kink, 0))
        cost, before = cost + exists * (step.price - before) * beyond, step.price
    return cost


@dataclass(frozen=True)
class Segments(Assets):
    """Pieces of curves, in MW. Those of one member are adjacent, from its lowest output up."""

    owner: Array  # position in the fleet
    left: Array
    right: Array
    dearer: Array  # its slope less that of the member's first

    @property
    def width(self) -> Array:
        return self.right - self.left

    @property
    def first(self) -> Array:
        return np.diff(self.owner, prepend=-1) > 0

    @property
    def last(self) -> Array:
        return np.roll(self.first, -1)

    def filled(self, level: Array) -> Array:
        """Return how much of each lies below its member's `level`."""
        return (level[..., self.owner] - self.left).clip(0, self.width)


@dataclass(frozen=True)
class Curves:
    """An output p within the range costs, beyond the `marginal_cost`: `base`, `slope`·p, and the segments.

    A curve counts only within the range. So one that is convex from the least output up is convex here,
    whatever that output costs, and a member whose range lies on one piece has no segments.
    """

    base: Array  # per hour while on
    slope: Array
    segments: Segments
    convex: Array  # by member

    @classmethod
    def of(cls, fleet: Fleet, *, wide: bool = False) -> "Curves":
        """With `wide`, the segments reach to an output of 0 even where the rules allow none."""
        least, most = fleet.widest
        slope = _slope(fleet, least)
        size = np.where(fleet.curved, fleet.size, 0)
        base = curve_cost(fleet, (least * size)[None, None]) - slope * least * size

        idles = ~fleet.is_unit | fleet.out.any(axis=(0, 1)) | wide
        floor, top = np.where(idles, np.minimum(least, 0), least), np.where(idles, np.maximum(most, 0), most)
        segments = _segments(fleet, _kinks(fleet, least, most), floor, top, slope)
        at_zero = segments.dearer * segments.filled(np.zeros(len(fleet)))  # what they charge for no output
        base = np.where(fleet.out, -by_group(at_zero, segments.owner, len(fleet)), base)

        falls = np.diff(segments.dearer, prepend=0) < -CLOSE * (1 + np.abs(slope[..., segments.owner]))
        bent = segments.owner[falls.any(axis=(0, 1)) & ~segments.first]
        convex = ~np.isin(np.arange(len(fleet)), bent)
        return cls(squeezed(np.where(np.abs(base) < CLOSE, 0, base)), slope, segments, convex)


def _slope(fleet: Fleet, level: Array) -> Array:
    """Return the slope just above `level`, less the `marginal_cost`."""
    return price_at(fleet.marginal_cost, fleet.curve, level + CLOSE) - fleet.marginal_cost


def _kinks(fleet: Fleet, least: Array, most: Array) -> Array:
    """Return (step, member): the outputs inside the range at which the slope changes, and else NaN."""
    kinks, before = [], least
    for step in fleet.curve:
        start = step.start[0, 0]
        turns = (_slope(fleet, start) != _slope(fleet, before)).any(axis=(0, 1))
        inside = (start > before + CLOSE) & (start < most - CLOSE) & turns & (fleet.size > 0)
        kinks.append(np.where(inside, start, np.nan))
        before = np.where(inside, start, before)
    return np.reshape(kinks, (len(fleet.curve), len(fleet)))


def _segments(fleet: Fleet, kinks: Array, floor: Array, top: Array, slope: Array) -> Segments:
    starts = np.vstack([np.where(np.isnan(kinks).all(axis=0), np.nan, floor), kinks])
    owner, step = np.nonzero(~np.isnan(starts.T))
    left, last = starts[step, owner], np.diff(owner, append=-1) != 0
    dearer = np.where(step > 0, _slope(fleet.take(owner), left) - slope[..., owner], 0)
    number = np.arange(len(owner)) - np.searchsorted(owner, owner) + 1
    names = pd.Index([f"{name} part {k}" for name, k in zip(fleet.names[owner], number, strict=True)])
    right = np.where(last, top[owner], np.roll(left, -1))
    size = fleet.size[owner]
    return Segments(fleet.component, names.rename("name"), owner, left * size, right * size, squeezed(dearer))
