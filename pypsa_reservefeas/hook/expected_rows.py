"""Checks that PyPSA's model is the one whose rows the hook knows how to replace.

A rule for units that stayed in the model under a new name would give a wrong optimum, with no other sign.
"""

import re
from collections.abc import Callable, Collection, Iterator

import numpy as np
import pypsa
from linopy import Model

from pypsa_reservefeas.errors import UnsupportedError, first_of
from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.hook.extend_model import BALANCE, labels_of
from pypsa_reservefeas.hook.replace_rows import SWITCHES, is_replaced
from pypsa_reservefeas.problem import Fleet, Problem

TESTED_PYPSA = "1.4"
_KEPT = re.compile(
    r"(Generator|Link)-(ext-p(_nom)?-(lower|upper)|p(_nom)?_set|p_nom_modularity|e_sum_m(in|ax)|.*piecewise.*)"
    rf"|{BALANCE.pattern}|GlobalConstraint-.*|CVaR-.*"
)
_PYPSAS_STYLE = re.compile(r"(Generator|Link)-(com-|fix-p-|p-ramp_limit|(status|start_up|shut_down)-p-).*")


def check_model(m: Model, program: Program, stock_rows: Callable[[], Collection[str]]) -> None:
    """`stock_rows` builds PyPSA's model afresh, which tells PyPSA's rows from those of an earlier hook."""
    if (difference := first_of(_differences(m, program, stock_rows))) is not None:
        raise UnsupportedError(
            f"PyPSA's model is not the one that pypsa-reservefeas was tested with: {difference}. Going on "
            f"could give a wrong optimum. This is PyPSA {pypsa.__version__}; install "
            f"pypsa=={TESTED_PYPSA}.*, or upgrade pypsa-reservefeas. If a hook of yours made this change, "
            "call it after this one."
        )


def _differences(m: Model, program: Program, stock_rows: Callable[[], Collection[str]]) -> Iterator[str]:
    problem = program.problem
    for name in _needed_variables(program):
        if name not in m.variables:
            yield f"it lacks the variable {name!r}"
    balances = [
        m.constraints[name].labels.indexes["name"] for name in m.constraints if BALANCE.fullmatch(name)
    ]
    for bus in problem.buses[problem.generators.bus].difference([b for buses in balances for b in buses]):
        yield f"no constraint named like 'Bus-nodal_balance' holds Bus {bus!r}"

    unknown = _unknown_rows(m, problem)
    missing = [
        name for units in problem.holders[:2] for name in _expected_rows(units) if name not in m.constraints
    ]
    if unknown and missing:
        yield f"it lacks the constraint {missing[0]!r}, and has {unknown[0]!r}"
    suspects = [name for name in unknown if name.startswith(("Generator-", "Link-")) or not _is_tested()]
    stock = stock_rows() if suspects else ()
    for name in suspects:
        if name in stock or _PYPSAS_STYLE.fullmatch(name):
            yield f"it has the constraint {name!r}, which is unknown"


def _is_tested() -> bool:
    return pypsa.__version__.startswith(f"{TESTED_PYPSA}.")


def _needed_variables(program: Program) -> Iterator[str]:
    yield "Generator-p"
    for name, v in program.variables.items():
        if (v.stock and not name.endswith("-spill")) or name.partition("-")[2] in SWITCHES:
            yield name


def _expected_rows(units: Fleet) -> Iterator[str]:
    """Name the rows that PyPSA gives these units, and that the hook replaces."""
    fixed = ~units.extendable
    limited = fixed | ~units.committable
    owners = {
        ("com-transition-start-up", "com-transition-shut-down"): units.committable,
        ("com-p-lower", "com-p-upper"): units.committable & fixed,
        ("com-ext-p-lower", "com-ext-p-upper-bigM", "com-ext-p-upper-cap"): units.committable & ~fixed,
        ("fix-p-lower", "fix-p-upper"): ~units.committable & fixed,
        ("com-up-time",): units.committable & (units.min_up > 0),
        ("com-down-time",): units.committable & (units.min_down > 0),
        ("p-ramp_limit_up",): limited & ~(np.isnan(units.ramp_up) & np.isnan(units.ramp_start)),
        ("p-ramp_limit_down",): limited & ~(np.isnan(units.ramp_down) & np.isnan(units.ramp_stop)),
    }
    for rows, members in owners.items():
        if members.any():
            yield from (f"{units.component}-{row}" for row in rows)


def _unknown_rows(m: Model, problem: Problem) -> list[str]:
    """Return the constraints on the output or commitment of units that are neither replaced nor harmless."""
    labels = np.concatenate(
        [
            labels_of(m, problem, f"{units.component}-{attribute}", units.names).ravel()
            for units in problem.holders[:2]
            for attribute in ("p", *SWITCHES)
        ]
    )
    strangers = [name for name in m.constraints if not is_replaced(name) and not _KEPT.fullmatch(name)]
    strangers = [name for name in strangers if not name.startswith(("Line-", "Transformer-", "Kirchhoff-"))]
    return [name for name in strangers if np.isin(m.constraints[name].vars, labels[labels >= 0]).any()]
