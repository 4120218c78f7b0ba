"""The schedules printed in the paper, on the IEEE case."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pypsa_reservefeas as rf
from tests.analysis.small import NO_RESERVE

FOLDER = Path(__file__).parents[2] / "examples" / "published"


def published(level):
    return rf.Schedule(
        *(pd.read_csv(FOLDER / f"{t}-{level}.csv", index_col=0) for t in ("commitment", "dispatch"))
    )


@pytest.fixture(scope="module")
def n():
    return rf.ieee24(scenarios=None)


@pytest.mark.parametrize("level", ["none", "ramp", "full"])
def test_they_keep_range_and_minimum_times(n, level):
    found = rf.audit(n, published(level), NO_RESERVE).violations
    thermal = found[found["name"].str.startswith("g")]
    assert set(thermal["rule"]) <= {"ramp_up", "ramp_down"}
    assert (thermal["snapshot"] == n.snapshots[0]).all()  # the paper leaves the first hour's ramp free


def test_g3_starts_above_its_ramp_in_table_7(n):
    found = rf.audit(n, published("full")).violations
    (start,) = found[found["name"] == "g3"].itertuples()
    assert (start.rule, start.snapshot, start.excess_mw) == ("ramp_up", n.snapshots[0], pytest.approx(118.9))


@pytest.mark.parametrize("level", ["ramp", "full"])
def test_they_admit_a_tenth_of_the_load_as_reserve_both_ways(n, level):
    free = n.copy()
    free.generators["p_init"] = np.nan  # the paper's initial state is unpublished
    free.generators.loc["g3", ["up_time_before", "down_time_before"]] = 1, 0
    assert rf.deliverable_reserve(free, published(level)).coverage > 1


@pytest.mark.slow
def test_the_example_writes_the_papers_tables_and_figures(tmp_path):
    runpy.run_path(str(FOLDER.parent / "paper_study.py"))["study"](tmp_path, count=2, seed=0, gap=0.05)
    numbers = sorted(file.name.rsplit("-", file.name.count("-") - 1)[0] for file in tmp_path.glob("*-*"))
    assert numbers == [*(f"figure-{k}" for k in range(5, 9)), *(f"table-{k}" for k in range(2, 8))]
    summary = pd.read_csv(tmp_path / "summary.csv", index_col=0)
    assert summary.loc["committed hours"].filter(like="paper").tolist() == [200, 209, 207]
    assert summary.at["undeliverable MWh", "none"] > summary.at["undeliverable MWh", "full"] == 0
