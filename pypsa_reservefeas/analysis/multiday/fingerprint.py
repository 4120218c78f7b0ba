"""A hash of a day's input, in PyPSA's names and those of the public options.

Whatever stands at its default is left out, so a new column or option disturbs no day that does without it.
"""

import hashlib
import json
from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import hook
from pypsa_reservefeas.hook.results import clear_results
from pypsa_reservefeas.rules import Rules

_WITHOUT_EFFECT = {
    "Bus": ("control", "generator", "x", "y"),
    "Carrier": ("color", "nice_name"),
    "Generator": ("control",),
    "StorageUnit": ("control",),
}
_DESCRIBED_ELSEWHERE = ("LineType", "TransformerType", "Shape", "SubNetwork")


def fingerprint(n: pypsa.Network, rules: Rules) -> str:
    """Return a hash that changes with any input that could change the day's optimum."""
    n = hook.copy_network(n)
    clear_results(n, n.snapshots)
    n.calculate_dependent_values()  # writes out the standard types, as any solve does
    components = [c for c in n.components if c.name not in _DESCRIBED_ELSEWHERE and not c.static.empty]
    return hash_json(
        {
            "options": options_set(rules),
            "snapshots": _table(n.snapshot_weightings),
            "scenarios": _table(n.scenario_weightings) if n.has_scenarios else None,
            "risk_preference": n.risk_preference,
            "components": {c.name: _inputs(c) for c in components},
        }
    )


def options_set(rules: Rules, always: Container[str] = ()) -> dict[str, Any]:
    """Return the options that bear on the optimum and aren't at their default, and those of `always`."""
    defaults, options = Rules().to_dict(), rules.to_dict()
    del options["method"]
    return {key: value for key, value in options.items() if key in always or value != defaults.get(key)}


def hash_json(values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def hash_numbers(values: np.ndarray) -> str:
    """Numbers are rounded, since another machine's last digits may differ."""
    numbers = np.nan_to_num(values.astype("<f8").round(6), nan=-1e300) + 0.0
    return hashlib.sha256(numbers.tobytes()).hexdigest()


def _inputs(c: pypsa.Components) -> dict[str, Any]:
    outputs = c.defaults.index[c.defaults["status"] == "Output"]
    static = c.static.drop(columns=[*outputs, *_WITHOUT_EFFECT.get(c.name, ())], errors="ignore")
    given = [
        column for column in static if not _at_default(static[column], c.defaults["default"].get(column))
    ]
    return {
        "static": _table(static[given]),
        "series": {key: _table(frame) for key, frame in c.dynamic.items() if not frame.empty},
        "curves": {key: _table(frame) for key, frame in c.piecewise.items() if not frame.empty},
    }


def _at_default(column: pd.Series, default: Any) -> bool:
    return bool((column.isna() if pd.isna(default) else column == default).all())


def _table(frame: pd.DataFrame) -> str:
    columns = {str(label): _column(values) for label, values in frame.items()}
    return hash_json([[str(label) for label in frame.index], columns])


def _column(values: pd.Series) -> str | list[str]:
    if pd.api.types.infer_dtype(values) in ("boolean", "integer", "floating", "mixed-integer-float"):
        return hash_numbers(values.to_numpy(dtype=float, na_value=np.nan))
    return ["" if value is None or value is np.nan else str(value) for value in values]
