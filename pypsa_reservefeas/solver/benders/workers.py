"""Spreads the subproblems over threads, or over a `dask.distributed` cluster."""

import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pypsa_reservefeas.solver.benders.batch import Batch, Outcome, Request, combine
from pypsa_reservefeas.solver.benders.scenario_dispatch import WarmStart
from pypsa_reservefeas.solver.benders.subproblems import Subproblems
from pypsa_reservefeas.solver.blas import serial_blas
from pypsa_reservefeas.solver.state import SolveState

BATCH_COLUMNS = 300_000  # batches depend on the problem alone, so the answer doesn't depend on the machine


def thread_count(state: SolveState | None) -> int:
    return (state.options.get("threads") if state else 0) or os.cpu_count() or 1


class Workers:
    def __init__(self, subproblems: Subproblems, state: SolveState | None = None, client: Any = None) -> None:
        pairs = -(-len(subproblems) * len(subproblems.partner) // (2 * BATCH_COLUMNS))
        self.parts = np.array_split(np.arange(len(subproblems)), min(2 * pairs, len(subproblems)))
        self.state, self.client = state, client
        self.batches = [self._place(subproblems.take(part)) for part in self.parts]
        self.warm_starts: list[WarmStart | None] = [None] * len(self.parts)

    def _place(self, subproblems: Subproblems) -> Any:
        """On a cluster a batch is a task's result: it stays on its worker, and is rebuilt if that is lost."""
        if self.client is None:
            return Batch(subproblems)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(Batch, subproblems, pure=False)

    def solve(self, request: Request) -> Outcome:
        tasks = zip(self.batches, map(request.for_scenarios, self.parts), self.warm_starts, strict=True)
        with serial_blas(), ThreadPoolExecutor(min(len(self.batches), thread_count(self.state))) as threads:
            futures = [
                self.client.submit(Batch.solve, *task, pure=False)
                if self.client
                else threads.submit(Batch.solve, *task)
                for task in tasks
            ]
            try:
                results = [self._wait(future) for future in futures]
            except BaseException:
                for future in futures:
                    future.cancel()
                raise
        self.warm_starts = [warm for _, warm in results]
        return combine([outcome for outcome, _ in results])

    def _wait(self, future: Any) -> tuple[Outcome, WarmStart]:
        while True:
            try:
                return future.result(timeout=0.25)
            except TimeoutError:
                if self.state:
                    self.state.check()
