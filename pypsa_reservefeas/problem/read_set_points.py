"""Reads the outputs and levels that the network prescribes."""

from collections.abc import Mapping

import numpy as np

from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.cubes import squeezed
from pypsa_reservefeas.problem.data import SetPoint

_ATTRIBUTES = {
    "Generator": ("p",),
    "Link": ("p",),
    "StorageUnit": ("p", "p_dispatch", "p_store", "state_of_charge"),
    "Store": ("p", "e"),
}


def read_set_points(tables: Mapping[str, Table]) -> tuple[SetPoint, ...]:
    found = []
    for component, attributes in _ATTRIBUTES.items():
        table = tables[component]
        for attribute in attributes:
            column, remedy = f"{attribute}_set", "Give a finite number, or NaN."
            given = table.require(column, table.series(column), lambda x: ~np.isinf(x), remedy)
            value = np.where(table.active, given, np.nan)
            if (which := np.asarray(~np.isnan(value).all(axis=(0, 1)))).any():
                found.append(
                    SetPoint(component, table.names[which], attribute, which, squeezed(value[..., which]))
                )
    return tuple(found)
