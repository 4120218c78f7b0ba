"""The limits after outages, as rows of PyPSA's model: all of them if they are few, else the violated ones.

Leaving rows out can only lower the optimum. So a bound found without some holds with them, and a solution
that violates none of those left out is a solution of the whole.
"""

import logging
import math

import numpy as np
import pandas as pd
from linopy import Model

from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.hook.extend_model import column_labels, flow_labels
from pypsa_reservefeas.hook.linopy_edits import expression
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.flow_monitor import NO_KEYS, FlowMonitor

logger = logging.getLogger(__name__)
FEW_ROWS = 20_000
TOLERANCE = 1e-6  # MW


class OutageRows:
    """Holds no reference to the model, which would keep that alive."""

    def __init__(self, m: Model, program: Program) -> None:
        self.program, problem = program, program.problem
        self.written: dict[str, Array] = {}  # the keys of each constraint, which has them in every scenario
        self.complete = not program.flow_limits
        if self.complete:
            return
        self.monitor, self.labels = FlowMonitor.of(program), column_labels(m, program)
        self.flows = flow_labels(m, problem)
        if len(every := self.monitor.all_keys(FEW_ROWS / len(problem.probability))):
            self.add(m, every)
            self.complete = True
        else:
            count = 2 * math.prod(self.flows.shape) * len(problem.outages)
            logger.info(
                "The outages would need %s rows, so n.model gets only those that a solve violates. "
                "A copy of it, or a file written from it, lacks the others.",
                f"{count:,}",
            )

    def missing(self, m: Model, z: Array) -> Array:
        """Return the keys of the rows that the values, by label, violate and the model lacks."""
        if not self.program.flow_limits:
            return NO_KEYS
        z = np.append(z, 0.0)
        keys = self.monitor.violations(z[self.labels], TOLERANCE, z[self.flows])[1]
        present = [own for name, own in self.written.items() if name in m.constraints]
        return np.unique(keys[self.monitor.are_new(keys, np.concatenate([NO_KEYS, *present]))], axis=0)

    def add(self, m: Model, keys: Array) -> None:
        problem = self.program.problem
        branches = np.array([f"{part.component} {name}" for part in problem.branches for name in part.names])
        for number in np.unique(keys[:, 0]):
            limit, family = self.program.flow_limits[number], self.monitor.families[number]
            assert limit.beside is not None
            own = keys[keys[:, 0] == number]
            t, member, outage = own[:, 1:].T
            ends = np.column_stack([limit.weights.indices[member], limit.outages[outage]])
            shares = np.column_stack([np.ones(len(t)), family.moved[member, outage]])
            shares[ends[:, 0] == ends[:, 1]] = 0
            terms = [self.flows[:, t[:, None], ends], self.labels[:, limit.beside.cols[t, member]]]
            beside = np.broadcast_to(limit.beside.coefs[:, t, member], terms[1].shape)
            coefs = np.concatenate([np.broadcast_to(shares, terms[0].shape), beside], axis=2)

            sign, bound = ("<=", family.upper) if limit.name.endswith("upper") else (">=", family.lower)
            cases = zip(*branches[ends].T, problem.snapshots[t], strict=True)
            coords = {
                "scenario": pd.Index(
                    [0] if problem.scenarios is None else problem.scenarios, name="scenario"
                ),
                "case": pd.Index([f"{a} without {b} at {when}" for a, b, when in cases], name="case"),
            }
            lhs = expression(m, coefs, np.concatenate(terms, axis=2), coords)
            rhs = lhs.const + np.broadcast_to(bound[:, t, member], coefs.shape[:2])
            name, real = f"{limit.name}-{len(self.written)}", np.isfinite(rhs) & coefs.any(axis=2)
            m.add_constraints(lhs, sign, rhs.where(real, 0), name=name, mask=real)
            self.written[name] = own
