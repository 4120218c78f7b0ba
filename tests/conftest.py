import copy
import gc
import os
from functools import cache
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# PyPSA would otherwise look online for a newer release whenever it opens a file.
os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Searching the imported libraries for garbage, again and again, took a twentieth of the run."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def _quick_empty_networks():
    """PyPSA takes 0.1 s to make a network's empty frames, most of a small test. Copy them instead."""
    from pypsa import Network

    make, empty = Network.__init__, Network()

    def copied(n, *args, **keywords):
        if args or keywords:
            make(n, *args, **keywords)
        else:
            vars(n).update(copy.deepcopy(vars(empty), {id(empty): n}))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Network, "__init__", copied)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the checkout. Tests that need it skip without it."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared is absent")
    return folder


@pytest.fixture(scope="session")
def shared_network(shared):
    """Open a file of ../shared/networks, once. Tests must leave the network as it is."""
    import pypsa

    return cache(lambda name: pypsa.Network(shared / "networks" / name))
