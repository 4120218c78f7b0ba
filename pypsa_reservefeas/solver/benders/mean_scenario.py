"""Tells the master what storage can hold in reserve, through the mean of the scenarios' operation.

Rows that hold in every scenario also hold for the mean. Without them, the master would learn the limits of a
battery's reserve from feasibility cuts, one snapshot at a time.
"""

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.master import Master
from pypsa_reservefeas.solver.linear_maps import selector, shifted


def add_mean_scenario(master: Master, which: Array) -> None:
    """Add the mean of these second-stage rows, whose y must have fixed bounds, if they limit x at all."""
    problems, lp = master.stages.subproblems, master.lp
    rows = problems.rows
    on_x, on_y = rows.on_x.common[which], rows.on_y[which]
    if not on_x.nnz:
        return
    used = np.unique(on_y.indices)
    least, most = (bound.const[:, used].mean(axis=0) for bound in (problems.lower, problems.upper))
    means = lp.add_variables(np.zeros(len(used)), least, most)
    coefs = shifted(on_x, 0, lp.width) + on_y[:, used] @ selector(means, lp.width)
    master.join(coefs, rows.lower[:, which].mean(axis=0), rows.upper[:, which].mean(axis=0))
