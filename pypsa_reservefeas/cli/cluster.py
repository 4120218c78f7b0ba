"""Connects to the Dask cluster that `--scheduler` names."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pypsa_reservefeas.errors import InputError

SECONDS = 10  # to wait for the scheduler


@contextmanager
def connected(scheduler: str | None) -> Iterator[Any]:
    """Yield a client for an address or a scheduler file, or None if there is neither."""
    if scheduler is None:
        yield None
        return
    with _client(scheduler) as client:
        if not client.nthreads():
            raise InputError(f"The cluster at {scheduler} has no workers. Start some with `dask worker`.")
        yield client


def _client(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Run: pip install 'pypsa-reservefeas[cluster]'") from None
    is_file = scheduler.endswith(".json")
    if not (Path(scheduler).is_file() if is_file else scheduler.rpartition(":")[2].rstrip("/").isdigit()):
        raise InputError(
            f"--scheduler={scheduler!r} can't be used. Give an address with its port, such as "
            "tcp://host:8786, or the .json file that the scheduler wrote."
        )
    where = {"scheduler_file" if is_file else "address": scheduler}
    try:
        return Client(**where, timeout=SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from error
