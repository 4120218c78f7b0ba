"""A swing from one reserve to the opposite one stays within the ramp: eq. (7), (8), (15) and (16).

At level "standard", the swing starts from an output with no reserve called.
"""

import numpy as np

from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.formulation.units import Units, earlier


def limit_ramps(program: Program, u: Units) -> None:
    """Each row is labelled by the later of its two snapshots."""
    c, limit, state, d = u.fleet.component, u.limit, u.state, u.dispatch
    lowest_before = earlier(limit.lowest, 1, limit.lowest_before)
    highest_before = earlier(limit.highest, 1, limit.highest_before)

    # The last terms are of a unit that is off in the row's `high` snapshot. They let one that consumes start
    # and stop, and for any other they only cut off fractional commitments.
    least = 0 if program.relaxed else -np.inf
    staying = state.on - state.start
    rise = limit.ru * staying + limit.su * state.start + np.clip(-lowest_before, least, limit.sd) * state.stop
    fall = limit.rd * staying + limit.sd * state.stop + np.clip(-limit.lowest, least, limit.su) * state.start

    # Rows are left out where the range rules already imply them.
    first = np.arange(state.on.shape[0])[:, None] == 0
    applies = ~limit.out & ~earlier(limit.out, 1, np.zeros(1, bool)) & (u.known | ~first)
    always = first | program.relaxed | (np.minimum(lowest_before, limit.lowest) < 0)
    rising = applies & (always | (limit.ru < limit.highest - lowest_before))
    binds = (limit.rd < highest_before - limit.lowest) | (
        limit.sd < np.minimum(limit.sd_held, highest_before)
    )
    falling = applies & (always | binds)

    high, low, level = u.high, u.low, program.problem.rules.level
    if level == "none":
        p = d.output
        program.add(f"{c}-reserve-reach_up", u.names, high <= p.before(1, u.p_before) + rise, rising)
        program.add(f"{c}-reserve-reach_down", u.names, high.before(1, u.p_before) <= p + fall, falling)
        high, low = d.scheduled + d.up, d.scheduled - d.down
    low_before = low.before(1, u.p_before - u.down_before)
    high_before = high.before(1, u.p_before + u.up_before)
    if level == "standard":
        # The range rules keep the same limit, apart from the first snapshot and a relaxed commitment.
        ran_before = ~earlier(limit.out, 1, ~u.known)
        needed = (
            u.fleet.committable & ran_before & (limit.sd_held < highest_before) & (first | program.relaxed)
        )
        top = highest_before * staying + limit.sd_held * state.stop
        program.add(f"{c}-reserve-before_stop", u.names, high_before <= top, needed)
        low_before = (d.scheduled - d.down).before(1, u.p_before)
        high_before = (d.scheduled + d.up).before(1, u.p_before)
    program.add(f"{c}-reserve-ramp_up", u.names, high - low_before <= rise, rising)
    program.add(f"{c}-reserve-ramp_down", u.names, high_before - low <= fall, falling)
