"""Copy a network once per scenario, quickly.

`set_scenarios` joins one frame per scenario for each of some 170 tables, most of them empty, which takes
seconds for a thousand scenarios. So the tables are set aside while it runs, and each is then built at once.
"""

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.errors import UnsupportedError
from pypsa_reservefeas.hook import copy_network
from pypsa_reservefeas.problem.read_curves import move_curves_to_columns

Varying = dict[tuple[str, str], dict[str, np.ndarray]]
"""By component and attribute, then by name: values as scenario x snapshot."""


def branch(n: pypsa.Network, weights: pd.Series, varying: Varying) -> pypsa.Network:
    """Return what `set_scenarios` would make of a copy of `n`, with the `varying` values filled in."""
    branched = copy_network(n)
    move_curves_to_columns(branched)
    aside = [(c, c.static, dict(c.dynamic)) for c in branched.components.values()]
    for c, static, _ in aside:
        c.static = pd.DataFrame(index=static.index[:0])
        c.dynamic.clear()
    try:
        branched.set_scenarios(weights)
    except NotImplementedError as error:
        raise UnsupportedError(f"PyPSA can't give this network scenarios: {error}") from error
    scenarios = branched.scenarios
    for c, static, dynamic in aside:
        index = _product(scenarios, static.index)
        c.static = static.iloc[index.codes[1]].set_axis(index)
        for attribute, frame in dynamic.items():
            c.dynamic[attribute] = _by_scenario(frame, scenarios, varying.get((c.name, attribute), {}))
    return branched


def _product(scenarios: pd.Index, names: pd.Index) -> pd.MultiIndex:
    """Pair them up. Unlike `from_product`, this keeps each level in its order, as PyPSA expects."""
    codes = np.indices((len(scenarios), len(names))).reshape(2, -1)
    return pd.MultiIndex([scenarios, names], codes, names=["scenario", "name"], verify_integrity=False)


def _by_scenario(frame: pd.DataFrame, scenarios: pd.Index, new: dict[str, np.ndarray]) -> pd.DataFrame:
    if new:
        frame = frame.reindex(columns=frame.columns.union(list(new), sort=False)).astype(float)
    values = np.repeat(frame.to_numpy()[:, None], len(scenarios), axis=1)
    for name, drawn in new.items():
        values[:, :, frame.columns.get_loc(name)] = drawn.T
    columns = _product(scenarios, frame.columns)
    return pd.DataFrame(values.reshape(len(frame), len(columns)), index=frame.index, columns=columns)
