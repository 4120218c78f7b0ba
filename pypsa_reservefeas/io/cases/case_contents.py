"""What a reader finds in a case, and the steps that the readers share."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.text import TextFile

MAX_BYTES = 200 * 10**6
# No format prices redispatch, or holds a plant to the least that it might get.
FREE_REDISPATCH = {"redispatch_cost": 0.0, "firm_renewables": False}


@dataclass(frozen=True)
class Contents:
    network: pypsa.Network
    options: dict[str, Any]  # of `Rules`
    not_modelled: list[str]
    actuals: Callable[[], pypsa.Network] | None = None
    errors: Callable[[], pd.DataFrame] | None = None


def read_text(path: Path, encoding: str | None) -> str:
    """Return the text of a case that is one file."""
    if path.is_file() and (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(f"{path} has {size:,} bytes, over the limit of {MAX_BYTES // 10**6} MB for a case.")
    return TextFile(path, encoding, ",").read()


def add_rows(n: pypsa.Network, component: str, rows: Mapping[str, Mapping[str, Any]]) -> None:
    """Add members that needn't all have the same columns. A gap takes PyPSA's default, or stays empty."""
    if not rows:
        return
    table = pd.DataFrame(list(rows.values()), index=list(rows))
    defaults = n.components[component].defaults["default"]
    for column in table.columns[table.isna().any()]:
        is_flag = isinstance(table[column].dropna().iloc[0], bool) if table[column].notna().any() else False
        gap = defaults.get(column, False if is_flag else float("nan"))
        table[column] = table[column].where(table[column].notna(), gap).infer_objects()
    n.add(component, table.index, **table)


def add_carriers(n: pypsa.Network) -> None:
    """Declare the carriers in use, which PyPSA's checks and plots expect."""
    tables: Iterable[pd.DataFrame] = (n.buses, n.generators, n.storage_units, n.links, n.loads)
    n.add("Carrier", sorted({carrier for table in tables for carrier in table["carrier"] if carrier}))
