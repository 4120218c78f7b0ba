"""Finds the trips and the large forecast errors of a simulation, and what the system did about each."""

import math

import numpy as np
import pandas as pd

from pypsa_reservefeas.defaults import TOLERANCE_MW

COLUMNS = ["time", "cause", "unit", "direction", "needed_mw", "promised_mw", "delivered_mw", "undelivered_mw"]
_IMBALANCE = {"up": "unserved_mw", "down": "spilled_mw"}


def find_events(steps: pd.DataFrame, lost: pd.DataFrame, response_steps: dict[str, float]) -> pd.DataFrame:
    """Return a row for each event. `lost` is the MW that each generator lost in the step of its trip."""
    lengths = {way: max(math.ceil(count - 1e-9), 1) for way, count in response_steps.items()}
    found = [
        (step, "trip", lost.columns[unit], "up" if mw > 0 else "down", abs(mw))
        for step, unit in np.argwhere(lost.abs().to_numpy() > TOLERANCE_MW)
        for mw in [lost.iat[step, unit]]
    ]
    for way, length in lengths.items():
        found += [(step, "forecast error", "", way, mw) for step, mw in _large_errors(steps, way, length)]
    rows = []
    for step, cause, unit, way, needed in sorted(found):
        imbalance = steps[_IMBALANCE[way]].to_numpy()
        before, after = (
            imbalance[step - 1] if step else 0.0,
            imbalance[min(step + lengths[way], len(steps)) - 1],
        )
        promised, delivered = (
            steps[f"promised_{way}_mw"].iat[step],
            needed - np.clip(after - before, 0, needed),
        )
        missing = max(min(needed, promised) - delivered, 0.0)
        rows.append((steps.index[step], cause, unit, way, needed, promised, delivered, missing))
    return pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[4:], float))


def imbalances(steps: pd.DataFrame) -> pd.DataFrame:
    """Return each unbroken spell of shedding (direction "up") or spill, those of the most energy first."""
    rows = []
    for way, column in _IMBALANCE.items():
        lasts = steps[column] > TOLERANCE_MW
        for _, mw in steps[column][lasts].groupby((~lasts).cumsum()):
            rows.append((mw.index[0], mw.index[-1], way, mw.max(), mw.sum()))
    rows.sort(key=lambda row: -row[-1])
    return pd.DataFrame([row[:-1] for row in rows], columns=["start", "end", "direction", "peak_mw"])


def _large_errors(steps: pd.DataFrame, way: str, length: int) -> list[tuple[int, float]]:
    """Return where the error grows, within one response time, by the requirement and 1% of the load."""
    error = steps["error_mw"].to_numpy() * (1 if way == "up" else -1)
    large = np.maximum(steps[f"required_{way}_mw"], steps["load_mw"].abs() / 100).to_numpy()
    found, step = [], 1
    while step + length <= len(error):
        growth = error[step + length - 1] - error[step - 1]
        if growth >= max(large[step], TOLERANCE_MW):
            found.append((step, growth))
            step += length - 1
        step += 1
    return found
