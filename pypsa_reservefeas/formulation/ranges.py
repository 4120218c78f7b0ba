"""Output and reserve stay within the unit's range: eq. (13), (14) and (17)."""

import numpy as np

from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.formulation.units import Units


def limit_range(program: Program, u: Units) -> None:
    """The start and stop terms follow from the ramps. They are here to cut off fractional commitments."""
    c, names, limit, state = u.fleet.component, u.names, u.limit, u.state
    tight = not program.relaxed
    starting = tight * np.maximum(limit.gmax - limit.su, 0) * state.start
    stopping = tight * np.maximum(limit.gmax - limit.sd_held, 0) * state.stop.after()
    brief = u.fleet.min_up < 2  # may start in one snapshot and stop in the next
    running = ~limit.out

    top = limit.gmax * state.on
    program.add(f"{c}-reserve-range_up", names, u.high <= top - starting - stopping * ~brief, running)
    needed = running & brief & tight & u.fleet.committable & (limit.sd_held < limit.gmax)
    program.add(f"{c}-reserve-range_up_before_stop", names, u.high <= top - stopping, needed)
    program.add(f"{c}-reserve-range_down", names, u.low >= limit.gmin * state.on, running)
    program.add(f"{c}-reserve-outage", names, u.dispatch.output.equals(0), limit.out)
