"""`client=`, on a cluster that lives in this process."""

import pytest
from distributed import Client, LocalCluster

import pypsa_reservefeas as rf
from tests.hook.study import STUDY
from tests.model.worked import exactly

RULES = rf.ReserveFeasibility(**STUDY.options, method="decompose")


@pytest.fixture
def client():
    options = {"processes": False, "n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(protocol="tcp://", host="127.0.0.1", **options) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


@pytest.fixture(scope="module")
def alone():
    return rf.solve(STUDY.network(), RULES, gap=0, progress=False)


def busy(client):
    """Return the workers that hold something between rounds."""
    return [worker for worker in client.cluster.workers.values() if worker.data]


def test_the_same_answer(client, alone):
    holding = []
    schedule = rf.solve(
        STUDY.network(), RULES, gap=0, client=client, progress=lambda *_: holding.append(len(busy(client)))
    )
    assert max(holding) == 2
    assert (schedule.objective, schedule.bound) == (alone.objective, alone.bound)
    assert schedule.dispatch.equals(alone.dispatch)


@pytest.mark.slow
def test_a_lost_worker_costs_only_time(client, alone):
    lost = []

    def lose_a_worker(*_):
        if not lost and busy(client):
            lost.append(busy(client)[0])
            client.sync(lost[0].close)

    schedule = rf.solve(STUDY.network(), RULES, gap=0, client=client, progress=lose_a_worker)
    assert len(lost) == len(client.nthreads()) == 1
    assert schedule.termination == "optimal"
    assert schedule.objective == exactly(alone.objective)
