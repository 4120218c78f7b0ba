"""BLAS keeps to one thread during a solve, and the user's setting comes back afterwards."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import pypsa_reservefeas as rf
from pypsa_reservefeas.solver.blas import serial_blas


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.fixture
def two_threads():
    with threadpool_limits(2, user_api="blas"):
        if blas_threads() != {2}:
            pytest.skip("this BLAS can't be given two threads")
        yield


def test_a_solve_limits_blas_and_restores_it(two_threads):
    seen = []
    rf.solve(rf.ieee24(3), gap=0.05, progress=lambda *figures: seen.append(blas_threads()))
    assert set().union(*seen) == {1}
    assert blas_threads() == {2}


def test_overlapping_solves_restore_it_when_the_last_ends(two_threads):
    first, second = serial_blas(), serial_blas()
    first.__enter__(), second.__enter__()
    first.__exit__(None, None, None)
    assert blas_threads() == {1}
    second.__exit__(None, None, None)
    assert blas_threads() == {2}
