"""A schedule as a solved network holds it: in its result frames, and in a record in `n.meta`.

A later solve without the hook leaves both behind, so they are trusted only while they fit PyPSA's results.
"""

import logging
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import checks
from pypsa_reservefeas.errors import InputError, first_of
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import NOMINAL
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.providers import HOLDERS
from pypsa_reservefeas.problem.stale_results import (
    KEY,
    VERSION,
    holds_results,
    schedule_adds_up,
    solved_since,
    stored_record,
)
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule.schedule_fields import frame_fields

logger = logging.getLogger(__name__)
_SCALARS = ("objective", "bound", "termination", "method", "seconds")
_BY_SNAPSHOT = ("shortfall", "expected_mwh", "overload")


def write_record(n: pypsa.Network, fields: Mapping[str, Any]) -> None:
    """Store what the result frames can't hold. Snapshots of earlier windows stay on record."""
    window, earlier = fields["dispatch"].index.map(str), stored_record(n)
    earlier = earlier if earlier.get("options") == fields["options"] else {}
    by_snapshot = {key: _laid_over(earlier.get(key, {}), fields[key], window) for key in _BY_SNAPSHOT}
    if not by_snapshot["overload"]:
        del by_snapshot["overload"]
    n.meta[KEY] = {
        "format_version": VERSION,
        **{key: fields[key] for key in (*_SCALARS, "options")},
        "window": window.tolist(),
        "solved": sorted({*earlier.get("solved", ()), *window}),
        "starts": [*(t for t in earlier.get("starts", ()) if t not in window), window[0]],
        "commitment": _checksum(fields["status"]),
        "holders": _holders(fields["held"]),
        **by_snapshot,
        "costs": fields["costs"].to_dict(),
        "trace": fields["trace"].replace([np.inf, -np.inf], None).to_numpy().tolist(),
    }


def _laid_over(earlier: Mapping[str, Any], frame: pd.DataFrame, window: pd.Index) -> dict[str, Any]:
    """Return the amounts by column and snapshot. A column that the window lacks is 0 there."""
    columns = {column: [0.0] * len(window) for column in earlier} | frame.to_dict("list")
    return {c: earlier.get(c, {}) | dict(zip(window, amounts, strict=True)) for c, amounts in columns.items()}


def _holders(held: pd.DataFrame | None) -> dict[str, list[str]]:
    assets = dict.fromkeys(column[1:] for column in (() if held is None else held.columns))
    return {c: [name for component, name in assets if component == c] for c in HOLDERS}


def write_failure(n: pypsa.Network, snapshots: pd.Index) -> None:
    n.meta[KEY] = {"format_version": VERSION, "failed": snapshots.map(str).tolist()}


def _checksum(status: pd.DataFrame | None) -> int:
    return 0 if status is None else zlib.crc32((status.sort_index(axis=1).to_numpy() > 0.5).tobytes())


def network_fields(n: pypsa.Network) -> dict[str, Any]:
    checks.network(n)
    record = stored_record(n)
    if not holds_results(n):
        raise InputError("The network holds no solution. Solve it with n.optimize(), or use rf.solve(n).")
    ours = _hook_fields(n, record) if "solved" in record else None
    return (ours or _stock_fields(n)) | {"capacity": _capacity(n)}


def _frame(table: Table, values: Array, members: Any) -> pd.DataFrame | None:
    whole = np.broadcast_to(values[0], (len(table.snapshots), len(table.names)))
    frame = pd.DataFrame(whole, table.snapshots, table.names).loc[:, members]
    return None if frame.columns.empty else frame


def _hook_fields(n: pypsa.Network, record: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return None if the hook's results no longer stand."""
    snapshots = n.snapshots[n.snapshots.map(str).isin(record["solved"])]
    if not n.is_solved or solved_since(n):
        return None
    tables = {c: Table(n, c, snapshots) for c in HOLDERS}

    def frames(name: str) -> pd.DataFrame | None:
        component, attribute = name.split("-", 1)
        table = tables[component]
        if attribute == "status":  # PyPSA's files leave out a frame that holds only its default, 1
            return _frame(table, table.series("status", 1), table.flag("committable"))
        if attribute.startswith("held_") and table.dynamic.get(attribute, pd.DataFrame()).empty:
            return None
        members = table.flag("committable") | table.flag("reserve_provider")
        members |= table.names.isin(record.get("holders", {}).get(component, ()))
        return _frame(table, table.series(attribute, 0), members | (attribute == "p_scheduled"))

    def same_commitment() -> bool:
        status = frames("Generator-status")
        return _checksum(None if status is None else status[last]) == record["commitment"]

    last = snapshots.map(str).isin(record["window"])
    if not (schedule_adds_up(n, snapshots) and same_commitment()):
        logger.warning("The network's results changed after the hook's solve, so its reserves are left out.")
        return None
    fields = frame_fields(frames, Rules.from_dict(record["options"]).reserves) | {
        "options": record["options"]
    }
    for key in _BY_SNAPSHOT:
        columns = {
            name: [kept.get(str(t), 0.0) for t in snapshots] for name, kept in record.get(key, {}).items()
        }
        fields[key] = pd.DataFrame(columns, snapshots)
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
        if (fault := first_of(np.argwhere((status != status[:1]) & committable))) is not None:
            _, _, i = fault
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
    for component, size in NOMINAL.items():
        table = Table(n, component, n.snapshots)
        if (chosen := table.flag(f"{size}_extendable")).any():
            sizes[component] = pd.Series(table.number(f"{size}_opt")[0, 0], table.names)[chosen]
    return pd.concat(sizes, names=["component", "name"]) if sizes else pd.Series(dtype=float)
