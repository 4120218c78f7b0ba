"""Spreads the scenarios over threads, or over a `dask.distributed` cluster."""

import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.recourse import Batch, Outcome, combine
from pypsa_reservefeas.solver.stages import Scenarios
from pypsa_reservefeas.solver.watch import Watch

BATCH_COLUMNS = 100_000  # batches depend on the problem alone, so the answer doesn't depend on the machine


class Workers:
    def __init__(self, scenarios: Scenarios, weights: Array | None = None, client: Any = None) -> None:
        pairs = -(-len(scenarios) * len(scenarios.partner) // (2 * BATCH_COLUMNS))
        parts = np.array_split(np.arange(len(scenarios)), min(2 * pairs, len(scenarios)))
        self.client, self.suspects = client, np.zeros(len(scenarios.balance), bool)
        self.batches = [
            self._place(scenarios.take(p), None if weights is None else weights[:, p]) for p in parts
        ]

    def _place(self, scenarios: Scenarios, weights: Array | None) -> Any:
        """On a cluster a batch is a task's result: it stays on its worker, and is rebuilt if that is lost."""
        if self.client is None:
            return Batch(scenarios, weights)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(Batch, scenarios, weights, pure=False)

    def solve(self, x: Array, watch: Watch | None = None, exact: bool = True) -> Outcome:
        with ThreadPoolExecutor(min(len(self.batches), os.cpu_count() or 1)) as threads:
            futures = [
                self.client.submit(Batch.solve, batch, x, self.suspects, exact, pure=False)
                if self.client
                else threads.submit(batch.solve, x, self.suspects, exact)
                for batch in self.batches
            ]
            try:
                outcome = combine([_wait(future, watch) for future in futures])
            except BaseException:
                for future in futures:
                    future.cancel()
                raise
        self.suspects = outcome.suspects
        return outcome


def _wait(future: Any, watch: Watch | None) -> Outcome:
    while True:
        try:
            return future.result(timeout=1.0)
        except TimeoutError:
            if watch:
                watch.check()
