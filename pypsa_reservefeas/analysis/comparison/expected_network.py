"""The expected day of a stochastic network, and fresh days for the IEEE case."""

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import defaults, hook
from pypsa_reservefeas.scenarios.case import ieee24, process
from pypsa_reservefeas.scenarios.onto_network import with_scenarios

_SAMPLED = (("Load", "p_set"), ("Generator", "p_max_pu"))


def expected_day(n: pypsa.Network) -> pypsa.Network:
    """Return a network without scenarios, in which each input is its mean over those of `n`."""
    source = hook.copy_network(n)
    if not n.has_scenarios:
        return source
    day, weights = scenario_alone(source, n.scenarios[0]), n.scenario_weightings["weight"]
    for c in n.components:
        if c.static.empty or c.static.index.nlevels == 1:
            continue
        own = day.components[c.name]
        outputs = c.defaults.index[c.defaults["status"] == "Output"]
        for column in c.static.select_dtypes("float").columns.difference(outputs):
            own.static[column] = _mean(c.static[[column]].T, weights).iloc[0]
        for column, frame in c.dynamic.items():
            if not frame.empty and column not in outputs:
                if column in c.static:  # a scenario without a series of its own has the static value
                    members = c.static.index[c.static.index.isin(frame.columns.unique(-1), level=-1)]
                    frame = frame.reindex(columns=members).fillna(c.static[column])
                own.dynamic[column] = _mean(frame, weights)
    return day


def scenario_alone(n: pypsa.Network, scenario: str) -> pypsa.Network:
    """PyPSA leaves the risk preference on it, fails to build its model, and has no way to unset one."""
    day = n.get_scenario(scenario)
    day._risk_preference = None
    return day


def _mean(frame: pd.DataFrame, weights: pd.Series) -> pd.DataFrame:
    """Average columns of (scenario, name), leaving exactly as it is what all scenarios share."""
    names = frame.columns.unique(-1)
    columns = pd.MultiIndex.from_product([weights.index, names])
    values = frame.reindex(columns=columns).to_numpy(dtype=float).reshape(len(frame), len(weights), -1)
    likely = weights.to_numpy() > 0
    values, shares = values[:, likely], weights.to_numpy()[likely] / weights.sum()
    shared = (values == values[:, :1]).all(axis=1)
    return pd.DataFrame(np.where(shared, values[:, 0], shares @ values), frame.index, names)


def fresh_days(n: pypsa.Network) -> pypsa.Network | None:
    """If the scenarios of `n` are the IEEE case's, return `n`, with any other changes, under new ones."""
    seed = n.meta.get("ieee24", {}).get("seed")
    if seed is None or not n.has_scenarios:
        return None
    drawn = ieee24(len(n.scenarios), seed)
    if not all(n.components[c].dynamic[key].equals(drawn.components[c].dynamic[key]) for c, key in _SAMPLED):
        return None
    day, median = expected_day(n), ieee24(None)
    for c, key in _SAMPLED:
        day.components[c].dynamic[key] = median.components[c].dynamic[key]
    return with_scenarios(day, process().sample(defaults.TEST_DAYS, seed + 1), units="pu")
