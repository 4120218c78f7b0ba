"""Reserve called in consecutive snapshots stays within the range: eq. (9) to (12)."""

import numpy as np

from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.formulation.commitment import status_before
from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.formulation.units import Units, earlier, range_before
from pypsa_reservefeas.problem.cubes import Array


def sustain_calls(program: Program, u: Units) -> None:
    """A row covers j + 1 snapshots, and is labelled by the last. A link has one in each scenario.

    An outage ends a call, as being off does: the rows that begin after it take over.
    """
    rules, c, limit, state = program.problem.rules, u.fleet.component, u.limit, u.state
    if rules.level != "full":
        return
    position = np.arange(state.on.shape[0])[:, None]
    gmin, gmax, idle = limit.gmin, limit.gmax, u.fleet.unable | limit.out
    if c == "Generator":  # one P serves all scenarios, so the narrowest range decides
        gmin, gmax, idle, _ = np.broadcast_arrays(*u.fleet.narrowest, u.fleet.idle, position)
    gmin_before, gmax_before, idle_before = _before(program, u, gmin, gmax)
    interrupted = np.zeros_like(idle)
    span = np.maximum(gmax - np.minimum(gmin, 0), 0)

    for j in range(1, min(rules.lookahead, len(position)) + 1):
        least, most = earlier(gmin, j, gmin_before), earlier(gmax, j, gmax_before)
        # A unit that starts can hold no more than its start-up ramp allows.
        on_start = np.maximum(limit.su - limit.lowest, 0) if j == 1 and not program.relaxed else np.inf
        started = (np.minimum(span, on_start) * state.start).recent(j)
        scheduled, on = u.dispatch.scheduled.before(j, u.p_before), state.on.before(j, state.on_before)
        highest = scheduled + u.reserve_up.recent(j + 1, u.up_before)
        lowest = scheduled - u.reserve_down.recent(j + 1, u.down_before)
        interrupted = interrupted | earlier(idle, j, idle_before)
        applies = ((position >= j) | ((position == j - 1) & u.known)) & ~interrupted
        top, bottom = most * on, least * on
        if j == 1 and not program.relaxed:
            plain = (
                u.fleet.committable & ~idle.any(axis=(0, 1)) & ~limit.out.any(axis=(0, 1)) & (position > 0)
            )
            top -= plain * np.maximum(most - limit.sd, 0) * state.stop
            # A unit that starts has its room once, for both directions. This only cuts off fractions.
            both = highest - lowest <= top - bottom + on_start * state.start
            program.add(
                f"{c}-reserve-sustain_both", u.names, both, applies & plain & bool(program.problem.products)
            )
        program.add(f"{c}-reserve-sustain_up_{j}", u.names, highest <= top + started, applies)
        program.add(f"{c}-reserve-sustain_down_{j}", u.names, lowest >= bottom - started, applies)
    _continue_calls(program, u, span * state.start, ~np.logical_or.accumulate(idle, axis=1))


def _before(program: Program, u: Units, gmin: Array, gmax: Array) -> tuple[Array, Array, Array]:
    """Return the range before the horizon, and whether an outage left none."""
    least, most = u.fleet.range_before(gmin, gmax)
    share = np.where(u.fleet.was_on, status_before(program, u.fleet), 1)
    low, high = (u.p_before - u.down_before) / share, (u.p_before + u.up_before) / share
    idle = (most < least) | ((most == 0) & (least == 0))
    return *range_before(u.fleet, u.known, gmin, gmax, low, high), idle


def _continue_calls(program: Program, u: Units, started: Expr, unbroken: Array) -> None:
    """Keep the calls that began two or more snapshots before the horizon within the room that they left."""
    lookahead = program.problem.rules.lookahead
    last_lag = lookahead - np.arange(started.shape[0])  # how far back the calls that reach a snapshot began
    for way, reserve in (("up", u.reserve_up), ("down", u.reserve_down)):
        rooms = u.fleet.earlier(f"room_{way}")[0]
        if np.isnan(rooms).all():
            continue
        tightest = np.fmin.accumulate(rooms)[last_lag.clip(1, len(rooms)) - 1]
        applies = (last_lag > 1)[:, None] & ~np.isnan(tightest) & unbroken
        within = (reserve - started).recent(lookahead) <= np.nan_to_num(tightest)
        program.add(f"{u.fleet.component}-reserve-carried_{way}", u.names, within, applies)
