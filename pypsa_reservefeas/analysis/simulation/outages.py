"""When generators fail: as a table gives it, or drawn from their forced outage rates."""

import zlib
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import checks
from pypsa_reservefeas.analysis.simulation.time_steps import HOUR
from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.cubes import Array

COLUMNS = ["unit", "start", "hours"]


def outage_table(n: pypsa.Network, outages: Any, steps: pd.DatetimeIndex) -> pd.DataFrame:
    """Return the outages as a table of `COLUMNS`, by time."""
    if outages is None:
        rows = []
    elif isinstance(outages, Integral):
        rows = _drawn(Table(n, "Generator", n.snapshots), checks.whole("outages", outages, 0), steps)
    elif isinstance(outages, pd.DataFrame):
        rows = _given(n, outages, steps)
    else:
        raise InputError(
            f"outages={outages!r} can't be used. Give a seed, or a table of {', '.join(COLUMNS)}."
        )
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"start": steps.dtype, "hours": float})
    return table.sort_values("start", kind="stable", ignore_index=True)


def _given(n: pypsa.Network, table: pd.DataFrame, steps: pd.DatetimeIndex) -> list[tuple]:
    if missing := [column for column in COLUMNS if column not in table]:
        raise InputError(f"The outages have no column {missing[0]!r}. Give {', '.join(COLUMNS)}.")
    rows = []
    for unit, start, hours in table[COLUMNS].itertuples(index=False):
        if str(unit) not in n.generators.index:
            raise InputError(
                f"The outages name {unit!r}, which is no generator. {suggest(unit, n.generators.index)}"
            )
        time = pd.to_datetime(str(start), format="ISO8601", errors="coerce")
        if pd.isna(time) or (time.tz is not None and steps.tz is None):
            raise InputError(f"The outage of {unit!r} starts at {start!r}. Give a time such as {steps[0]}.")
        if steps.tz is not None:
            time = time.tz_convert(steps.tz) if time.tz else time.tz_localize(steps.tz)
        length = hours / HOUR if isinstance(hours, pd.Timedelta) else hours
        length = checks.amount(f"The outage of {unit!r}: hours", length, finite=False)
        rows.append((str(unit), time.floor("s"), length))
    return rows


def _drawn(table: Table, seed: int, steps: pd.DatetimeIndex) -> list[tuple]:
    """Times to failure and to repair are exponential. Each unit has its own stream of random numbers, so its
    outages don't depend on the other units or on the length of the run.
    """
    rate = table.number("forced_outage_rate", 0)
    table.require("forced_outage_rate", rate, lambda x: (x >= 0) & (x < 1), "Give a share below 1.")
    if not rate.any():
        raise InputError(
            "No generator has a forced_outage_rate to draw outages from. Add that column and "
            "mean_time_to_repair, in hours, or give a table of outages."
        )
    repair = table.number("mean_time_to_repair")
    table.require(
        "mean_time_to_repair", repair, lambda x: (x >= 0.01) | (rate == 0), "Give it in hours, above 0."
    )
    rows, span = [], (steps[-1] - steps[0]) / HOUR
    for k in np.flatnonzero(rate[0, 0]):
        name, share, down = table.names[k], rate[0, 0, k], repair[0, 0, k]
        random = np.random.default_rng([seed, zlib.crc32(name.encode())])
        hour = 0.0
        while (hour := hour + random.exponential(down * (1 - share) / share)) <= span:
            length = random.exponential(down)
            rows.append((name, (steps[0] + hour * HOUR).floor("s"), length))
            hour += length
    return rows


def out_of_service(outages: pd.DataFrame, names: pd.Index, times: pd.DatetimeIndex) -> Array:
    """Return as (time, name) where a generator is out. A failure shows from the first time at or after it."""
    out = np.zeros((len(times), len(names)), bool)
    for unit, start, hours in outages.itertuples(index=False):
        elapsed = ((times - start) / HOUR).to_numpy()
        out[:, names == unit] |= ((elapsed >= 0) & (elapsed < hours - 1e-9))[:, None]
    return out
