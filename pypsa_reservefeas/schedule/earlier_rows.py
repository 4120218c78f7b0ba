"""The state before the first snapshot, from a schedule that begins earlier than the network."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pypsa_reservefeas.problem import Fleet, Problem
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.schedule import Schedule


def started_from(problem: Problem, schedule: Schedule, earlier: Array) -> Problem:
    """Return the problem in the state that these rows of the schedule, in order of time, lead up to."""
    last = {
        key: getattr(schedule, key).iloc[earlier[-1]].rename(str)
        for key in ("dispatch", "reserve_up", "reserve_down")
    }
    generators = _with_status(problem.generators, schedule.status.iloc[earlier])
    output, up, down = (row.reindex(generators.names).to_numpy(dtype=float) for row in last.values())
    generators = replace(
        generators,
        p_before=np.where(np.isnan(output), generators.p_before, output),
        up_before=np.nan_to_num(up),
        down_before=np.nan_to_num(down),
    )
    links = _with_status(problem.links, schedule.link_status.iloc[earlier])
    links = replace(links, p_before=np.where(links.was_on, np.nan, 0.0)[None, None])
    return replace(problem, generators=generators, links=links)


def _with_status(fleet: Fleet, status: pd.DataFrame) -> Fleet:
    """A unit that never switches in these rows may have been on, or off, for any time."""
    on = status.rename(columns=str).reindex(columns=fleet.names, fill_value=1.0).to_numpy(dtype=float) > 0.5
    on = on | ~fleet.committable
    switched = on[::-1] != on[-1]
    return replace(
        fleet, was_on=on[-1], held_for=np.where(switched.any(axis=0), switched.argmax(axis=0), np.inf)
    )
