"""Reserve called in consecutive snapshots stays within the range: eq. (9) to (12)."""

import numpy as np

from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.formulation.units import Units, earlier, range_before


def sustain_calls(program: Program, u: Units) -> None:
    """A row covers j + 1 snapshots, and is labelled by the last. A link has one in each scenario."""
    rules, c, limit, state = program.problem.rules, u.fleet.component, u.limit, u.state
    count = state.on.shape[0]
    position = np.arange(count)[:, None]
    gmin, gmax, out = limit.gmin, limit.gmax, limit.out
    if c == "Generator":  # one P serves all scenarios, so the narrowest range decides
        gmin = np.where(out, -np.inf, gmin).max(axis=0, keepdims=True)
        gmax = np.where(out, np.inf, gmax).min(axis=0, keepdims=True)
        out = np.zeros_like(gmin, bool)
    low, high = u.p_before - u.down_before, u.p_before + u.up_before
    gmin_before, gmax_before = range_before(u.fleet, u.known, gmin, gmax, low, high)

    for j in range(1, min(rules.lookahead, count) + 1 if rules.level == "full" else 0):
        least, most = earlier(gmin, j, gmin_before), earlier(gmax, j, gmax_before)
        span = most - np.minimum(least, 0)
        # A unit that starts can hold no more than its start-up ramp allows.
        if j == 1 and not program.relaxed:
            span = np.minimum(span, np.maximum(limit.su - limit.lowest, 0))
        scheduled, on = u.dispatch.scheduled.before(j, u.p_before), state.on.before(j, state.on_before)
        started = span * state.start.recent(j)
        highest = scheduled + u.reserve_up.recent(j + 1, u.up_before)
        lowest = scheduled - u.reserve_down.recent(j + 1, u.down_before)
        applies = ((position >= j) | ((position == j - 1) & u.known)) & ~earlier(out, j, out[:, :1])
        program.add(f"{c}-reserve-sustain_up_{j}", u.names, highest <= most * on + started, applies)
        program.add(f"{c}-reserve-sustain_down_{j}", u.names, lowest >= least * on - started, applies)
