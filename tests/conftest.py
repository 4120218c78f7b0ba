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
