"""Prices from the linear program that is left once the commitment is fixed, and each unit's settlement."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.analysis.display import Result
from pypsa_reservefeas.analysis.settled import check_modelled
from pypsa_reservefeas.errors import InfeasibleError
from pypsa_reservefeas.formulation import formulate
from pypsa_reservefeas.problem.components import Assets
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.arrays import Plan, read_plan
from pypsa_reservefeas.schedule.first_stage_values import day_ahead_values
from pypsa_reservefeas.schedule.unserved_energy import values_of
from pypsa_reservefeas.solver import Matrix, flatten, respond
from pypsa_reservefeas.solver.extensive import ExtensiveForm

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class Prices(Result):
    """The result of `prices`.

    Attributes:
        reserve: The price of each product, per MW and hour.
        nodal: The price at each bus, per MWh. The columns are (scenario, bus) if the network has scenarios.
        expected_nodal: Its mean over the scenarios.
        settlement: Expected revenue, cost, profit and make-whole payment, by (component, name).
        objective: The least expected cost under this commitment, which is at most the schedule's.

    Under a risk preference, means and expectations weigh the scenarios as the objective does at its optimum.
    """

    reserve: pd.DataFrame
    nodal: pd.DataFrame
    expected_nodal: pd.DataFrame
    settlement: pd.DataFrame
    objective: float

    def summary(self) -> dict[str, float | int | str]:
        totals = {str(key): float(total) for key, total in self.settlement.sum().items()}
        return {"objective": self.objective, **totals}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"reserve_prices": self.reserve, "nodal_prices": self.nodal, "settlement": self.settlement}

    def _facts(self) -> dict[str, str]:
        def spread(values: pd.DataFrame | pd.Series) -> str:
            return f"{np.nanmin(values) + 0.0:,.2f} to {np.nanmax(values) + 0.0:,.2f}"

        return {
            "expected nodal": f"{spread(self.expected_nodal)} per MWh",
            **{f"reserve {name}": f"{spread(price)} per MW and hour" for name, price in self.reserve.items()},
            "make-whole": f"{self.settlement['make_whole'].sum():,.2f}",
        }

    def _excerpt(self) -> pd.DataFrame:
        return self.settlement[["revenue", "cost", "profit", "make_whole"]]


def prices(n: pypsa.Network, schedule: Schedule, rules: Rules | None = None) -> Prices:
    """Fix the schedule's commitment, solve for everything else again, and return the marginal prices.

    A price is what one more MW of the product, or at the bus, would save. Revenues and costs are those of
    this solution, whose dispatch can differ from the schedule's where that stopped short of the optimum.
    """
    plan = read_plan(n, schedule, rules, as_split=False)
    check_modelled(n, plan, "Pricing")
    run = _PricingRun(plan)
    problem = plan.problem
    same_model = problem.rules.to_dict() == schedule.options and schedule.capacity.empty
    if same_model and schedule.method and run.objective < schedule.bound - 1e-5 * abs(schedule.bound) - 1e-3:
        logger.warning(
            "This commitment can be run for %.2f, below the schedule's bound of %.2f. So the schedule was "
            "solved with other data or further constraints, and the prices leave those out.",
            *(run.objective, schedule.bound),
        )
    nodal, reserve = run.nodal(), {p.name: run.reserve(p.name) for p in problem.products}
    columns = problem.buses
    if problem.scenarios is not None:
        columns = pd.MultiIndex.from_product([problem.scenarios, columns], names=["scenario", "name"])
    with np.errstate(divide="ignore", invalid="ignore"):  # what has no weight has no price
        per_mwh = nodal / problem.weight
        weights = np.where(run.weights > 0, run.weights, np.nan)
        by_scenario = np.hstack(list(per_mwh / weights[:, None, None]))
        per_hour = {name: dual / problem.weight[0, :, 0] for name, dual in reserve.items()}
    return Prices(
        reserve=pd.DataFrame(per_hour, problem.snapshots, dtype=float),
        nodal=pd.DataFrame(by_scenario, problem.snapshots, columns),
        expected_nodal=pd.DataFrame(per_mwh.sum(axis=0), problem.snapshots, problem.buses),
        settlement=run.settlement(nodal, reserve),
        objective=run.objective,
    )


def _on_scheduled_segments(matrix: Matrix, first_stage: Array) -> Matrix:
    """Hold each non-convex curve on the segment where the schedule runs it, in each scenario that it can."""
    if not matrix.integer.any():
        return matrix
    values, feasible = respond(matrix, first_stage)
    held = feasible[:, None] & matrix.integer
    lower, upper = (np.where(held, values.round(), bound) for bound in (matrix.lower, matrix.upper))
    return replace(matrix, lower=lower, upper=upper)


def _scenario_weights(form: ExtensiveForm) -> Array:
    """Return what one more unit of each scenario's cost adds to the objective.

    Under CVaR that is (1 - omega) p plus the dual of the scenario's excess row. That dual is what the excess
    costs, omega p / (1 - alpha), less its reduced cost. The excesses are the last columns.
    """
    probability, risk = form.matrix.probability, form.matrix.risk
    if risk is None:
        return probability
    alpha, omega = risk
    tail = omega * probability / (1 - alpha) - form.lp.reduced_costs[-len(probability) :]
    return (1 - omega) * probability + np.where(tail > 1e-10, tail, 0)


class _PricingRun:
    """The solved program. Its duals hold the weights of the scenario and of the snapshot."""

    def __init__(self, plan: Plan) -> None:
        # The rows that only tighten a fractional commitment would take duals from those that mean something.
        self.problem, self.program = plan.problem, formulate(plan.problem, relaxed=True)
        blocks = self.program.variables
        status = [blocks[name].cols.ravel() for name in ("Generator-status", "Link-status") if name in blocks]
        columns = np.concatenate([np.zeros(0, int), *status])
        first_stage = day_ahead_values(plan, self.program)
        matrix = _on_scheduled_segments(flatten(self.program), first_stage)
        matrix = matrix.fixed(columns, first_stage[columns])
        form = ExtensiveForm(matrix)
        if not form.solve_exactly():
            raise InfeasibleError(
                "No dispatch keeps the rules under this commitment, so it has no prices. "
                "Check that the network and the rules are those that the schedule was solved for."
            )
        self.matrix, self.values, self.objective = matrix, form.values, form.lp.objective
        self._first, self._second = form.duals
        self._congestion, self.weights = form.congestion_prices, _scenario_weights(form)

    def dual(self, family: str, width: int) -> Array:
        """Return a family's duals as (scenario, snapshot, name); those of day-ahead rows are in the first."""
        duals = np.zeros((len(self._second), len(self.problem.snapshots), width))
        for rows, found in ((self.matrix.first, self._first[None]), (self.matrix.second, self._second)):
            own = rows.name == family
            for by_snapshot, values in zip(duals, found[:, own], strict=False):
                np.add.at(by_snapshot, (rows.snapshot[own], rows.member[own]), values)
        return duals

    def value(self, name: str) -> Array:
        return values_of(self.program, name, self.values)

    def nodal(self) -> Array:
        """Load at a bus moves the bounds of its island's balance, and of every row on a flow."""
        island = self.problem.island
        return self.dual("Bus-nodal_balance", island.max() + 1)[..., island] + self._congestion

    def reserve(self, product: str) -> Array:
        both = self.dual(f"Reserve-requirement_{product}", 1) - self.dual(f"Reserve-cover_{product}-total", 1)
        return both.sum(axis=(0, 2))

    def settlement(self, nodal: Array, reserve: dict[str, Array]) -> pd.DataFrame:
        problem = self.problem
        output = self.program.derived["Generator-p"][1].value(self.values)
        stored = self.value("StorageUnit-p_dispatch") - self.value("StorageUnit-p_store")
        traded = [
            (problem.generators, [(problem.generators.bus, problem.generators.gain)], output),
            (problem.links, problem.link_ports, self.value("Link-p")),
            (problem.storage, [(problem.storage.bus, problem.storage.gain)], stored),
            (problem.stores, [(problem.stores.bus, problem.stores.gain)], self.value("Store-p")),
        ]
        tables = {
            assets.component: pd.DataFrame(
                {
                    "energy_revenue": sum(
                        (nodal[..., bus] * gain * power).sum(axis=(0, 1)) for bus, gain in ports
                    ),
                    "reserve_revenue": self._reserve_revenue(assets, reserve),
                    "revenue": 0.0,
                    "cost": self._cost(assets),
                },
                assets.names,
            )
            for assets, ports, power in traded
        }
        table = pd.concat(tables, names=["component", "name"])
        table["revenue"] = table["energy_revenue"] + table["reserve_revenue"]
        profit = table["revenue"] - table["cost"]
        return table.assign(profit=profit, make_whole=(-profit).clip(lower=0)).round(9) + 0.0

    def _reserve_revenue(self, assets: Assets, prices: dict[str, Array]) -> pd.Series:
        earned, blocks, c = pd.Series(0.0, assets.names), self.program.variables, assets.component
        for product in self.problem.products:
            if held := blocks.get(f"{c}-held_{product.name}") or blocks.get(
                f"{c}-reserve_{product.direction}"
            ):
                earned.loc[held.names] += prices[product.name] @ self.values[0, held.cols]
        return earned

    def _cost(self, assets: Assets) -> pd.Series:
        """Every cost in the objective falls on a variable, and every variable belongs to one asset."""
        cost, spent = (
            pd.Series(0.0, assets.names),
            self.weights @ (self.matrix.cost * self.values),
        )
        for name, block in self.program.variables.items():
            if name.startswith(f"{assets.component}-"):
                owners = self.program.owners.get(name, block.names)
                cost += np.bincount(
                    assets.names.get_indexer(owners), spent[block.cols].sum(axis=0), len(cost)
                )
        return cost
