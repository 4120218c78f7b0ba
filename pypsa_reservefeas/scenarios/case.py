"""The IEEE 24-bus case of Park (2022). Its README, in networks/ieee24, gives the sources."""

import logging
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
from scipy import stats
from scipy.linalg import block_diag

from pypsa_reservefeas import checks, defaults
from pypsa_reservefeas.logs import log_levels
from pypsa_reservefeas.scenarios.arta import Arta
from pypsa_reservefeas.scenarios.onto_network import with_scenarios

_PACKAGE = Path(__file__).resolve().parents[1]
_SHIPPED = _PACKAGE / "networks" / "ieee24"
FOLDER = _SHIPPED if _SHIPPED.is_dir() else _PACKAGE.parent / "networks" / "ieee24"
"""The case as a PyPSA CSV folder: inside the package when installed, beside it in a checkout."""


def ieee24(scenarios: int | None = defaults.SCENARIOS, seed: int = 0) -> pypsa.Network:
    """Return the paper's 24-bus system on a summer day, with sampled scenarios of load, wind and solar.

    A seed always gives the same network, and a larger count only adds scenarios. With `scenarios=None`,
    the network is deterministic: median load, mean wind and mean solar.
    """
    if scenarios is None:
        return _read()
    samples = process().sample(checks.whole("scenarios", scenarios), seed)
    n = with_scenarios(_read(), samples, units="pu")
    n.meta["ieee24"] = {"seed": None if seed is None else int(seed)}  # so that a study can draw other days
    return n


def _read() -> pypsa.Network:
    """Open the folder without PyPSA's notes on the import, and without its online check for updates."""
    legacy = pypsa.options.api.legacy_string_dtype
    settings = ("api.legacy_string_dtype", legacy is not False, "general.allow_network_requests", False)
    quiet = log_levels({"pypsa.network.io": logging.ERROR})
    with quiet, pypsa.option_context(*settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=DeprecationWarning, module=r"pypsa\.")
        return pypsa.Network(FOLDER)


@cache
def process() -> Arta:
    """Return the case's process: load over its median, and wind and solar per unit, each independent."""
    figures = pd.read_csv(FOLDER / "uncertainty" / "distributions.csv")
    lags = pd.read_csv(FOLDER / "uncertainty" / "autocorrelations.csv", index_col="series")
    marginals = {
        name: [stats.beta(hour.a, hour.b, hour.low, hour.high - hour.low) for hour in hours.itertuples()]
        for name, hours in figures.groupby("series")
    }
    given = Arta.from_distributions(marginals, {name: row.tolist() for name, row in lags.iterrows()})
    history = pd.read_csv(FOLDER / "uncertainty" / "solar.csv", index_col="time", parse_dates=True)
    solar = Arta.fit(history, order=given.order)
    base = np.array([block_diag(*lag) for lag in zip(given.base, solar.base, strict=True)])
    return Arta(given.series + solar.series, given.times, given.marginals + solar.marginals, base)
