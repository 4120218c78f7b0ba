"""The evaluation from end to end: networks into batches, batches onto workers, their results into one."""

import logging
import os
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import checks
from pypsa_reservefeas.analysis.display import Progress, tracking
from pypsa_reservefeas.analysis.evaluation.batch_result import evaluate_batch
from pypsa_reservefeas.analysis.evaluation.evaluation_result import Evaluation
from pypsa_reservefeas.analysis.evaluation.second_stage import Trial
from pypsa_reservefeas.analysis.parallel_map import in_order
from pypsa_reservefeas.analysis.scenario_slices import take_scenarios
from pypsa_reservefeas.analysis.settled import check_modelled
from pypsa_reservefeas.errors import InputError, UnsupportedError, first_of
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.carriers import renewable_plants
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.arrays import Plan, read_plan
from pypsa_reservefeas.schedule.first_stage_values import shortfall_steps
from pypsa_reservefeas.schedule.unserved_energy import warn_of_losses

logger = logging.getLogger(__name__)
CELLS = 1_000_000  # variables and rows in one batch, each of which takes some 200 bytes


def evaluate(
    n: pypsa.Network | Iterable[pypsa.Network],
    schedule: Schedule,
    rules: Rules | None = None,
    *,
    release_reserves: bool = False,
    confidence: float = 0.95,
    tail: float = 0.05,
    batch_size: int = 500,
    client: Any = None,
    progress: Progress = True,
) -> Evaluation:
    """Hold the day-ahead schedule fixed, and find its cheapest redispatch in each scenario of `n`.

    Args:
        n: A network, or several, which are read one at a time. Each counts by its number of scenarios.
        rules: By default, those that the schedule was solved under.
        release_reserves: Let redispatch use the reserves, within the units' true ramps. Else they stay held.
        confidence: The level of the interval around the expected cost.
        tail: The share of the dearest scenarios that `tail_cost` averages.
        batch_size: The most scenarios to solve together. Large networks get fewer.
        client: A `dask.distributed.Client`. Without one, the batches run on threads.
        progress: Show a bar, or call a function with the scenarios done and their total.
    """
    started = time.perf_counter()
    release = checks.flag("release_reserves", release_reserves)
    for option, share in (("confidence", confidence), ("tail", tail)):
        if checks.fraction(option, share) in (0, 1):
            raise InputError(f"{option}={share!r} can't be used. Give a fraction between 0 and 1.")
    size = checks.whole("batch_size", batch_size)
    if isinstance(n, str | os.PathLike) or not isinstance(n, Iterable):
        checks.network(n)

    batches = _Batches([n] if isinstance(n, pypsa.Network) else n, schedule, rules, release, size)
    total = max(len(n.scenarios), 1) if isinstance(n, pypsa.Network) else None
    results = []
    with tracking(progress, "Evaluating", total) as advance:
        for found in in_order(evaluate_batch, batches, client, most_threads=4, queued=2):
            results.append(found)
            advance(len(found.scenarios))
    if batches.plan is None:
        raise InputError("There is no network to evaluate the schedule on. Give at least one.")

    probability = batches.probability()
    scenarios = pd.concat([found.scenarios for found in results]).set_axis(probability.index)
    scenarios.insert(0, "probability", probability)
    if not schedule.capacity.empty:
        scenarios["cost"] += schedule.costs.get("other", 0.0)
    if broken := (~scenarios["within_limits"]).sum():
        logger.warning("%d scenarios can't keep every limit of plants, links, storage or lines.", broken)
    plan, weights = batches.plan, probability.to_numpy()
    power = {key: np.concatenate([found.power[key] for found in results]) for key in results[0].power}
    warn_of_losses(power, plan.problem, weights)
    hourly = {f"{key}_mw": weights @ mw for key, mw in power.items()}
    snapshots = pd.DataFrame(
        hourly | {"shed_probability": weights @ (power["shed"] > 0)}, plan.problem.snapshots
    )
    shortfall = sum((shortfall_steps(plan, p) * plan.problem.hours).sum() for p in plan.problem.products)
    seconds = time.perf_counter() - started
    return Evaluation(scenarios, snapshots, confidence, tail, float(shortfall), release, seconds, plan.notes)


@dataclass
class _Batches:
    """Reads the networks as their batches are asked for, and remembers their scenarios."""

    networks: Iterable[pypsa.Network]
    schedule: Schedule
    rules: Rules | None
    release: bool
    size: int
    plan: Plan | None = None  # for the last network
    _weights: list[pd.Series] = field(default_factory=list)

    def __iter__(self) -> Iterator[Trial]:
        for n in self.networks:
            self.plan = plan = read_plan(n, self.schedule, self.rules)
            if (name := first_of(plan.unscheduled)) is not None:
                raise InputError(f"The schedule has no dispatch for Generator {name!r}. Add a column for it.")
            check_modelled(n, plan, "The evaluation")
            if n.has_risk_preference and not self.schedule.capacity.empty:
                raise UnsupportedError(
                    "The evaluation can't tell the cost of capacity from that of a risk preference. "
                    "Fix the sizes in the network and leave them out of the schedule."
                )
            problem, count = plan.problem, len(plan.problem.probability)
            labels = [len(self._weights)] if problem.scenarios is None else problem.scenarios
            self._weights.append(pd.Series(problem.probability * count, labels))
            out = problem.generators.out, problem.links.out
            whole = Trial(plan, out, renewable_plants(problem.generators), self.release)
            size = min(self.size, _affordable(problem))
            yield from (take_scenarios(whole, slice(k, k + size)) for k in range(0, count, size))

    def probability(self) -> pd.Series:
        weights = pd.concat(self._weights).rename_axis("scenario")
        if not weights.index.is_unique:
            weights = pd.concat(dict(enumerate(self._weights)), names=["network", "scenario"])
        return weights / len(weights)


def _affordable(problem: Problem) -> int:
    """Return how many scenarios fit into a batch. Flows are much larger where their factors vary."""
    width = 3 * sum(map(len, problem.injectors)) + len(problem.loads) + len(problem.buses)
    width += sum(2 * len(fleet.curve) * len(fleet) for fleet in problem.fleets)
    branches = sum(map(len, problem.branches))
    gains = [*(a.gain for a in problem.injectors), *(gain for _, gain in problem.link_ports)]
    varying = any(len(gain) > 1 for gain in gains) or any(p.option.deliverable for p in problem.products)
    return max(CELLS // (len(problem.snapshots) * (width + branches * (1 + varying * width // 5))), 1)
