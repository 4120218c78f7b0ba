"""Writes a file of each format, and the interface, of whichever release is imported.

python -m tests.compatibility.write_release FOLDER
"""

import contextlib
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import pypsa_reservefeas as rf
from pypsa_reservefeas.cli import main
from tests.compatibility import interface, release_study


def write_release(folder):
    n, rules = release_study.every_component(), release_study.every_product()
    (folder / "rules.pickle").write_bytes(pickle.dumps(rules))
    n.export_to_netcdf(folder / "network.nc")
    main(["run", str(folder / "network.nc"), "--gap", "0", "--no-report", "--out", str(folder / "run")])
    (folder / "network.nc").unlink()
    rf.solve(n, rules, gap=0).to_netcdf(folder / "schedule.nc")
    days = rf.solve_days(n, rules, horizon=2, folder=folder / "days", gap=0)

    time = pd.date_range("2030-01-01", periods=80, freq="6h")
    fit = rf.Arta.fit(pd.DataFrame({"load": 100 + np.random.default_rng(0).normal(size=80).cumsum()}, time))
    fit.to_netcdf(folder / "fit.nc")
    record = {
        "days_objective": days.objective,
        "sample": fit.sample(1, seed=0).to_numpy().ravel().tolist(),
        "names": interface.public_names(),
        "flags": interface.flags(),
        "models": {name: interface.model_names(*build()) for name, build in release_study.MODELS.items()},
    }
    (folder / "record.json").write_text(one_entry_a_line(record) + "\n")


def one_entry_a_line(value):
    if not isinstance(value, dict):
        return json.dumps(value)
    return "{\n" + ",\n".join(f"{json.dumps(k)}: {one_entry_a_line(v)}" for k, v in value.items()) + "\n}"


if __name__ == "__main__":
    with contextlib.chdir(sys.argv[1]):  # so that no file holds an absolute path
        write_release(Path())
