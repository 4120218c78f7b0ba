"""Small histories, and ways to spell them."""

import numpy as np
import pandas as pd

HOUR = pd.Timedelta(hours=1)
HOURS = pd.date_range("2021-06-12", periods=48, freq="h")
QUARTERS = pd.date_range("2021-06-12", periods=192, freq="15min")


def clean(index=HOURS):
    """The frame that every spelling must give."""
    count = np.arange(len(index))
    index = pd.DatetimeIndex(index, freq=None, name="time").as_unit("us")
    return pd.DataFrame({"load": 1200.5 + 7 * count, "Süd": (count % 9 - 4) / 4}, index=index)


def spelt(time=str, header="time", index=HOURS, number=str, delimiter=","):
    """The text of `clean(index)`. `time` spells a row's time, and a bar separates cells."""
    rows = [f"{time(t)}|{number(load)}|{number(other)}" for t, load, other in clean(index).itertuples()]
    return "\n".join([f"{header}|load|Süd", *rows, ""]).replace("|", delimiter)


def same(found, wanted):
    pd.testing.assert_frame_equal(found, wanted, check_exact=True, check_freq=False)
