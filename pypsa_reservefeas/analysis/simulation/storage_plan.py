"""The levels that storage would follow if the day went as forecast, under the day-ahead commitment."""

import numpy as np

from pypsa_reservefeas.analysis.simulation.dispatch_model import DispatchLimits, DispatchModel
from pypsa_reservefeas.analysis.simulation.equipment import Machines, Reservoirs
from pypsa_reservefeas.analysis.simulation.operating_state import OperatingState
from pypsa_reservefeas.analysis.simulation.output_limits import OutputLimits, project, steps_until
from pypsa_reservefeas.analysis.simulation.promised_reserve import PromisedReserve
from pypsa_reservefeas.analysis.simulation.step_conditions import Conditions
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.cubes import Array


def planned_levels(
    problem: Problem, forecast: Conditions, promise: PromisedReserve, state: OperatingState, ratio: int
) -> Array:
    """Return the level at the end of each step of the horizon. Cyclic storage aims to end half full."""
    reservoirs, snapshots = Reservoirs(problem), np.arange(len(problem.snapshots))
    if not len(reservoirs):
        return np.zeros((len(snapshots) * ratio, 0))
    machines = Machines(problem, ratio=1)
    start = OperatingState.initial(machines, reservoirs)
    allowed = project(machines, start, snapshots, forecast, steps_until(~promise.planned_on), start.failed)
    target = np.where(reservoirs.cyclic & (snapshots[:, None] == snapshots[-1]), start.level, -np.inf)
    model = DispatchModel(machines, reservoirs, promise.holders, len(snapshots), problem.hours[0, 0, 0])
    levels = model.solve(
        snapshots, forecast, limits(allowed, promise, snapshots, forecast, state.level, target)
    )["level"]
    before, share = np.vstack([state.level, levels[:-1]]), (np.arange(ratio)[:, None] + 1) / ratio
    return (before[:, None] + share * (levels - before)[:, None]).reshape(-1, len(reservoirs))


def limits(
    allowed: OutputLimits,
    promise: PromisedReserve,
    snapshots: Array,
    now: Conditions,
    level: Array,
    target: Array,
) -> DispatchLimits:
    """Gather what a dispatch must keep."""
    least, most = np.hstack([allowed.least, -now.charge]), np.hstack([allowed.most, now.discharge])
    band = promise.band(snapshots, least, most, np.hstack([allowed.high, now.discharge]))
    return DispatchLimits((allowed.low, allowed.high), (allowed.down, allowed.up), band, level, target)
