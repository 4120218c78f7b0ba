"""Takes out of PyPSA's model what ours replaces: its rules for units, and a commitment for each scenario."""

import re

import numpy as np
import xarray as xr
from linopy import Model

from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.hook.linopy_edits import label_count, put_back, take_out

SWITCHES = ("status", "start_up", "shut_down")
_OF_COMMITTABLES = (
    r"com-(p-(lower|upper|before|current)|ext-p-(lower|lower-nonneg|upper-bigM|upper-cap)|(up|down)-time"
    r"|(transition|partly)-(start-up|shut-down))|(status|start_up|shut_down)-p-fixed-upper|p-ramp_limit_.*-bigM"
)
_OF_ALL = r"p-ramp_limit_(up|down)|fix-p-(lower|upper)"


def is_replaced(name: str) -> bool:
    """Return whether the hook takes the units' rows out of this constraint of PyPSA's."""
    return bool(re.fullmatch(f"(Generator|Link)-({_OF_COMMITTABLES}|{_OF_ALL})", name))


def drop_unit_rules(m: Model, program: Program) -> None:
    """PyPSA's ramps forbid schedules that the paper allows, so keeping them would give a wrong optimum."""
    for units in filter(len, program.problem.holders[:2]):
        for name in list(m.constraints):
            if re.fullmatch(f"{units.component}-({_OF_COMMITTABLES})", name):
                m.remove_constraints(name)
            elif re.fullmatch(f"{units.component}-({_OF_ALL})", name):
                parts = take_out(m, name)
                put_back(m, **parts | {"mask": parts["mask"] & ~parts["mask"]["name"].isin(units.names)})


def share_commitment(m: Model, program: Program) -> None:
    """Replace the scenarios' copies of on, start and stop by one variable each, wherever they appear."""
    names = [f"{c}-{switch}" for c in ("Generator", "Link") for switch in SWITCHES]
    old = {name: m.variables[name] for name in names if name in program.variables}
    if program.problem.scenarios is None or not old:
        return
    gone = np.concatenate([v.labels.values.ravel() for v in old.values()])
    gone = np.sort(gone[gone >= 0])
    rows = [take_out(m, name) for name in list(m.constraints) if m.constraints[name].has_labels(gone)]
    objective, sense = m.objective.expression, m.objective.sense
    relabel = np.append(np.arange(label_count(m)), -1)
    for name, copies in old.items():
        m.remove_variables(name)
        lower, upper = copies.lower.max("scenario").clip(0, 1), copies.upper.min("scenario").clip(0, 1)
        shared = m.add_variables(lower, upper, name=name, binary=program.variables[name].integer)
        before, after = (labels.values.ravel() for labels in xr.broadcast(copies.labels, shared.labels))
        relabel[before[before >= 0]] = after[before >= 0]

    def relabelled(terms: xr.Dataset) -> xr.Dataset:
        return terms.assign(vars=terms["vars"].copy(data=relabel[terms["vars"].values]))

    for parts in rows:
        put_back(m, relabelled(parts.pop("terms")), **parts)
    m.add_objective(type(objective)(relabelled(objective.data), m), overwrite=True, sense=sense)
