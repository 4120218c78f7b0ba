"""Whether the hook's results in a network still stand.

A later solve without the hook replaces PyPSA's results, and leaves ours behind: the frames, and the record.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.problem.component_table import Table

KEY = "reserve_feasibility"
VERSION = 1
ROUNDING = 1e-6  # of a file in single precision, relative


def stored_record(n: pypsa.Network) -> dict[str, Any]:
    """Return what the hook keeps in `n.meta`."""
    record = n.meta.get(KEY, {})
    if record.get("format_version", VERSION) > VERSION:
        raise InputError(
            f"The network's results have format version {record['format_version']}, and this release "
            f"reads up to {VERSION}. Upgrade pypsa-reservefeas."
        )
    return record


def recorded_products(n: pypsa.Network) -> list[str]:
    """Return the names of the products of the solve on record."""
    reserves = stored_record(n).get("options", {}).get("reserves", ())
    return [reserve.get("name", reserve["direction"]) for reserve in reserves]


def holds_results(n: pypsa.Network) -> bool:
    """A file lacks `generators_t.p` if that is 0 throughout, so the objective counts too."""
    return n.is_solved or not n.generators_t.p.dropna(how="all").empty


def solved_since(n: pypsa.Network) -> bool:
    """Return whether the network's objective is that of another solve than the one on record."""
    recorded = stored_record(n).get("objective")
    if n.objective is None or recorded is None:
        return False
    return not math.isclose(n.objective, recorded, rel_tol=1e-12)


def schedule_adds_up(n: pypsa.Network, snapshots: pd.Index) -> bool:
    """Return whether the hook's schedule and redispatch give the generators' output in these snapshots."""
    read = Table(n, "Generator", snapshots).series
    scheduled, up, down = read("p_scheduled"), read("redispatch_up", 0), read("redispatch_down", 0)
    mismatch = np.abs(scheduled + up - down - read("p", 0))
    return bool(mismatch.size and (mismatch <= 1e-4 + ROUNDING * (np.abs(scheduled) + up + down)).all())
