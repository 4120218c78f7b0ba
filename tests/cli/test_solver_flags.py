"""`--solver-name`, `--solver-options` and `--scheduler`."""

import socket
import tomllib
from pathlib import Path

import pytest
from distributed import LocalCluster

from pypsa_reservefeas.cli import cluster
from pypsa_reservefeas.cli.study_options import Study

PLAIN = "--no-report", "--json", "--quiet", "--gap", "0"


@pytest.mark.slow
def test_another_solver_is_used_and_saved_with_its_options(cli, saved):
    usual = cli("run", saved / "grid.nc", *PLAIN).json
    flags = "--solver-name", "SCIP", "--solver-options", "limits/nodes=500", "--out", "out"
    other = cli("run", saved / "grid.nc", *flags, *PLAIN).json
    assert (other["objective"], other["bound"]) == pytest.approx((usual["objective"],) * 2)
    study = tomllib.loads(Path("out/study.toml").read_text(encoding="utf-8"))
    assert (study["solver_name"], study["solver_options"]) == ("scip", {"limits/nodes": 500})


def test_flags_add_to_the_files_options_unless_the_solver_changes(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text('solver_name = "cplex"\n[solver_options]\nthreads = 4\nmip.strategy.search = 1\n')
    flags = {"solver_options": ["threads=2", "a = 1e-3", "b=False", "c=on"]}
    given = {"threads": 2, "a": 0.001, "b": False, "c": "on"}
    assert Study.load(path, flags).solver_options == given | {"mip.strategy.search": 1}
    assert Study.load(path, flags | {"solver_name": "highs"}).solver_options == given


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--solver-name", "scipp"), "Did you mean 'scip'"),
        (("--solver-options", "threads"), "NAME=VALUE"),
        (("--solver-options", "threads=1,presolve=off"), "NAME=VALUE"),
        (("--scheduler", "gone.json"), "address with its port"),
    ],
)
def test_bad_values_are_named(cli, saved, flags, words):
    assert cli("run", saved / "grid.nc", *flags, "--no-report").refused(words)


def test_a_scheduler_that_does_not_answer(cli, saved, monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS", 0.2)
    with socket.socket() as ours:  # bound, so that nothing else is there, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert cli("run", saved / "grid.nc", "--scheduler", address, "--no-report").refused(
            "No Dask", address
        )


def test_the_clusters_workers_do_the_work(cli, saved):
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    arguments = "evaluate", saved / "grid.nc", saved / "hand.nc", *PLAIN[:3]
    with LocalCluster(protocol="tcp://", host="127.0.0.1", **options) as local:
        there = cli(*arguments, "--scheduler", local.scheduler_address).json
        assert local.workers[0].state.executed_count > 0
    assert there["expected_cost"] == pytest.approx(cli(*arguments).json["expected_cost"])
