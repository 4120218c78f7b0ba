"""Takes some scenarios out of a `Problem`, or out of anything built on one."""

from dataclasses import is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.cubes import squeezed
from pypsa_reservefeas.reserve import Reserve
from pypsa_reservefeas.rules import Rules

Data = TypeVar("Data")


def take_scenarios(whole: Data, which: slice) -> Data:
    """Return a copy in which every cube has these scenarios alone, their probabilities scaled up to 1."""
    part: Any = whole
    if isinstance(part, np.ndarray) and part.ndim == 3 and len(part) > 1:
        return squeezed(part[which]).copy()  # type: ignore[return-value]
    if isinstance(part, tuple):
        return tuple(take_scenarios(item, which) for item in part)  # type: ignore[return-value]
    if not is_dataclass(part) or isinstance(part, type | Rules | Reserve):
        return whole
    fields = {key: take_scenarios(value, which) for key, value in vars(part).items()}
    if isinstance(part, Problem) and part.scenarios is not None:
        weights = part.probability[which].clip(min=1e-300)
        fields |= {"scenarios": part.scenarios[which], "probability": weights / weights.sum()}
    return replace(part, **fields)
