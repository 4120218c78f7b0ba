"""Options that name series, and the seed."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pypsa_reservefeas.checks import whole
from pypsa_reservefeas.errors import InputError, suggest


def known_series(option: str, names: Iterable[object], series: Sequence[str]) -> None:
    """Refuse an option that names a series which isn't there."""
    for name in names:
        if str(name) not in series:
            raise InputError(
                f"{option} names the series {name!r}, which isn't there. {suggest(name, series)}"
            )


def by_series(option: str, given: Any, series: Sequence[str], default: Any) -> dict[str, Any]:
    """Return an option's value for every series, whether it is given for some, for all at once or not."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(series, default if given is None else given)
    known_series(option, given, series)
    return dict.fromkeys(series, default) | {str(name): value for name, value in given.items()}


def generator(seed: int | None) -> np.random.Generator:
    """Return the random generator of a seed; None gives fresh numbers each time."""
    return np.random.default_rng(None if seed is None else whole("seed", seed, least=0))
