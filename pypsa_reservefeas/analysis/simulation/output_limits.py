"""Which machines run in the next few steps, and the outputs that their ranges and ramps leave them."""

from dataclasses import dataclass

import numpy as np

from pypsa_reservefeas.analysis.simulation.equipment import Machines
from pypsa_reservefeas.analysis.simulation.operating_state import OperatingState
from pypsa_reservefeas.analysis.simulation.step_conditions import Conditions
from pypsa_reservefeas.problem.cubes import Array, times

NEAR = 1e-6  # MW


@dataclass(frozen=True)
class OutputLimits:
    """Arrays of (step, machine)."""

    on: Array
    least: Array  # the range
    most: Array
    low: Array  # what the ramps leave of it
    high: Array
    down: Array  # the change from the step before
    up: Array


def steps_until(mask: Array) -> Array:
    """Return, as (step, member), how many steps remain until the mask is next true: 0 where it is."""
    step = np.arange(len(mask), dtype=float)[:, None]
    return np.minimum.accumulate(np.where(mask, step, np.inf)[::-1])[::-1] - step


def project(
    machines: Machines,
    state: OperatingState,
    snapshots: Array,
    now: Conditions,
    remaining: Array,
    failed: Array,
) -> OutputLimits:
    """Follow the plan as closely as failures, minimum times and ramps allow.

    `remaining` is, by (step, machine), for how many more steps a machine is wanted: 0 for off. One that is to
    stop ramps down in good time. Where a range moves faster than a ramp, as in a derating, the range wins.
    """
    m, rows = machines, []
    on, spell = state.on, state.spell
    low, high = np.where(np.isnan(state.output), [[-np.inf], [np.inf]], state.output)
    for k, snapshot in enumerate(snapshots):
        wanted, last = remaining[k] > 0, m.last[snapshot]
        may_stop = (spell >= m.min_up) & (low <= last + NEAR)
        runs = np.where(on, wanted | ~may_stop, wanted & (spell >= m.min_down)) & ~failed | ~m.committable
        stays, spell = on & runs, np.where(runs == on, spell + 1, 1)

        most = np.where(runs & ~failed, now.most[k], 0.0)
        least = np.minimum(np.where(runs & ~failed, now.least[k], 0.0), most)
        rise, fall = (np.where(stays, ramp[snapshot], np.inf) for ramp in (m.rise, m.fall))
        new_low = np.clip(low - fall, least, most)
        new_high = np.clip(np.where(stays, high + rise, m.first[snapshot]), least, most)
        steps_left = np.maximum(np.maximum(remaining[k] - 1, m.min_up - spell), 0)
        descent = last + times(steps_left, np.where(np.isinf(steps_left), np.inf, m.fall[snapshot]))
        new_high = np.where(m.committable, np.clip(descent, new_low, new_high), new_high)

        down, up = np.minimum(-fall, new_high - low), np.maximum(rise, new_low - high)
        on, low, high = runs, new_low, new_high
        rows.append((on, least, most, low, high, down, up))
    return OutputLimits(*map(np.array, zip(*rows, strict=True)))


def quick_starts(
    machines: Machines,
    snapshot: int,
    state: OperatingState,
    ready: Array,
    most: Array,
    price: Array,
    short: float,
) -> Array:
    """Return which of the `ready` machines to start for `short` MW: those that `price` pays best, first.

    A unit must earn its start within its minimum up time, at full output.
    """
    m = machines
    mw = np.where(ready, most, 0.0)
    running = m.curves.cost(snapshot, mw) + m.stand_by_cost[snapshot]
    hours = m.min_up * m.problem.hours[0, snapshot, 0] / m.ratio
    hourly = running + m.start_cost(snapshot, state.spell) / hours
    fed = mw * m.gain[snapshot]
    margin = price[m.bus] - np.divide(hourly, fed, out=np.full(len(m), np.inf), where=fed > 0)
    order = np.argsort(-margin, kind="stable")[: np.count_nonzero(margin > 0)]
    needed = np.cumsum(fed[order]) - fed[order] < short
    return np.isin(np.arange(len(m)), order[needed])
