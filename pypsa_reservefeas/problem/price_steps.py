"""Prices that step up or down at thresholds, given as numbered columns: `x`, then `x_2`, `x_3` and so on."""

import logging
import re

import numpy as np

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import Step
from pypsa_reservefeas.problem.cubes import Array, squeezed

logger = logging.getLogger(__name__)


def read_steps(table: Table, column: str, suffix: str, first: Array) -> tuple[Step, ...]:
    """Read each `<column>_<k>`, which takes over from the price before it at `<column>_<k>_<suffix>`."""
    steps: list[Step] = []
    before = Step(np.zeros((1, 1, len(table.names))), first)
    for k in range(2, _last_number(table, column, suffix) + 1):
        price_column, start_column = f"{column}_{k}", f"{column}_{k}_{suffix}"
        price, start = np.broadcast_arrays(table.series(price_column), table.series(start_column))
        given = ~np.isnan(price) | ~np.isnan(start)
        table.require(price_column, price, np.isfinite(price) | ~given, f"Give one with {start_column}.")
        table.require(start_column, start, np.isfinite(start) | ~given, f"Give one with {price_column}.")
        remedy = f"Give {column}_{k - 1}_{suffix} too, and no more than this." if steps else "Give 0 or more."
        table.require(start_column, start, (start >= before.start) | ~given, remedy)
        before = Step(
            squeezed(np.where(given, start, np.inf)), squeezed(np.where(given, price, before.price))
        )
        steps.append(before)
    return tuple(step for step in steps if np.isfinite(step.start).any())


def _last_number(table: Table, column: str, suffix: str) -> int:
    """Return the highest k that has a threshold. A numbered column without one may be the user's own."""
    found = (re.fullmatch(rf"{column}_([1-9]\d*)_{suffix}", str(c)) for c in (*table.static, *table.dynamic))
    numbers = {int(match[1]) for match in found if match}
    if numbers != set(range(2, len(numbers) + 2)):
        listed = ", ".join(f"{column}_{k}_{suffix}" for k in sorted(numbers))
        raise InputError(
            f"The {table.component}s have {listed}. Number them 2, 3 and so on, with no gap; "
            f"the first price is {column} itself."
        )
    last = max(numbers, default=1)
    following = f"{column}_{last + 1}"
    if following in table:
        message = "The %ss have %s, which is ignored without %s_%s."
        logger.warning(message, table.component, following, following, suffix)
    return last


def price_at(first: Array, steps: tuple[Step, ...], level: Array | float) -> Array:
    """Return the price of the last step that starts at `level` or below it."""
    price = first
    for step in steps:
        price = np.where(level >= step.start, step.price, price)
    return price


def added(first: Array, steps: tuple[Step, ...], others: tuple[Step, ...]) -> tuple[Step, ...]:
    """Return the steps of the sum of two prices, the second of which is 0 before its own steps."""
    starts = np.sort([step.start for step in (*steps, *others)], axis=0)
    return tuple(
        Step(start, squeezed(price_at(first, steps, start) + price_at(np.zeros(1), others, start)))
        for start in starts
        if (start < np.inf).any()
    )
