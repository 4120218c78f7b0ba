"""Attaches the rules to a network's model, and runs PyPSA's optimisation on our own behalf."""

import copy
import logging
import time
import warnings
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd
import pypsa
from linopy import Model

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.formulation import formulate
from pypsa_reservefeas.formulation.assemble import beside_pypsa, formulate_grid
from pypsa_reservefeas.hook.expected_rows import check_model
from pypsa_reservefeas.hook.extend_model import DEFINITION, add_program, graft
from pypsa_reservefeas.hook.fingerprints import Fingerprints
from pypsa_reservefeas.hook.linopy_solve import by_label
from pypsa_reservefeas.hook.outage_rows import OutageRows
from pypsa_reservefeas.hook.solve_override import divert
from pypsa_reservefeas.hook.solver_options import Request
from pypsa_reservefeas.hook.takeover import Takeover
from pypsa_reservefeas.logs import log_levels
from pypsa_reservefeas.problem import Problem, beyond_problem, check_solvable, read_problem
from pypsa_reservefeas.problem.components import NOMINAL
from pypsa_reservefeas.problem.stale_results import KEY, stored_record
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.solver import SolveState

_QUIET: dict[str, Any] = {"log_to_console": False, "progress": False}


def attach(n: pypsa.Network, rules: Rules, snapshots: Sequence | pd.Index | None = None) -> Takeover:
    """Check everything, then change `n.model`."""
    m = n.model
    if m is None:
        raise InputError("The network has no model. Pass the rules to n.optimize(extra_functionality=...).")
    if DEFINITION in m.constraints:
        raise InputError("The reserve rules were applied to this model twice. Put all products in one call.")
    problem = read_problem(n, rules, m.parameters["snapshots"].to_index() if snapshots is None else snapshots)
    start = n.snapshots.get_loc(problem.snapshots[0])
    if start and str(before := n.snapshots[start - 1]) in stored_record(n).get("failed", ()):
        raise InputError(
            f"The solve that covered {before} failed, so there is no state to start from. Fix it first."
        )
    check_solvable(problem)
    switches = [m.variables[name] for name in ("Generator-status", "Link-status") if name in m.variables]
    relaxed = any(not (v.attrs["binary"] or v.attrs["integer"]) for v in switches)
    obstacle = _obstacle(n, problem, relaxed)
    whole = formulate(problem, standalone=obstacle is None, relaxed=relaxed)
    program = beside_pypsa(whole)
    check_model(m, program, lambda: _stock_rows(n, problem.snapshots, relaxed))
    graft(n, program)
    decomposable = obstacle or (whole, Fingerprints.of(m, program))
    takeover = Takeover(weakref.ref(n), program, OutageRows(m, program), decomposable)
    divert(m, takeover)
    return takeover


def _obstacle(n: pypsa.Network, problem: Problem, relaxed: bool) -> str | None:
    """Say why the model won't be decomposed, whatever solver is named and whatever other hooks do."""
    if problem.rules.method == "extensive":
        return "method='extensive' was asked for"
    if feature := beyond_problem(n, problem.snapshots):
        return f"the network has {feature}"
    return "the commitment is linearized" if relaxed else None


def _stock_rows(n: pypsa.Network, snapshots: pd.Index, relaxed: bool) -> list[str]:
    """Return the names of the constraints that PyPSA builds by itself. A few snapshots show them all."""
    with _quietly():
        model = copy_network(n).optimize.create_model(
            snapshots[:3], linearized_unit_commitment=relaxed, include_objective_constant=False
        )
    return list(model.constraints)


def copy_network(n: pypsa.Network) -> pypsa.Network:
    """Return a copy without the model. `n.copy()` refuses a network that a solver is still attached to."""
    return copy.deepcopy(n, {id(part): None for part in vars(n).values() if isinstance(part, Model)})


@contextmanager
def _quietly() -> Iterator[None]:
    """Hold back PyPSA's and linopy's notices."""
    with log_levels({"pypsa": logging.ERROR, "linopy": logging.ERROR}), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        yield


def quietly_optimize(n: pypsa.Network, **options: Any) -> tuple[str, str]:
    """Call `n.optimize` without the solver's output, or PyPSA's and linopy's notices."""
    options = {"solver_name": "highs", "solver_options": {}, "include_objective_constant": False, **options}
    with _quietly():
        return n.optimize(**_QUIET | options)


def optimize_on_grid(
    n: pypsa.Network, problem: Problem, extend: Callable[[], None], gap: float, time_limit: float
) -> tuple[str, str]:
    """Solve PyPSA's own model after `extend`, with the rules' limits on flows and none of their others."""
    program = formulate_grid(problem)
    with _quietly():
        m = n.optimize.create_model(include_objective_constant=False)
        extend()
        if program.variables:
            add_program(n, program)
        outages = OutageRows(m, program)
        started, left = time.perf_counter(), time_limit
        while left > 0:
            ending = n.optimize.solve_model(
                solver_name="highs", solver_options={}, mip_rel_gap=gap, time_limit=left, **_QUIET
            )
            if ending[0] != "ok" or not len(keys := outages.missing(m, by_label(m, "solution"))):
                return ending
            outages.add(m, keys)
            left = time_limit - (time.perf_counter() - started)
    return "warning", "time_limit"


def solve_copy(
    n: pypsa.Network, problem: Problem, request: Request, state: SolveState, client: Any, shown: bool
) -> Schedule:
    """Solve through PyPSA's model of a copy. Nothing is written to the copy's result frames."""
    other = copy_network(n)
    with _quietly():
        other.consistency_check(strict=["unknown_buses", "maintenance", "phase_shift_bounds"])
        m = other.optimize.create_model(
            problem.snapshots, consistency_check=False, include_objective_constant=False
        )
        takeover = attach(other, problem.rules, problem.snapshots)
        takeover.state, takeover.client, takeover.shown = state, client, shown
        other.meta.pop(KEY, None)
        options = {**_QUIET, **request.options}
        m.solve(request.solver, **options, mip_rel_gap=state.gap, time_limit=state.time_limit)
    if takeover.failure:
        raise takeover.failure
    return Schedule(**takeover.found | {"capacity": _capacity(m)})


def _capacity(m: Model) -> pd.Series:
    names = {c: f"{c}-{size}" for c, size in NOMINAL.items()}
    sizes = {c: m[name].solution.to_pandas().dropna() for c, name in names.items() if name in m.variables}
    return pd.concat(sizes, names=["component", "name"]).rename(None) if sizes else pd.Series(dtype=float)
