"""What becomes of each of PyPSA's input attributes, and of columns given to a component that lacks them."""

import logging
import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.errors import UnsupportedError, first_of
from pypsa_reservefeas.problem.component_table import Table

logger = logging.getLogger(__name__)

# Components that PyPSA's own model takes in whole, or that no optimisation reads.
WHOLE_COMPONENTS = {
    "GlobalConstraint": "a budget, or else left to PyPSA's model",
    "Process": "left to PyPSA's model",
    "LineType": "enters through PyPSA's derived values",
    "TransformerType": "enters through PyPSA's derived values",
    "Carrier": "matters only to global constraints and investment periods",
    "ShuntImpedance": "power flow only",
    "Shape": "a drawing",
    "SubNetwork": "derived",
}
# Attributes that reach `Problem`, or that `supported_features.py` refuses or leaves to PyPSA's model.
HANDLED = (
    r"name|active|bus\d*|carrier|sign|[pes]_nom(_extendable|_max|_mod)?|[pes]_m(in|ax)_pu|p_init"
    r"|(p|p_dispatch|p_store|state_of_charge|e)_set|e_sum_m(in|ax)|efficiency(\d*|_store|_dispatch)"
    r"|marginal_cost(_quadratic|_storage)?|(start_up|shut_down|stand_by|spill)_cost|committable|maintainable"
    r"|min_(up|down)_time|(up|down)_time_before|ramp_limit_(up|down|start_up|shut_down)|delay\d*"
    r"|max_hours|standing_loss|inflow|(state_of_charge|e)_initial|cyclic_state_of_charge|e_cyclic"
    r"|v_ang_m(in|ax)|phase_shift(_min|_max)?"
)
# Attributes that can't change the optimum of a network that `Problem` holds, and why.
_WITHOUT_EFFECT = {
    "power flow only": r"control|q_set|v_mag_pu_(set|min|max)",
    "a label, or for clustering": r"type|x|y|unit|location|weight|terrain_factor|length",
    "enters through PyPSA's derived values": r"v_nom|r|g|b|num_parallel|model|tap_(ratio|side|position)",
    "only where extendable": r"[pes]_nom_(min|set)|(capital|overnight|fom)_cost|discount_rate",
    "only with investment periods": r"build_year|lifetime|\w+_per_period",
    "only where maintainable": r"maintenance_(duration|pu|events)",
    "only with a delay": r"cyclic_delay\d*",
}
_KNOWN = re.compile("|".join([HANDLED, *_WITHOUT_EFFECT.values()]))

_OF_UNITS = ("start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time")
_RAMPS = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")
_BUDGETS = ("e_sum_min", "e_sum_max")
_NEVER_EMPTY = {
    "Generator": ("sign", "marginal_cost_quadratic"),
    "Link": ("marginal_cost_quadratic",),
    "StorageUnit": ("sign", "marginal_cost_quadratic"),
    "Store": ("sign", "marginal_cost_quadratic"),
    "Load": ("sign", "p_set"),
    "Transformer": ("phase_shift",),
}


def unknown_attributes(n: pypsa.Network) -> Iterator[tuple[str, str]]:
    """Yield each component and input attribute of the installed PyPSA that isn't listed here."""
    for c in n.components.values():
        inputs = c.defaults.index[c.defaults["status"].str.startswith("Input")]
        if c.name not in WHOLE_COMPONENTS:
            yield from ((c.name, attribute) for attribute in inputs if not _KNOWN.fullmatch(attribute))


def unknown_in_use(n: pypsa.Network) -> Iterator[str]:
    """Name what a newer PyPSA has added and the network uses. Only PyPSA's model can know its meaning."""
    for component, attribute in unknown_attributes(n):
        c = n.components[component]
        given, default = c.static.get(attribute, pd.Series()), c.defaults.at[attribute, "default"]
        varies = not c.dynamic.get(attribute, pd.DataFrame()).empty
        if varies or (given.notna() & (given != default)).any():
            yield f"{attribute} on a {component}"


def check_misplaced(tables: Mapping[str, Table]) -> None:
    """Refuse, or warn of, a column that promises something which its component can't do."""
    for component, table in tables.items():
        if component in ("StorageUnit", "Store", "Load"):
            remedy = "Only generators and links can be committed: write it with those."
            _refuse_flag(table, "committable", remedy)
            for column in (*_OF_UNITS, *_RAMPS):
                _warn_ignored(table, column, "generators and links")
        if component in ("Load", "Line", "Transformer"):
            remedy = "Only generators, links, storage units and stores can hold reserve."
            _refuse_flag(table, "reserve_provider", remedy)
        if component in ("Link", "StorageUnit", "Store"):
            for column in _BUDGETS:
                _warn_ignored(table, column, "generators")


def check_numbers(tables: Mapping[str, Table]) -> None:
    """Refuse gaps that PyPSA would pass on to the solver, or take as a term that isn't there."""
    for component, table in tables.items():
        for column in _NEVER_EMPTY.get(component, ()):
            table.finite(column)
        for letter in (letter for letter in "pes" if f"{letter}_nom_extendable" in table.static):
            fixed = ~table.flag(f"{letter}_nom_extendable")
            for column in ("capital_cost", f"{letter}_nom_min"):
                values = np.where(fixed, 0, table.number(column))
                table.require(column, values, np.isfinite, "Give a finite number.")
    for table in (tables["StorageUnit"], tables["Store"]):
        table.require("standing_loss", table.finite("standing_loss"), lambda x: x <= 1, "Give at most 1.")
    for table in (tables["Line"], tables["Transformer"]):
        table.require("s_nom", table.number("s_nom"), lambda x: x >= 0, "Give 0 or more.")
    storage, links = tables["StorageUnit"], tables["Link"]
    storage.require("max_hours", storage.number("max_hours"), lambda x: x >= 0, "Give 0 or more.")
    for port in links.ports[1:]:
        if (column := "efficiency" if port == 1 else f"efficiency{port}") in links.static:
            values = np.where(links.text(f"bus{port}") == "", 0, links.series(column))
            links.require(column, values, np.isfinite, "Give a finite number.")


def _refuse_flag(table: Table, column: str, remedy: str) -> None:
    table.refuse(table.flag(column), f"has {column}=True, which is not supported. {remedy}", UnsupportedError)


def _warn_ignored(table: Table, column: str, owners: str) -> None:
    values = table.series(column)
    given = (np.isfinite(values) & (values != 0)).any(axis=(0, 1))
    if (name := first_of(table.names[given])) is not None:
        logger.warning(
            "%s %r has %s, which is ignored: PyPSA has it only for %s.", table.component, name, column, owners
        )
