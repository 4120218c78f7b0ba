"""First prices for the master, from a priority list: units in order of their average cost at full output."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.column_generation import Prices
from pypsa_reservefeas.solver.benders.cuts import lagrangian
from pypsa_reservefeas.solver.benders.master import Master
from pypsa_reservefeas.solver.benders.merit_order import MeritOrder
from pypsa_reservefeas.solver.benders.redispatch_extremes import redispatch_columns
from pypsa_reservefeas.solver.benders.stages import Stages
from pypsa_reservefeas.solver.linear_maps import Sparse, side_by_side

TYPICAL_RUN = 12  # snapshots over which a start is paid for
HEADROOM = 0.1  # share of the units' output that is taken to be kept as reserve


@dataclass(frozen=True)
class PriorityList:
    prices: Array  # (scenario, second-stage row)
    typical_price: float
    balancing_price: float  # in a scenario: the typical price, or the surcharge if that is higher
    dearest_price: float
    cost: float  # roughly that of a schedule


def priority_list(stages: Stages) -> PriorityList:
    problems, matrix = stages.subproblems, stages.matrix
    fleet, x_cost = matrix.program.problem.generators, stages.cost(matrix.probability)
    size = stages.upper[stages.position("Generator-p_scheduled")]
    running = size * x_cost[stages.position("Generator-p_scheduled")]
    on, start = (x_cost[stages.position(f"Generator-{switch}")] for switch in ("status", "start_up"))
    if on.size:
        running[:, fleet.committable] += on + start / TYPICAL_RUN
    segments = stages.position("Generator-segment")
    np.add.at(running.T, matrix.program.segment_owner, (x_cost * stages.upper)[segments].T)
    average = running / np.where(size > 0, size, 1)

    # From a schedule of 0, a generator offers its room upwards where it has one, and else its schedule.
    columns, owner = redispatch_columns(matrix)
    last_of_owner = np.zeros(len(fleet), int)
    last_of_owner[owner] = np.arange(len(owner))
    offer = (np.cumsum(matrix.per_scenario) - 1)[columns[0][:, last_of_owner]]
    lower, upper = problems.bounds(np.zeros(len(stages)))
    cost, rows = np.array(problems.cost), problems.rows
    surcharge = (cost[:, offer] + cost[:, stages.extremes.opposite[offer]]).mean(axis=0) / 2
    cost[:, offer], whole = average, ~upper[:, offer].any(axis=0)
    usable = size.clip(min=0) / (1 + HEADROOM * fleet.is_unit)
    cost, lower, upper = (
        side_by_side([of_y, of_schedule[whole][None]])
        for of_y, of_schedule in ((cost, average), (lower, 0 * usable), (upper, usable))
    )
    on_schedule = rows.on_x.common[:, stages.position("Generator-p_scheduled")[whole]]
    merit = MeritOrder.of(replace(rows, on_y=Sparse(sparse.hstack([rows.on_y, on_schedule]))), cost)
    _, lengths, demand = merit.offers(lower, upper, rows.lower[:, merit.rows])
    unit_costs = average[:, fleet.is_unit]
    prices = np.zeros((len(problems), len(problems.rows)))
    prices[:, merit.rows] = np.minimum(
        merit.price(lengths, demand), unit_costs.max() if unit_costs.size else np.inf
    )
    typical = (
        float(abs(prices[:, merit.rows]).mean() or abs(merit.slope).mean() or 1) if len(merit.rows) else 1.0
    )
    net_load = demand - (lengths * (merit.slope <= 0)).sum(axis=2)
    usual_surcharge = float(np.median(surcharge[:, fleet.is_unit] if fleet.is_unit.any() else surcharge))
    redispatched = np.median(surcharge) * net_load.std(axis=0).sum() / 2
    total = 0.7 * typical * abs(demand).mean(axis=0).sum() + redispatched
    return PriorityList(
        prices, typical, max(typical, usual_surcharge), float(abs(merit.slope).max(initial=1)), float(total)
    )


def seed_plans(master: Master, guess: PriorityList) -> bool:
    """Give each priced unit plans for prices around the guess. Return False if one has none."""
    stages, problems = master.stages, master.stages.subproblems
    weights, nothing = stages.matrix.probability, np.zeros(len(stages))
    shared = master.blocks.of_column < 0
    requirements = np.flatnonzero((master.blocks.of_row < 0) & (stages.row_lower > 0))
    for energy, reserve in ((0.7, 0.05), (1.0, 0.2), (1.3, 0.6)):
        cut = lagrangian(
            problems, problems.rows, nothing, energy * guess.prices, weights[None], problems.cost
        )
        paid = np.full(len(requirements), reserve * guess.typical_price)
        slope = stages.cost(weights) + cut.slope.sum(axis=0) - paid @ stages.rows[requirements]
        of_shared = np.minimum(slope * stages.lower, slope * stages.upper)[shared].sum()
        const = cut.value.sum() + paid @ stages.row_lower[requirements] + of_shared
        if (best := master.plans.price(Prices(slope * ~shared, const))) is None:
            return False
        master.plans.add(best, master.priced)
    return True
