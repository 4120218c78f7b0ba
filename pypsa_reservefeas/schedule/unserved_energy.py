"""What goes unserved or unused under a schedule, and the warnings about it."""

import logging

import numpy as np
import pandas as pd

from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.carriers import renewable_plants
from pypsa_reservefeas.problem.cubes import Array, times

logger = logging.getLogger(__name__)
NOISE = 1e-5  # MW
WARNINGS = {"shed": "Load is shed", "spilled": "Power is spilled", "overflow": "Storage overflows"}
_OVERLOADS = ("Line-overload", "Transformer-overload", "Interface-overload")


def expected_mwh(
    program: Program, values: Array, shortfall: pd.DataFrame, overload: pd.DataFrame
) -> pd.DataFrame:
    """Return the MWh shed, spilled, curtailed, missing of reserve and of overload, and warn of them."""
    problem = program.problem
    hours = problem.hours[0, :, 0]

    power = losses(program, values, _curtailed(program, values))
    warn_of_losses(power, problem, problem.probability)
    # The model allows no surplus at a bus, so all that a schedule spills is the overflow of storage.
    power["spilled"] = power.pop("overflow")
    energy = {kind: power[kind] * hours for kind in ("shed", "spilled", "curtailed")}
    for product, mw in shortfall.items():
        warn_of_shortfall(str(product), mw, hours)
    expected = {kind: problem.probability @ mwh for kind, mwh in energy.items()}
    missing = shortfall.reindex(problem.snapshots).sum(axis=1).to_numpy(dtype=float)
    expected["shortfall"] = missing * hours
    if any(name in program.variables for name in _OVERLOADS):
        expected["overload"] = overload.to_numpy().sum(axis=1) * hours
        warn_of_overload(overload, hours)
    return pd.DataFrame(expected, problem.snapshots)


def values_of(program: Program, name: str, values: Array) -> Array:
    """Return a variable's values as (scenario, snapshot, name), with no names if the program lacks it."""
    block = program.variables.get(name)
    return values[:, block.cols] if block else np.zeros((len(values), len(program.problem.snapshots), 0))


def losses(program: Program, values: Array, curtailed: Array) -> dict[str, Array]:
    """Return MW by scenario and snapshot. A surplus at a bus is spilled; inflow let pass is overflow."""
    amounts = {
        "shed": values_of(program, "Load-shed", values),
        "curtailed": curtailed,
        "spilled": values_of(program, "Bus-spill", values),
        "overflow": values_of(program, "StorageUnit-spill", values),
    }
    return {kind: np.where((mw := x.sum(axis=2)) > NOISE, mw, 0.0) for kind, x in amounts.items()}


def overloads(program: Program, values: Array) -> tuple[list[str], Array]:
    """Return the branches and interfaces with a soft limit, and their overload by scenario and snapshot."""
    blocks = [program.variables[name] for name in _OVERLOADS if name in program.variables]
    labels = [f"{block.name.partition('-')[0]} {name}" for block in blocks for name in block.names]
    mw = values[:, np.hstack([np.zeros((len(program.problem.snapshots), 0), int), *(b.cols for b in blocks)])]
    return labels, np.where(mw > NOISE, mw, 0.0)


def expected_overload(program: Program, values: Array) -> pd.DataFrame:
    """Return the mean MW by snapshot, with a column for each branch or interface that has any."""
    labels, mw = overloads(program, values)
    mean = pd.DataFrame(np.tensordot(program.problem.probability, mw, 1), program.problem.snapshots, labels)
    return mean.loc[:, mean.any()]


def warn_of_overload(overload: pd.DataFrame, hours: Array) -> None:
    if len(mwh := hours @ overload):
        message = "Flows exceed %d of their limits by %s MWh on average, most of all on %s."
        logger.warning(message, len(mwh), figure(mwh.sum()), mwh.idxmax())


def warn_of_losses(power: dict[str, Array], problem: Problem, probability: Array) -> None:
    """Warn of each of the `losses` but curtailment."""
    for kind, what in WARNINGS.items():
        mwh = power[kind] * problem.hours[0, :, 0]
        by_snapshot, by_scenario = probability @ mwh, mwh.sum(axis=1)[probability > 0]
        if not by_snapshot.any():
            continue
        spread = ""
        if len(by_scenario) > 1:
            spread = (
                f" on average, in {np.count_nonzero(by_scenario)} of {len(by_scenario)} scenarios "
                f"and {figure(by_scenario.max())} MWh in the worst"
            )
        amount, worst = figure(by_snapshot.sum()), problem.snapshots[by_snapshot.argmax()]
        logger.warning("%s: %s MWh%s, most of all at %s.", what, amount, spread, worst)


def warn_of_shortfall(product: str, mw: pd.Series, hours: Array) -> None:
    if count := int((mw > 1e-6).sum()):
        message = "Reserve %r falls short by %s MWh, in %d snapshots and by up to %s MW at %s."
        logger.warning(message, product, figure(mw @ hours), count, figure(mw.max()), mw.idxmax())


def figure(amount: float) -> str:
    """Write an amount so that a small one doesn't read as 0."""
    return f"{amount:,.1f}" if amount >= 1 else f"{amount:.2g}"


def _curtailed(program: Program, values: Array) -> Array:
    """Return the MW that each wind and solar plant could have given and did not."""
    fleet = program.problem.generators
    size = fleet.size.astype(float)
    if chosen := program.variables.get("Generator-p_nom"):
        size[fleet.names.get_indexer(chosen.names)] = values[0, chosen.cols[0]]
    renewable = renewable_plants(fleet) & np.isfinite(size)
    plants = fleet.take(renewable)
    output = program.derived["Generator-p"][1].take(renewable).value(values)
    return plants.gain * (times(plants.max_pu, size[renewable]) - output)
