"""Tables that stack several series, with a row for each name and time."""

import numpy as np
import pandas as pd

from pypsa_reservefeas.io.table.table_rows import Body
from pypsa_reservefeas.io.table.timestamps import Stamps

STACKED = 0.45  # the share of rows that repeat a time, above which they may belong to different series
UNEXPLAINED = 0.1  # the share that may still repeat within a series, as when the clock goes back


def find_stacks(body: Body, stamps: Stamps) -> dict[str, np.ndarray]:
    """Return the rows of each series, by the fewest columns of text that tell them apart; or else nothing."""
    if not body.labels:
        return {}
    table = pd.DataFrame(dict(enumerate([stamps.midnight + stamps.clock, *body.labels.values()])))
    keys: list[int] = []

    def repeats(*more: int) -> float:
        return float(table.duplicated([0, *keys, *more]).mean())

    if (left := repeats()) < STACKED:
        return {}
    while left > UNEXPLAINED:
        best = min(range(1, table.shape[1]), key=repeats)
        if repeats(best) == left:
            return {}
        keys.append(best)
        left = repeats()
    groups = table.groupby(keys, sort=False).indices
    names = {
        " ".join(map(str, np.atleast_1d(np.array(key)))): np.asarray(rows) for key, rows in groups.items()
    }
    return dict(sorted(names.items(), key=lambda item: item[1][0]))
