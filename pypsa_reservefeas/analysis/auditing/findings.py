"""The rules by name, and the table of their violations."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.cubes import Array

RULES = {
    "status": "A unit is neither on nor off.",
    "min_up_time": "A unit is off before its minimum up time has passed.",
    "min_down_time": "A unit is on before its minimum down time has passed.",
    "must_run": "A unit is off where it must run.",
    "must_off": "A unit is on where it must be off.",
    "range_up": "Output and up reserve exceed the unit's maximum.",
    "range_down": "Output less down reserve is below the unit's minimum.",
    "ramp_up": "The swing from the lowest output to the next snapshot's highest exceeds the ramp.",
    "ramp_down": "The swing from the highest output to the next snapshot's lowest exceeds the ramp.",
    "sustain_up": "Up reserve called in consecutive snapshots exceeds the unit's maximum.",
    "sustain_down": "Down reserve called in consecutive snapshots goes below the unit's minimum.",
    "availability": "A generator that holds no reserve is scheduled or run outside what is available.",
    "negative": "A reserve is below 0.",
    "requirement": "A product is short of its requirement, by more than its shortfall_cost allows.",
    "largest_unit": "The other units' reserve doesn't cover the loss of this unit.",
    "product_sum": "A unit's products don't add up to its reserve.",
    "provider": "A unit holds a product that it may not provide, or more than its cap.",
    "response": "A unit can't ramp to its products within their response time.",
    "quick_start": "A unit that is off holds more than it could reach by starting.",
    "sustain_offline": "Non-spinning reserve called in consecutive snapshots exceeds the unit's maximum.",
    "energy_up": "Too little energy stands behind an up reserve: in storage, a budget or a link's far side.",
    "energy_down": "Storage, or a link's far side, lacks the room to sustain a down reserve.",
    "budget": "A sum over the horizon breaks e_sum_min, e_sum_max or a global constraint.",
    "redispatch": "Scheduled output and redispatch don't add up to the output, or redispatch is below 0.",
    "outage": "A unit produces in a scenario in which it is out.",
    "plant_ramp": "A generator or link that holds no reserve exceeds its ramp.",
    "link_limit": "A link carries more, or less, than its limits.",
    "storage_balance": "A level of storage doesn't follow from the one before.",
    "shedding": "Load shed is below 0, above the load, or not allowed.",
    "balance": "Power at a bus doesn't balance.",
    "power_flow": "A flow isn't the one that the impedances give.",
    "line_limit": "A line or transformer is overloaded.",
    "line_outage": "A line or transformer exceeds its emergency rating after the loss of another.",
    "interface": "The flow across an interface is outside its limits.",
    "delivery": "Calling a deliverable product in full overloads a line or transformer.",
}
COLUMNS = ["rule", "snapshot", "name", "excess_mw", "component", "scenario"]


class Excess(NamedTuple):
    """By how much each scenario, snapshot and name exceeds a rule. It is 0 or less where the rule holds."""

    rule: str
    component: str
    names: pd.Index
    mw: Array
    soft: Array | bool = False  # by name: whether an excess has a price, and so breaks no rule


def violations(problem: Problem, found: Iterable[Excess], tolerance: float) -> tuple[pd.DataFrame, ...]:
    """Return a row for each rule, snapshot and name, at its worst scenario: of hard limits, and of soft."""
    rows: tuple[list[tuple], ...] = [], []
    for rule, component, names, mw, soft in found:
        priced = np.broadcast_to(soft, len(names))
        mw = np.broadcast_to(mw, (len(mw), len(problem.snapshots), len(names)))
        for t, i in np.argwhere((mw > tolerance).any(axis=0)):
            everywhere = (mw[:, t, i] == mw[0, t, i]).all()
            scenario = (
                "" if everywhere or problem.scenarios is None else problem.scenarios[mw[:, t, i].argmax()]
            )
            rows[int(priced[i])].append((rule, t, names[i], mw[:, t, i].max(), component, scenario))
    return tuple(_in_order_of_time(problem, part) for part in rows)


def _in_order_of_time(problem: Problem, rows: list[tuple]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"snapshot": int, "excess_mw": float})
    table = table.sort_values(["snapshot", "excess_mw"], ascending=[True, False], kind="stable")
    table = table.drop_duplicates(["rule", "snapshot", "name", "component"], ignore_index=True)
    return table.assign(snapshot=problem.snapshots[table["snapshot"].to_numpy()])


def lagged(cube: Array, steps: int, before: Array | float = 0.0) -> Array:
    """Return each snapshot's value of `steps` snapshots earlier, and `before` where that is outside."""
    moved = np.empty(np.broadcast_shapes(cube.shape, np.shape(before)), cube.dtype)
    moved[:] = before
    moved[:, steps:] = cube[:, : max(cube.shape[1] - steps, 0)]
    return moved
