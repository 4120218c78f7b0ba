import json
from dataclasses import dataclass

import pytest

from pypsa_reservefeas.cli import main
from tests.report import grid


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} isn't JSON"))

    def refused(self, *words):
        """Whether this is bad input, told in one line that has all the words."""
        assert (self.code, self.out) == (2, "")
        assert self.err.startswith("Error: ")
        assert self.err.count("\n") == 1
        return all(word in self.err for word in words)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run the command line in an empty folder, catching what the solver prints too."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capfd.readouterr()
        code = main([str(argument) for argument in arguments])
        return Result(code, *capfd.readouterr())

    return call


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """The small network as netCDF and as a CSV folder, and its hand-made schedule."""
    folder = tmp_path_factory.mktemp("saved")
    grid.network().export_to_netcdf(folder / "grid.nc")
    grid.network(scenarios=False).export_to_csv_folder(folder / "grid")
    grid.schedule().to_netcdf(folder / "hand.nc")
    return folder
