"""The evaluation from end to end: networks into batches, batches onto workers, tallies into a result."""

import logging
import os
import time
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import checks
from pypsa_reservefeas.analysis.display import Progress, tracking
from pypsa_reservefeas.analysis.evaluation.evaluation_result import Evaluation
from pypsa_reservefeas.analysis.evaluation.second_stage import Trial
from pypsa_reservefeas.analysis.evaluation.tally import Tally, tally
from pypsa_reservefeas.analysis.scenario_slices import take_scenarios
from pypsa_reservefeas.analysis.settled import check_complete, check_restated, shortfall_steps
from pypsa_reservefeas.errors import InputError, UnsupportedError
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.carriers import renewable_plants
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.arrays import Plan, read_plan
from pypsa_reservefeas.schedule.label_matching import check_network
from pypsa_reservefeas.schedule.unserved_energy import warn_of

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

    Parameters
    ----------
    n : a network, or several, which are read one at a time. Each counts by its number of scenarios.
    rules : default to those that the schedule was solved under.
    release_reserves : let redispatch use the reserves, within the units' true ramps. Else they stay held.
    confidence : level of the interval around the expected cost.
    tail : share of the dearest scenarios that `tail_cost` averages.
    batch_size : the most scenarios to solve together. Large networks get fewer.
    client : a `dask.distributed.Client`. Without one, the batches run on threads.
    progress : show a bar, or call a function with the scenarios done and their total.
    """
    started = time.perf_counter()
    release = checks.flag("release_reserves", release_reserves)
    for option, share in (("confidence", confidence), ("tail", tail)):
        if checks.fraction(option, share) in (0, 1):
            raise InputError(f"{option}={share!r} can't be used. Give a fraction between 0 and 1.")
    if not isinstance(batch_size, Integral) or batch_size < 1:
        raise InputError(f"batch_size={batch_size!r} can't be used. Give a whole number, 1 or more.")
    if isinstance(n, str | os.PathLike) or not isinstance(n, Iterable):
        check_network(n)

    source = _Source([n] if isinstance(n, pypsa.Network) else n, schedule, rules, release, batch_size)
    total = max(len(n.scenarios), 1) if isinstance(n, pypsa.Network) else None
    tallies = []
    with tracking(progress, "Evaluating", total) as advance:
        for found in _tallies(source, client):
            tallies.append(found)
            advance(len(found.scenarios))
    if source.plan is None:
        raise InputError("There is no network to evaluate the schedule on. Give at least one.")

    probability = source.probability()
    scenarios = pd.concat([found.scenarios for found in tallies]).set_axis(probability.index)
    scenarios.insert(0, "probability", probability)
    if not schedule.capacity.empty:
        scenarios["cost"] += schedule.costs.get("other", 0.0)
    if broken := (~scenarios["within_limits"]).sum():
        logger.warning("%d scenarios can't keep every limit of plants, links, storage or lines.", broken)
    plan, weights = source.plan, probability.to_numpy()
    power = {key: np.concatenate([found.power[key] for found in tallies]) for key in tallies[0].power}
    for kind in ("shed", "spilled"):
        warn_of(kind, power[kind] * plan.problem.hours[0, :, 0], weights, plan.problem.snapshots)
    hourly = {f"{key}_mw": weights @ mw for key, mw in power.items()}
    snapshots = pd.DataFrame(
        hourly | {"shed_probability": weights @ (power["shed"] > 0)}, plan.problem.snapshots
    )
    shortfall = sum((shortfall_steps(plan, p) * plan.problem.hours).sum() for p in plan.problem.products)
    seconds = time.perf_counter() - started
    return Evaluation(scenarios, snapshots, confidence, tail, float(shortfall), release, seconds, plan.notes)


class _Source:
    """Reads the networks as their batches are asked for, and remembers their scenarios."""

    def __init__(
        self,
        networks: Iterable[pypsa.Network],
        schedule: Schedule,
        rules: Rules | None,
        release: bool,
        size: int,
    ) -> None:
        self.networks, self.schedule, self.rules, self.release, self.size = (
            networks,
            schedule,
            rules,
            release,
            size,
        )
        self.plan: Plan | None = None
        self._weights: list[pd.Series] = []

    def __iter__(self) -> Iterator[Trial]:
        for n in self.networks:
            self.plan = plan = read_plan(n, self.schedule, self.rules)
            check_complete(plan)
            check_restated(n, plan, "The evaluation")
            if n.has_risk_preference and not self.schedule.capacity.empty:
                raise UnsupportedError(
                    "The evaluation can't tell the cost of capacity from that of a risk preference. "
                    "Fix the sizes in the network and leave them out of the schedule."
                )
            problem, count = plan.problem, len(plan.problem.probability)
            labels = [len(self._weights)] if problem.scenarios is None else problem.scenarios
            self._weights.append(pd.Series(problem.probability * count, labels))
            out = problem.generators.out, problem.links.out
            renewable = renewable_plants(problem.generators) & np.isfinite(problem.generators.size)
            whole = Trial(plan, out, renewable, self.release)
            size = min(self.size, _affordable(problem))
            yield from (take_scenarios(whole, slice(k, k + size)) for k in range(0, count, size))

    def probability(self) -> pd.Series:
        weights = pd.concat(self._weights).rename_axis("scenario")
        if not weights.index.is_unique:
            weights = pd.concat(dict(enumerate(self._weights)), names=["network", "scenario"])
        return weights / len(weights)


def _affordable(problem: Problem) -> int:
    """Return how many scenarios fit into a batch. Flows are much larger where their factors vary."""
    assets = problem.generators, problem.links, problem.storage, problem.stores
    width = 3 * sum(map(len, assets)) + len(problem.loads) + len(problem.buses)
    width += sum(2 * len(fleet.curve) * len(fleet) for fleet in (problem.generators, problem.links))
    branches = sum(map(len, problem.branches))
    gains = [*(a.gain for a in assets), *(gain for _, gain in problem.link_ports)]
    varying = any(len(gain) > 1 for gain in gains) or any(p.option.deliverable for p in problem.products)
    return max(CELLS // (len(problem.snapshots) * (width + branches * (1 + varying * width // 5))), 1)


def _tallies(trials: Iterable[Trial], client: Any) -> Iterator[Tally]:
    """Yield in order, with few batches under way at a time so that memory stays flat."""
    if client is not None and not hasattr(client, "nthreads"):
        raise InputError(f"client={client!r} can't be used. Give a dask.distributed.Client.")
    workers = min(os.cpu_count() or 1, 4) if client is None else max(sum(client.nthreads().values()), 1)
    pending: deque[Any] = deque()
    with ThreadPoolExecutor(workers) as threads:
        try:
            for trial in trials:
                pending.append(threads.submit(tally, trial) if client is None else _submit(client, trial))
                if len(pending) >= 2 * workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def _submit(client: Any, trial: Trial) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(tally, trial, pure=False)
