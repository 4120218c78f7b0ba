"""A schedule as a solved network holds it: in its result frames, and in a record in `n.meta`.

A later solve without the hook leaves both behind, so they are trusted only while they fit PyPSA's results.
"""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.problem.table import Table
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule.values import HOLDERS, frame_fields

KEY = "reserve_feasibility"
VERSION = 1
_SCALARS = ("objective", "bound", "termination", "method", "seconds")


def stored_record(n: pypsa.Network) -> dict[str, Any]:
    record = n.meta.get(KEY, {})
    if record.get("format_version", VERSION) > VERSION:
        raise InputError(
            f"The network's results have format version {record['format_version']}, and this release "
            f"reads up to {VERSION}. Upgrade pypsa-reservefeas."
        )
    return record


def write_record(n: pypsa.Network, fields: Mapping[str, Any]) -> None:
    """Store what the result frames can't hold. Snapshots of earlier windows stay on record."""
    window, earlier = fields["dispatch"].index.map(str), stored_record(n)
    earlier = earlier if earlier.get("options") == fields["options"] else {}
    shortfall = {
        product: earlier.get("shortfall", {}).get(product, {}) | dict(zip(window, mw, strict=True))
        for product, mw in fields["shortfall"].items()
    }
    n.meta[KEY] = {
        "format_version": VERSION,
        **{key: fields[key] for key in (*_SCALARS, "options")},
        "window": window.tolist(),
        "solved": sorted({*earlier.get("solved", ()), *window}),
        "starts": [*(t for t in earlier.get("starts", ()) if t not in window), window[0]],
        "commitment": _checksum(fields["status"]),
        "shortfall": shortfall,
        "costs": fields["costs"].to_dict(),
        "trace": fields["trace"].replace([np.inf, -np.inf], None).to_numpy().tolist(),
    }


def write_failure(n: pypsa.Network, snapshots: pd.Index) -> None:
    n.meta[KEY] = {"format_version": VERSION, "failed": snapshots.map(str).tolist()}


def _checksum(status: pd.DataFrame | None) -> int:
    return 0 if status is None else zlib.crc32((status.sort_index(axis=1).to_numpy() > 0.5).tobytes())


def network_fields(n: pypsa.Network) -> dict[str, Any]:
    if not isinstance(n, pypsa.Network):
        raise InputError(
            f"Expected a pypsa.Network, not {type(n).__name__}. Open it with pypsa.Network(path)."
        )
    record = stored_record(n)
    if not n.is_solved and n.generators_t.p.dropna(how="all").empty:
        raise InputError("The network holds no solution. Solve it with n.optimize(), or use rf.solve(n).")
    ours = _hook_fields(n, record) if "solved" in record else None
    return (ours or _stock_fields(n)) | {"capacity": _capacity(n)}


def _frame(table: Table, values: Array, members: Any) -> pd.DataFrame | None:
    whole = np.broadcast_to(values[0], (len(table.snapshots), len(table.names)))
    frame = pd.DataFrame(whole, table.snapshots, table.names).loc[:, members]
    return None if frame.columns.empty else frame


def _hook_fields(n: pypsa.Network, record: Mapping[str, Any]) -> dict[str, Any] | None:
    labels = n.snapshots.map(str)
    tables = {c: Table(n, c, n.snapshots[labels.isin(record["solved"])]) for c in HOLDERS}
    read = tables["Generator"].series
    output = read("p_scheduled") + read("redispatch_up", 0) - read("redispatch_down", 0)
    if not n.is_solved or not np.isclose(n.objective or 0, record["objective"], rtol=1e-12, atol=0):
        return None
    if not output.size or not np.allclose(output, read("p", 0), atol=1e-4):
        return None

    def frames(name: str) -> pd.DataFrame | None:
        component, attribute = name.split("-", 1)
        table = tables[component]
        if attribute.startswith("held_") and table.dynamic.get(attribute, pd.DataFrame()).empty:
            return None
        members = table.flag("committable") | (table.flag("reserve_provider") & (attribute != "status"))
        return _frame(table, table.series(attribute, 0), members | (attribute == "p_scheduled"))

    fields = frame_fields(frames, Rules.from_dict(record["options"]).reserves)
    snapshots, status = fields["dispatch"].index, fields["status"]
    last = snapshots.map(str).isin(record["window"])
    if _checksum(None if status is None else status[last]) != record["commitment"]:
        return None
    shortfall = {
        product: [mw.get(str(t), 0.0) for t in snapshots] for product, mw in record["shortfall"].items()
    }
    fields |= {"options": record["options"], "shortfall": pd.DataFrame(shortfall, snapshots)}
    if not last.all():  # several windows, whose objectives overlap or are lost
        return fields
    trace = pd.DataFrame(record["trace"], columns=["seconds", "cost", "bound"], dtype=float)
    return fields | {
        **{key: record[key] for key in _SCALARS},
        "costs": pd.Series(record["costs"]),
        "trace": trace.fillna({"cost": np.inf, "bound": -np.inf}),
    }


def _stock_fields(n: pypsa.Network) -> dict[str, Any]:
    """Without the hook there is no reserve, and the dispatch is the expected output."""
    fields: dict[str, Any] = {"objective": n.objective if n.is_solved else np.nan}
    solved = n.snapshots.difference(n.generators_t.p.index[n.generators_t.p.isna().any(axis=1)], sort=False)
    for key, component in (("link_status", "Link"), ("status", "Generator")):
        table = Table(n, component, solved)
        status, committable = table.series("status", 1).round(6) + 0.0, table.flag("committable")
        for _, _, i in np.argwhere((status != status[:1]) & committable)[:1]:
            raise InputError(
                f"{component} {table.names[i]!r} is committed differently in each scenario: stock PyPSA "
                "foresees which one comes, so this is no day-ahead decision. Solve with the hook, or without "
                "scenarios."
            )
        fields[key] = _frame(table, status, committable)
    output = table.series("p", 0)
    if len(output) > 1:
        output = np.tensordot(n.scenario_weightings["weight"].to_numpy(), output, axes=1)[None]
    return fields | {"dispatch": _frame(table, output, np.s_[:])}


def _capacity(n: pypsa.Network) -> pd.Series:
    sizes = {}
    for component, letter in (
        *((c, "p") for c in HOLDERS),
        ("Line", "s"),
        ("Transformer", "s"),
        ("Store", "e"),
    ):
        table = Table(n, component, n.snapshots)
        if (chosen := table.flag(f"{letter}_nom_extendable")).any():
            sizes[component] = pd.Series(table.number(f"{letter}_nom_opt")[0, 0], table.names)[chosen]
    return pd.concat(sizes, names=["component", "name"]) if sizes else pd.Series(dtype=float)
