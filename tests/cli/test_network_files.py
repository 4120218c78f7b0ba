import csv
import io
import re
import shutil

import pandas as pd
import pytest
import xarray as xr

from pypsa_reservefeas import InputError
from pypsa_reservefeas.cli.inputs.csv_table import Dialect
from pypsa_reservefeas.cli.inputs.network_file import read_network
from tests.report import grid


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved / "grid", tmp_path / "grid")


def resave(path, delimiter=",", encoding="utf-8", cell=str, rows=list):
    table = [[cell(x) for x in row] for row in csv.reader(io.StringIO(path.read_text("utf-8")))]
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows(table))


def german(cell):
    if re.fullmatch(r"\d{4}-\d\d-\d\d .*", cell):
        return f"{pd.Timestamp(cell):%d.%m.%Y %H:%M}"
    if re.fullmatch(r"\d+\.\d+", cell):
        return f"{float(cell):,}".translate(str.maketrans(",.", ".,"))
    return {"True": "WAHR", "False": "FALSCH"}.get(cell, cell)


def american(cell):
    return f"{pd.Timestamp(cell):%m/%d/%Y %I:%M %p}" if cell.startswith("2030-") else cell


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"delimiter": ";", "encoding": "utf-8-sig", "cell": german},
        {"delimiter": "\t", "encoding": "utf-16", "cell": american},
        {"rows": lambda rows: [rows[0], [], *([*row, "", ""] for row in rows[1:])], "cell": " {} ".format},
    ],
    ids=["plain", "german", "unicode text", "padded"],
)
def test_a_folder_saved_by_a_spreadsheet_reads_the_same(folder, how):
    for path in folder.glob("*.csv"):
        resave(path, **how)
    read, original = read_network(folder), grid.network(scenarios=False)
    assert list(read.snapshots) == list(grid.HOURS)
    assert read.generators["committable"].tolist() == [True, True, False]
    numbers = original.generators.select_dtypes("number")
    pd.testing.assert_frame_equal(
        read.generators[numbers.columns], numbers, check_index_type=False, check_column_type=False
    )
    assert read.loads_t.p_set["city"].tolist() == [120, 150, 180, 170.5]


def test_sorted_rows_of_a_series_go_back_to_their_snapshots(folder):
    resave(folder / "loads-p_set.csv", rows=lambda rows: [["Load in MW"], rows[0], *rows[:0:-1]])
    assert read_network(folder).loads_t.p_set["city"].tolist() == [120, 150, 180, 170.5]


def test_a_doubtful_decimal_mark_is_settled_by_another_file_or_by_the_user(folder):
    (folder / "loads-p_set.csv").write_text(";city\n0;1,200\n1;1,500\n2;1,800\n3;1,700\n")
    with pytest.raises(InputError, match=r"'1,200' could be 1200 or 1\.2"):
        read_network(folder)
    assert read_network(folder, Dialect(decimal=".")).loads_t.p_set["city"].iloc[0] == 1200
    resave(folder / "generators.csv", ";", cell=german)
    assert read_network(folder).loads_t.p_set["city"].iloc[0] == 1.2


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("generators.csv", "True", "perhaps", "row 2, column 'committable': 'perhaps'"),
        ("generators.csv", "200.0", "200 MW", "row 2, column 'p_nom': '200 MW'"),
        ("generators.csv", "gas,south", "coal,south", "'coal' twice"),
        ("generators.csv", "gas,south", "gas", "row 3: there are"),
        ("loads-p_set.csv", "city", "citty", "'citty', which loads.csv lacks. Did you mean 'city'"),
        ("loads-p_set.csv", "3,170.5\n", "", "has 3 snapshots and the network 4"),
        ("loads-p_set.csv", "3,170.5", "2,170.5", "'2' is there twice"),
        ("snapshots.csv", "2030-01-15 07:00:00", "2030-01-15 06:00:00", "twice"),
        ("snapshots.csv", "2030-01-15 07:00:00", "#####", "'#####' isn't a date"),
        ("lines.csv", "tie", "007", "reads the name '007' as a number"),
    ],
)
def test_a_faulty_folder_is_refused_with_the_cause(folder, file, old, new, message):
    edit(folder / file, old, new)
    with pytest.raises(InputError, match=f"{file}.*{message}"):
        read_network(folder)


def test_an_empty_size_gets_a_warning(folder, caplog):
    edit(folder / "generators.csv", "200.0", "n/a")
    assert read_network(folder).generators.at["coal", "p_nom"] == 0
    assert "row 2: p_nom is empty" in caplog.text


def test_a_date_that_reads_two_ways_is_refused(folder):
    path = folder / "snapshots.csv"
    path.write_text(path.read_text().replace("2030-01-15", "01/02/2030"))
    with pytest.raises(InputError, match="day or the month first"):
        read_network(folder)


def test_netcdf_is_known_by_its_content(saved, tmp_path):
    assert list(read_network(shutil.copy(saved / "grid.nc", tmp_path / "grid.dat")).scenarios) == [
        "low",
        "high",
    ]


def test_missing_truncated_and_wrong_files_get_one_line(cli, saved, tmp_path):
    (tmp_path / "cut.nc").write_bytes((saved / "grid.nc").read_bytes()[:3000])
    (tmp_path / "empty.nc").touch()
    xr.Dataset({"wind": ("time", [1.0])}).to_netcdf("weather.nc")
    causes = {
        "absent.nc": "doesn't exist",
        "cut.nc": "cut short",
        "empty.nc": "is empty",
        "weather.nc": "not a PyPSA network",
        saved / "hand.nc": "is a schedule",
        saved / "grid" / "buses.csv": "give their folder",
        saved: "no buses.csv",
    }
    for path, cause in causes.items():
        assert cli("audit", path, saved / "hand.nc").refused(str(path), cause)
    assert cli("audit", saved / "grid.nc", "cut.nc").refused("cut.nc", "cut short")
    assert cli("audit", saved / "grid.nc", "weather.nc").refused("weather.nc", "not a schedule")


def test_a_reader_s_remedy_names_the_flag(cli, folder, saved):
    (folder / "loads-p_set.csv").write_text(";city\n0;1,200\n1;1,500\n2;1,800\n3;1,700\n")
    assert cli("audit", folder, saved / "hand.nc").refused(
        "Give --decimal '.' for the first, or --decimal ','"
    )
