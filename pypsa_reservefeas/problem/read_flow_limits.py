"""Reads the limits that the rules put on flows: the outages to withstand, and the interfaces."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pypsa_reservefeas.errors import InputError, UnsupportedError, first_of, suggest
from pypsa_reservefeas.interface import Interface
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import Branches
from pypsa_reservefeas.problem.cubes import Array, squeezed
from pypsa_reservefeas.problem.data import Interfaces
from pypsa_reservefeas.problem.power_flow import PowerFlow
from pypsa_reservefeas.problem.read_products import by_snapshot
from pypsa_reservefeas.rules import Rules

logger = logging.getLogger(__name__)
_PASSIVE = ("Line", "Transformer")


def read_outages(
    rules: Rules, tables: Mapping[str, Table], branches: Sequence[Branches], island: Array
) -> Array:
    """Return the positions of the branches whose loss the flows must withstand."""
    if not rules.line_outages:
        return np.zeros(0, int)
    passive = [tables[component] for component in _PASSIVE]
    for table in passive:
        table.refuse(
            ~table.active.all(axis=(0, 1)),
            "is active in only some scenarios, which line_outages doesn't support. "
            "Give all scenarios the same grid.",
            UnsupportedError,
        )
    laws = PowerFlow(branches, island)
    if rules.line_outages == "all":
        lost = np.flatnonzero(~laws.bridges(np.arange(len(laws))))
        message = "Flows must withstand the loss of %d of the %d branches. Any other would split its island."
        logger.log(logging.INFO if len(lost) else logging.WARNING, message, len(lost), len(laws))
        return lost
    found = _positions("line_outages", rules.line_outages, passive)
    names, lost = np.array(rules.line_outages)[found >= 0], found[found >= 0]
    if (name := first_of(names[laws.bridges(lost)])) is not None:
        raise InputError(
            f"line_outages has {str(name)!r}, whose loss would split its island. Leave it out of the list."
        )
    return np.unique(lost)


def read_interfaces(rules: Rules, tables: Mapping[str, Table]) -> Interfaces | None:
    if not rules.interfaces:
        return None
    members = [tables[component] for component in (*_PASSIVE, "Link")]
    weights = np.zeros((sum(len(table.names) for table in members) + 1, len(rules.interfaces)))
    for k, interface in enumerate(rules.interfaces):
        given = interface.to_dict()["branches"]
        positions = _positions(f"Interface {interface.name!r}", list(given), members)
        np.add.at(weights[:, k], positions, list(given.values()))  # the last row takes the inactive ones
    snapshots, links = members[0].snapshots, len(members[2].names)
    lower, upper = (
        np.column_stack([_limit(interface, side, absent, snapshots) for interface in rules.interfaces])
        for side, absent in (("min_mw", -np.inf), ("max_mw", np.inf))
    )
    if (crossed := first_of(np.argwhere(lower > upper))) is not None:
        t, k = crossed
        raise InputError(
            f"Interface {rules.interfaces[k].name!r} has min_mw={lower[t, k]:g} above max_mw={upper[t, k]:g} "
            f"at {snapshots[t]}. For a limit the other way, give a negative min_mw."
        )
    return Interfaces(
        "Interface",
        pd.Index([interface.name for interface in rules.interfaces], name="name"),
        on_branches=weights[: -1 - links],
        on_links=weights[-1 - links : -1],
        lower=squeezed(lower[None]),
        upper=squeezed(upper[None]),
        price=np.array([i.overload_cost or rules.overload_cost or np.inf for i in rules.interfaces]),
    )


def _limit(interface: Interface, side: str, absent: float, snapshots: pd.Index) -> Array:
    mw = getattr(interface, side)
    if isinstance(mw, pd.Series):
        return by_snapshot(f"Interface {interface.name!r}: {side}", mw, snapshots)
    return np.full(len(snapshots), absent if mw is None else mw)


def _positions(option: str, wanted: Sequence[str], tables: Sequence[Table]) -> Array:
    """Count through the tables' active members. An inactive one is -1."""
    known: dict[str, list[tuple[str, int]]] = {}
    first = 0
    for table in tables:
        for name, at in zip(table.all_names, table.names.get_indexer(table.all_names), strict=True):
            full = f"{table.component} {name}"
            for spelling in (str(name), full):
                known.setdefault(spelling, []).append((full, first + at if at >= 0 else -1))
        first += len(table.names)
    for name in wanted:
        if name not in known:
            kinds = " or ".join(table.component for table in tables)
            plain = [label for table in tables for label in table.all_names]
            raise InputError(f"{option} has {name!r}, which is no {kinds}. {suggest(name, plain)}")
        if len(known[name]) > 1:
            choices = " or ".join(repr(full) for full, _ in known[name])
            raise InputError(f"{option} has {name!r}, which names several branches. Write {choices}.")
    return np.array([known[name][0][1] for name in wanted], int)
