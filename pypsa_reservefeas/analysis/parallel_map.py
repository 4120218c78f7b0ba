"""Runs independent jobs on local threads, or on a Dask cluster."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.solver.blas import serial_blas

Found = TypeVar("Found")


def in_order(
    work: Callable[[Any], Found], items: Iterable[Any], client: Any, *, most_threads: int, queued: int
) -> Iterator[Found]:
    """Yield each item's result. Only `queued` for each worker are under way, so that memory stays flat."""
    if client is not None and not hasattr(client, "nthreads"):
        raise InputError(f"client={client!r} can't be used. Give a dask.distributed.Client.")
    local = min(os.cpu_count() or 1, most_threads)
    workers = local if client is None else max(sum(client.nthreads().values()), 1)
    pending: deque[Any] = deque()
    with serial_blas(), ThreadPoolExecutor(local) as threads:
        try:
            for item in items:
                pending.append(threads.submit(work, item) if client is None else _submit(client, work, item))
                if len(pending) >= queued * workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def _submit(client: Any, work: Callable, item: Any) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(work, item, pure=False)
