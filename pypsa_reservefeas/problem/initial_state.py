"""The state before the first snapshot, as the columns give it."""

import logging
import re
from dataclasses import fields
from typing import Any

import numpy as np

from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import CYCLIC, INITIAL, Fleet, Past
from pypsa_reservefeas.problem.cubes import squeezed

logger = logging.getLogger(__name__)
CARRIED = "carried_"  # the prefix of the columns that only `end_state.py` writes
_KINDS = [field.name for field in fields(Past)]


def read_start(table: Table) -> dict[str, Any]:
    """Return the `Fleet` fields of the initial state."""
    committable = table.flag("committable")
    is_unit = committable | table.flag("reserve_provider")
    up, down = (
        table.shared(c, table.number(c, 0), committable)[0, 0] for c in ("up_time_before", "down_time_before")
    )
    was_on = ((up > 0) & (down == 0)) | ~committable
    output = table.require("p_init", table.number("p_init"), lambda x: ~np.isinf(x), "Give a number, or NaN.")
    reserves = [
        table.shared(c, table.non_negative(c, 0), is_unit)[0, 0]
        for c in ("reserve_up_init", "reserve_down_init")
    ]
    return {
        "was_on": was_on,
        "held_for": np.where(was_on, up, np.where(down > 0, down, np.inf)),
        "p_before": squeezed(np.where(was_on, table.shared("p_init", output, is_unit), 0.0)),
        "up_before": reserves[0] * was_on,
        "down_before": reserves[1] * was_on,
    }


def read_past(table: Table) -> tuple[Past, ...]:
    pattern = re.compile(rf"{CARRIED}(?:{'|'.join(_KINDS)})_(\d{{1,4}})")
    depth = max((int(found[1]) for c in table.static if (found := pattern.fullmatch(str(c)))), default=0)
    lags = range(1, depth + 1)
    return tuple(Past(*(table.number(f"{CARRIED}{kind}_{lag}") for kind in _KINDS)) for lag in lags)


def read_level(table: Table) -> dict[str, Any]:
    """Return how storage starts. A cycle that began in an earlier window has a start and an end instead."""
    cyclic, initial = table.flag(CYCLIC[table.component]), table.finite(INITIAL[table.component])
    start, end = (table.number(f"{CARRIED}cycle_{side}") for side in ("start", "end"))
    begun = cyclic & ~np.isnan(start + end).any(axis=(0, 1))
    return {
        "cyclic": cyclic & ~begun,
        "initial": squeezed(np.where(begun, start, initial)),
        "cycle_end": np.where(begun, end, np.nan) if begun.any() else None,
    }


def warn_outside_range(units: Fleet, level: str) -> None:
    """Warn of units whose output and reserves before the horizon don't fit their range."""
    up, down = units.reserves_before(level)
    high, low = units.p_before[0, 0] + up, units.p_before[0, 0] - down
    widest = units.min_pu.min(axis=0, keepdims=True), units.max_pu.max(axis=0, keepdims=True)
    size = np.where(units.extendable, np.nan, units.size) * units.on_before
    least, most = (limit[0, 0] * size for limit in units.range_before(*widest))
    outside = (high > most + 1e-6) | (low < least - 1e-6)
    for i in np.flatnonzero(outside & units.was_on & ~units.idle[0, 0]):
        logger.warning(
            "%s %r spans %g to %g MW before the horizon (p_init and the initial reserves), outside its range "
            "of %g to %g. The range is widened for that snapshot.",
            *(units.component, units.names[i], low[i], high[i], least[i], most[i]),
        )
