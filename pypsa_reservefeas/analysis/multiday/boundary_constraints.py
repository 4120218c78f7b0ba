"""Calls that began on the day before and that the initial-state columns can't describe.

The columns hold one snapshot of spinning reserve. A lookahead above 1 reaches further back, and calls on
storage and on units that are off have no column at all.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from pypsa_reservefeas.analysis.auditing.limits import Limit, reserves_of
from pypsa_reservefeas.analysis.auditing.units import Envelope
from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.formulation.algebra import Expr, total
from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.schedule.arrays import Holding, Plan


def reaches_back(before: Plan) -> bool:
    """Return whether the next day needs more than its columns."""
    rules, storage = before.problem.rules, before.holdings[2]
    others = [storage.up, storage.down, *(holding.offline for holding in before.holdings)]
    return rules.level == "full" and (rules.lookahead > 1 or any(mw[0, -1].any() for mw in others))


def continue_calls(program: Program, before: Plan) -> None:
    """Count in today's lookahead rules what the day before had promised already."""
    for j in range(1, min(before.problem.rules.lookahead, len(before.problem.snapshots) + 1)):
        _continue_spinning(program, before, j)
    for holding in before.holdings[:2]:
        _tighten(program, holding, "sustain_offline", holding.offline)
    s, hours, storage = before.problem.storage, before.problem.storage_hours, before.holdings[2]
    up, down = (
        np.where(s.gain > 0, *pair) / np.abs(s.gain)
        for pair in ((storage.up, storage.down), (storage.down, storage.up))
    )
    _tighten(program, storage, "energy_up", up * hours / s.efficiency_dispatch)
    _tighten(program, storage, "energy_down", down * hours * s.efficiency_store)


def _continue_spinning(program: Program, before: Plan, j: int) -> None:
    """Add eq. (9) and (10) for the calls that had lasted j + 1 snapshots when the day ended."""
    holding, count = before.holdings[0], len(program.problem.snapshots)
    envelope = Envelope(holding)
    names = holding.assets.names
    span = (envelope.gmax.min(axis=0) - envelope.gmin.max(axis=0).clip(max=0))[
        max(-j - 1, -len(holding.on[0]))
    ]
    within = np.arange(count)[:, None] < before.problem.rules.lookahead - j
    starts = _variable(program, "Generator-start_up", names).recent(before.problem.rules.lookahead)
    for limit in envelope.consecutive(before.dispatch, j):
        left = (limit.room - limit.used(reserves_of(holding)))[0, -1].clip(min=0)
        called = _calls(program, limit, names).recent(before.problem.rules.lookahead)
        applies = within & np.isfinite(left)
        room = span * starts + np.where(np.isfinite(left), left, 0)
        program.add(f"Generator-reserve-{limit.rule}_seam_{j}", names, called <= room, applies)


def _calls(program: Program, limit: Limit, names: pd.Index) -> Expr:
    terms = [(kind, factor[:1, -1:]) for kind, lag, factor in limit.terms if lag == 0]
    return total(factor * _variable(program, f"Generator-reserve_{kind}", names) for kind, factor in terms)


def _variable(program: Program, name: str, names: pd.Index) -> Expr:
    """Return today's variable over yesterday's names, 0 for those it lacks."""
    block, shape = program.variables.get(name), (len(program.problem.snapshots), len(names))
    if block is None:
        return Expr.constant(0, shape)
    position = block.names.get_indexer(names)
    return Expr(block.cols[:, position, None], np.ones((1, *shape, 1)), np.zeros((1, *shape))) * (
        position >= 0
    )


def _tighten(program: Program, holding: Holding, rule: str, taken: Array) -> None:
    """Take from a rule's room in today's first snapshots what yesterday's last ones had `taken`."""
    name = f"{holding.assets.component}-reserve-{rule}"
    if (rows := program.rows.get(name)) is None:
        return
    lookahead, count = program.problem.rules.lookahead, len(program.problem.snapshots)
    yesterday = pd.DataFrame(taken.max(axis=0), columns=holding.assets.names).reindex(columns=rows.names)
    carried = np.array([yesterday.tail(max(lookahead - t, 0)).sum() for t in range(count)])
    program.rows[name] = replace(rows, lower=rows.lower + carried, upper=rows.upper - carried)
