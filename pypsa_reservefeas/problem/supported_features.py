"""Which of PyPSA's features are refused, and which need PyPSA's own model."""

import logging
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.errors import UnsupportedError
from pypsa_reservefeas.problem import read_budgets
from pypsa_reservefeas.problem.attributes import unknown_in_use
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import NOMINAL
from pypsa_reservefeas.problem.data import Problem
from pypsa_reservefeas.problem.far_sides import far_sides
from pypsa_reservefeas.problem.read_curves import linearised, restated_curves

logger = logging.getLogger(__name__)
_LIMITS = ("v_ang_min", "v_ang_max", "s_set")


def refuse_unsupported(n: pypsa.Network, tables: Mapping[str, Table]) -> None:
    """Raise for a feature whose interplay with a shared commitment the model doesn't describe."""
    for component in ("Generator", "Link", "Process"):
        if n.components[component].static.empty:
            continue
        table = tables.get(component) or Table(n, component, tables["Bus"].snapshots)
        committable = table.flag("committable")
        is_unit = committable | table.flag("reserve_provider")
        curves = [
            name
            for attr, names in _piecewise(n, component).items()
            if attr != "marginal_cost"
            for name in names
        ]
        refused = {
            "is maintainable": (table.flag("maintainable"), "Give its outage as p_max_pu."),
            "is committable and modular (p_nom_mod)": (
                committable & (table.number("p_nom_mod", 0) > 0).any(axis=(0, 1)),
                "Add each module as a unit of its own.",
            ),
            "is committable or holds reserve, and has a piecewise efficiency or capital_cost": (
                is_unit & table.names.isin(curves),
                "Give it one number instead.",
            ),
            "holds reserve, and has a delay": (
                table.flag("reserve_provider") & _delayed(table),
                "Set the delay to 0.",
            ),
            "is committable or holds reserve": (is_unit & (component == "Process"), "Write it as a Link."),
        }
        for fault, (members, remedy) in refused.items():
            table.refuse(members, f"{fault}, which is not supported. {remedy}", UnsupportedError)


def refuse_far_sides(n: pypsa.Network, problem: Problem) -> None:
    """Raise where the energy behind a link's reserve passes through something that calls can't follow."""
    if (sides := far_sides(problem)) is None:
        return
    links, processes = (Table(n, c, problem.snapshots) for c in ("Link", "Process"))
    curved = [name for attr, names in _piecewise(n, "Link").items() if "efficiency" in attr for name in names]
    beyond = problem.buses[np.isin(problem.island, sides.islands)]
    touching = np.any([np.isin(processes.text(f"bus{k}"), beyond) for k in processes.ports], axis=0)
    obstacles = [
        *(f"Link {name!r}, which has a delay" for name in links.names[sides.pipes & _delayed(links)]),
        *(
            f"Link {name!r}, whose efficiency is piecewise"
            for name in links.names[sides.pipes].intersection(curved)
        ),
        *(f"Process {name!r}" for name in processes.names[touching]),
    ]
    if obstacles:
        raise UnsupportedError(
            f"Links such as {links.names[sides.callers][0]!r} hold reserve, and the energy behind it "
            f"depends on {obstacles[0]}. That is not supported. Write it as a plain Link, or set "
            "reserve_provider=False."
        )


def features_beyond_windows(n: pypsa.Network) -> Iterator[str]:
    """Name what joins snapshots, and has no place in the state that is carried between windows."""
    for component in ("Link", "Process"):
        table = Table(n, component, n.snapshots[:1])
        yield from (f"{component} {name!r} has a delay" for name in table.names[_delayed(table)])


def warn_uncarried(n: pypsa.Network) -> None:
    if feature := next(features_beyond_windows(n), None):
        logger.warning(
            "%s. As in PyPSA, what is under way when a window ends doesn't reach the next.", feature
        )


def beyond_problem(n: pypsa.Network, snapshots: pd.Index) -> str | None:
    """Name a feature that `Problem` doesn't hold, so that PyPSA has to build the model."""
    return next(features_beyond_problem(n, snapshots), None)


def features_beyond_problem(n: pypsa.Network, snapshots: pd.Index) -> Iterator[str]:
    """Name every such feature."""
    if not n.components["GlobalConstraint"].static["type"].isin(read_budgets.KINDS).all():
        yield "a global constraint on capacity"
    if not n.components["Process"].static.empty:
        yield "processes"
    yield from unknown_in_use(n)
    for component, size in NOMINAL.items():
        if n.components[component].static.empty:
            continue
        table = Table(n, component, snapshots)
        columns = [column for column in _LIMITS if column in table]
        found = {
            "extendable capacity": table.flag(f"{size}_extendable").any(),
            "a piecewise curve": set(_piecewise(n, component)) - restated_curves(n, table),
            "marginal_cost_quadratic": (
                table.series("marginal_cost_quadratic", 0) * ~linearised(n, table)
            ).any(),
            "a delay": _delayed(table).any(),
            "an `active` that differs between scenarios": not table.active.all(),
            **{column: np.isfinite(table.series(column)).any() for column in columns},
        }
        yield from (f"{feature} on a {component}" for feature, present in found.items() if present)


def _delayed(table: Table) -> np.ndarray:
    delays = [table.number(c, 0).any(axis=(0, 1)) for c in table.static if c.startswith("delay")]
    return np.any([np.zeros(len(table.names), bool), *delays], axis=0)


def _piecewise(n: pypsa.Network, component: str) -> dict[str, pd.Index]:
    """Return the names that have a piecewise curve, by attribute."""
    curves = n.components[component].piecewise
    return {attr: curve.columns.unique("name") for attr, curve in curves.items() if not curve.empty}
