"""The fingerprint of days saved in format version 1, which hashed the fields of that release's `Problem`.

The lists of names are frozen. If a field is renamed, it must still be hashed under its old name.
"""

import re
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import hook
from pypsa_reservefeas.analysis.multiday.fingerprint import hash_json, hash_numbers, options_set
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.problem import Problem, read_problem
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.power_flow import PowerFlow

_OPTIONS = ("level", "lookahead", "reserves", "redispatch_cost", "shedding_cost", "firm_renewables")
_COLUMNS = re.compile(
    r"reserve_provider|reserve_.+_(cost|max)|reserve_(up|down)_init|redispatch_cost|quick_start|carried_.+"
    r"|(bus|efficiency|delay|cyclic_delay)\d+"
)
_SIZED = "component names size scale extendable size_max min_pu max_pu"
_INJECTORS = f"{_SIZED} bus carrier gain provider marginal_cost"
_FLEET = (
    f"{_INJECTORS} committable quick_start ramp_up ramp_down ramp_start ramp_stop min_up min_down start_cost "
    "stop_cost stand_by_cost surcharge was_on held_for p_before up_before down_before"
)
_STORES = f"{_INJECTORS} standing_loss cyclic initial holding_cost"
_STORAGE = f"{_STORES} max_hours efficiency_store efficiency_dispatch inflow spill_cost"
_PROBLEM = "snapshots scenarios probability weight hours storage_hours buses island link_ports"


def fingerprint_v1(n: pypsa.Network, problem: Problem) -> str | None:
    """Return what version 1 would have saved for this day, or None if it could not have solved it."""
    if _was_refused(n, problem) or _uses_newer_columns(n, problem):
        return None
    return hash_json(
        {
            **_named(problem, _PROBLEM),
            "rules": options_set(problem.rules, _OPTIONS),  # a newer one that is set matches no saved day
            "generators": _named(problem.generators, _FLEET),
            "links": _named(problem.links, _FLEET),
            "storage": _named(problem.storage, _STORAGE),
            "stores": _named(problem.stores, _STORES),
            "loads": _named(problem.loads, "component names bus demand"),
            "branches": [
                {**_named(branches, _SIZED), "ptdf": hash_numbers(ptdf)}
                for branches, ptdf in zip(problem.branches, _dense_ptdfs(problem), strict=True)
            ],
            "products": [
                {
                    **_named(product, "requirement zone steps"),
                    "offers": [
                        _named(offer, "price cap")
                        for component, offer in product.offers.items()
                        if component != "Store" or offer.cap.size
                    ],
                }
                for product in problem.products
            ],
        }
    )


def _dense_ptdfs(problem: Problem) -> list[np.ndarray]:
    """Return the lines' and the transformers' (bus, name) factors, against each island's first bus."""
    grid = PowerFlow(problem.branches, problem.island)
    return np.split(grid.factors(np.arange(len(grid))).T, [len(problem.branches[0])], axis=1)


def _named(part: Any, names: str) -> dict[str, Any]:
    return {name: _plain(getattr(part, name)) for name in names.split()}


def _plain(part: Any) -> Any:
    """Return any part of a problem as JSON values."""
    if is_dataclass(part):
        return {
            field.name: _plain(getattr(part, field.name)) for field in fields(part) if field.name != "grid"
        }
    if isinstance(part, dict | tuple):
        return [_plain(item) for item in (part.values() if isinstance(part, dict) else part)]
    if isinstance(part, np.ndarray) and part.dtype.kind in "fib":
        return hash_numbers(part)
    return [str(label) for label in part] if isinstance(part, np.ndarray | pd.Index) else str(part)


def _was_refused(n: pypsa.Network, problem: Problem) -> bool:
    """Tell whether the day has one of PyPSA's features that version 1 refused, and so never hashed."""
    for fleet in problem.fleets:
        table = Table(n, fleet.component, problem.snapshots)
        curves = [curve for curve in n.components[fleet.component].piecewise.values() if not curve.empty]
        curved = fleet.names.isin([name for curve in curves for name in curve.columns.unique("name")])
        modular = (table.number("p_nom_mod", 0) > 0).any(axis=(0, 1))
        if (table.flag("maintainable") | (fleet.committable & modular) | (fleet.is_unit & curved)).any():
            return True
    return False


def _uses_newer_columns(n: pypsa.Network, problem: Problem) -> bool:
    """Tell whether the problem changes once the columns that version 1 ignored are taken away."""
    bare = hook.copy_network(n)
    for c in bare.components:
        for table in (c.static, c.dynamic):
            for column in [
                key for key in table if key not in c.defaults.index and not _COLUMNS.fullmatch(key)
            ]:
                del table[column]
    try:
        return _plain(read_problem(bare, problem.rules)) != _plain(problem)
    except InputError:
        return True
