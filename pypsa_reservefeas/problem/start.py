"""The state of generators and links before the first snapshot."""

import logging
from typing import Any

import numpy as np
import pypsa

from pypsa_reservefeas.problem.data import Array, Fleet, squeezed
from pypsa_reservefeas.problem.stored import holds_results, schedule_adds_up
from pypsa_reservefeas.problem.table import Table

logger = logging.getLogger(__name__)


def read_start(n: pypsa.Network, table: Table, probability: Array) -> dict[str, Any]:
    """Return the `Fleet` fields of the initial state.

    They come from the columns, unless the snapshots start later than the network's and it holds results
    for the earlier ones. PyPSA does the same.
    """
    committable = table.flag("committable")
    is_unit = committable | table.flag("reserve_provider")
    up, down = (
        table.shared(c, table.number(c, 0), committable)[0, 0] for c in ("up_time_before", "down_time_before")
    )
    was_on = ((up > 0) & (down == 0)) | ~committable
    held_for = np.where(was_on, up, np.where(down > 0, down, np.inf))
    output = np.where(was_on, table.shared("p_init", table.number("p_init"), is_unit), 0.0)
    reserves = [
        table.shared(c, table.price(c, 0), is_unit)[0, 0] for c in ("reserve_up_init", "reserve_down_init")
    ]

    earlier = n.snapshots[: n.snapshots.get_loc(table.snapshots[0])]
    flow = "p0" if table.component == "Link" else "p"
    if len(earlier) and len(table.names) and holds_results(n):
        past = Table(n, table.component, earlier)
        # PyPSA's files leave out a frame of defaults: a status of 1, or an output of 0, throughout.
        for on in (past.series("status", 1)[0] + np.zeros((len(earlier), 1)) > 0.5) | ~committable:
            held_for, was_on = np.where(on == was_on, held_for + 1, 1), on
        output, reserves = _last_results(
            n, Table(n, table.component, earlier[-1:]), flow, is_unit, probability
        )
        output = np.where(was_on, output, 0.0)
    return {
        "was_on": was_on,
        "held_for": held_for,
        "p_before": squeezed(output),
        "up_before": reserves[0] * was_on,
        "down_before": reserves[1] * was_on,
    }


def _last_results(
    n: pypsa.Network, last: Table, flow: str, is_unit: Array, probability: Array
) -> tuple[Array, list[Array]]:
    """Return output and reserves in the snapshot before. Units start from what was scheduled for them."""
    output = last.series(flow, 0)
    expected = output if len(output) == 1 else np.tensordot(probability, output, axes=1)[None]
    reserves = [last.series(f"reserve_{direction}", 0)[0, 0] for direction in ("up", "down")]
    if last.component == "Link":
        return np.where(is_unit, expected, output), reserves
    if schedule_adds_up(n, last.snapshots):
        return np.where(is_unit, last.series("p_scheduled")[:1], output), reserves
    return np.where(is_unit, expected, output), [0 * reserve for reserve in reserves]


def warn_outside_range(units: Fleet, level: str) -> None:
    """Warn of units whose output and reserves before the horizon don't fit the first snapshot's range."""
    up, down = units.reserves_before(level)
    high, low = units.p_before[0, 0] + up, units.p_before[0, 0] - down
    most, least = units.max_pu[:, 0].max(axis=0) * units.size, units.min_pu[:, 0].min(axis=0) * units.size
    for i in np.flatnonzero(units.was_on & ~units.extendable & ((high > most + 1e-6) | (low < least - 1e-6))):
        logger.warning(
            "%s %r spans %g to %g MW before the horizon (p_init and the initial reserves), outside its range "
            "of %g to %g. The range is widened for that snapshot.",
            *(units.component, units.names[i], low[i], high[i], least[i], most[i]),
        )
