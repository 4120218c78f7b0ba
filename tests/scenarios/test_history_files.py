"""However a file is saved and laid out, it gives the clean frame, or a message that names the cause."""

import datetime as dt
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pypsa_reservefeas import InputError, read_history
from pypsa_reservefeas.io import text
from tests.scenarios.tables import HOURS, clean, same, spelt

PLAIN = spelt()
HEADER, *ROWS = PLAIN.splitlines()


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def joined(*lines):
    return "\n".join(lines) + "\n"


SAVED = {
    "plain": PLAIN,
    **{code: PLAIN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "Windows line ends": PLAIN.replace("\n", "\r\n"),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "tabs": spelt(delimiter="\t"),
    "decimal commas": spelt(delimiter=";", number=lambda x: str(x).replace(".", ",")),
    "German thousands": spelt(delimiter=";", number=german),
    "French thousands": spelt(delimiter=";", number=lambda x: german(x).replace(".", "\u202f")),
    "Swiss thousands": spelt(delimiter=";", number=lambda x: f"{x:,}".replace(",", "'")),
    "quoted thousands": spelt(number=lambda x: f'"{x:,}"'),
    "quoted decimal commas": spelt(number=lambda x: f'"{german(x)}"'),
    "exponents": spelt(number="{:.6E}".format),
    "typographic minus": spelt(number=lambda x: str(x).replace("-", "−")),
    "stray spaces": spelt(delimiter=" ,  "),
    "sep line": "sep=;\n" + spelt(delimiter=";"),
    "titles": "Demand, hourly\nExported,2021-07-01,\n\n" + PLAIN,
    "metadata": "latitude,longitude,elevation\n52.5,13.4,38\n\n" + PLAIN,
    "units": joined(HEADER, ",MW,°C", *ROWS),
    "empty rows": joined("", HEADER, *ROWS[:9], "", ",,", *ROWS[9:], ""),
    "empty columns": joined(*(f",{line},," for line in (HEADER, *ROWS))),
    "row numbers": clean().reset_index().to_csv(),
    "totals and notes": PLAIN + "Total,9999.5,3\nSource: the meter\n",
    "two files joined": joined(HEADER, *ROWS[:30], HEADER, *ROWS[24:]),
    "newest first": joined(HEADER, *ROWS[::-1]),
    "shuffled": joined(HEADER, *random.Random(0).sample(ROWS, len(ROWS))),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_gives_the_clean_frame(save, how):
    same(read_history(save(SAVED[how])), clean())


REFUSED = {
    "empty": (b"", "is empty"),
    "binary": (b"\x89PNG\0\0\1", "isn't a text file"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(99), "old or password-protected"),
    "cut xlsx": (b"PK\x03\x04" + bytes(99), "damaged"),
    "header only": (HEADER, "no rows of a time and numbers"),
    "no header": (joined(*ROWS), "row 1: the data start without a header"),
    "no time": ("a,b\n1.5,2\n3,4\n", "name the column with time="),
    "same name": (PLAIN.replace("Süd", "load"), "two columns named 'load'"),
    "a word": (PLAIN.replace("1214.5", "broken"), "row 4, column 'load': 'broken'"),
    "a unit": (PLAIN.replace("1214.5", "1214 MW"), "row 4, column 'load': '1214 MW'"),
    "overflow": (PLAIN.replace("1214.5", "1e999"), "row 4, column 'load': '1e999'"),
    "two marks": (spelt(delimiter=";").replace("1214.5", "1214,5"), "row 4.*decimal mark"),
    "open quote": (PLAIN.replace("1214.5", '"1214.5'), "row 4.*quotation mark"),
    "unquoted thousands": (spelt(number="{:,}".format), "column 4 holds numbers but has no name"),
}


@pytest.mark.parametrize("how", REFUSED)
def test_a_broken_file_is_refused_by_its_cause(save, how):
    content, message = REFUSED[how]
    with pytest.raises(InputError, match=message):
        read_history(save(content))


def test_a_number_that_reads_two_ways_asks_for_the_mark(save):
    path = save("time;load\n2021-06-12 00:00;1.200\n2021-06-12 01:00;1.350\n")
    with pytest.raises(InputError, match=r"row 2: '1.200' could be 1.2 or 1200. Give decimal="):
        read_history(path)
    assert read_history(path, decimal=",")["load"].tolist() == [1200, 1350]
    assert read_history(path, decimal=".")["load"].tolist() == [1.2, 1.35]


def test_another_code_page_is_asked_for(save):
    path = save(PLAIN.replace("Süd", "ветер"), "cp1251")
    with pytest.raises(InputError, match=r"row 1.*encoding="):
        read_history(path)
    assert list(read_history(path, encoding="cp1251")) == ["load", "ветер"]


def test_columns_are_chosen_by_name(save):
    same(read_history(save(PLAIN), columns="Süd"), clean()[["Süd"]])
    with pytest.raises(InputError, match=r"no column 'laod'\. Did you mean 'load'"):
        read_history(save(PLAIN), columns=["laod"])


def test_a_column_of_text_is_left_out_with_a_warning(save, caplog):
    same(read_history(save(spelt(lambda t: f"{t}|DE", "time|area"))), clean())
    assert "left out the column 'area'" in caplog.text


def test_a_series_named_like_a_part_of_the_time_is_kept(save):
    found = read_history(save(spelt(lambda t: f"{t}|{t.hour}|850|2.5|3", "time|Hour|H|min|data")))
    assert list(found) == ["H", "min", "data", "load", "Süd"]


@pytest.mark.parametrize("label", ["H{}", "{}", "{:02d}:00"])
def test_a_row_for_each_day_is_one_series(save, label):
    days = clean()["load"].to_numpy().reshape(2, 24)
    table = pd.DataFrame(days, pd.Index(HOURS[::24].date, name="Date"), map(label.format, range(1, 25)))
    same(read_history(save(table.to_csv())), clean()[["load"]].rename(columns={"load": "value"}))


def test_24_numbered_buses_stay_24_series(save):
    buses = pd.DataFrame(1.5, clean().index, [str(bus) for bus in range(1, 25)])
    same(read_history(save(buses.to_csv())), buses)


@pytest.mark.slow
def test_blocks_of_a_long_file_join_up_and_keep_their_row_numbers(save):
    index = clean(pd.date_range("2021", periods=1000, freq="15min")).index
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(1000, 300)).round(3), index).add_prefix("s")
    wide.iloc[[5, 900], [0, 1, 2, 299]] = np.nan
    same(read_history(save(wide.to_csv()), gaps="keep"), wide)
    wide = wide.astype(object)
    wide.iloc[950, 7] = "1.2.3"
    with pytest.raises(InputError, match="row 952, column 's7'"):
        read_history(save(wide.to_csv()))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


CELLS = [["time", "load", "Süd"], *map(list, clean().itertuples())]
SHEETS = {
    "plain": CELLS,
    "titled and indented": [["Demand"], [], *([None, *row] for row in CELLS)],
    "numbers as text": [CELLS[0], *([str(t), german(a), german(b)] for t, a, b in CELLS[1:])],
    "date and time": [["Date", *CELLS[0]], *([t.date(), t.time(), *rest] for t, *rest in CELLS[1:])],
    "up to 24:00": [
        ["Date", *CELLS[0]],
        *([t.date(), dt.timedelta(hours=t.hour + 1), *rest] for t, *rest in CELLS[1:]),
    ],
}


@pytest.mark.parametrize("how", SHEETS)
def test_a_workbook_gives_the_clean_frame(tmp_path, how):
    same(read_history(workbook(tmp_path / "a.xlsx", notes=[["Read me"]], data=SHEETS[how])), clean())


def test_two_sheets_of_history_ask_which(tmp_path):
    path = workbook(tmp_path / "a.xlsx", first=CELLS[:25], second=CELLS)
    with pytest.raises(InputError, match=r"sheet=, one of \['first', 'second'\]"):
        read_history(path)
    same(read_history(path, sheet="second"), clean())


@pytest.mark.parametrize(
    ("columns", "rows", "limit"),
    [(2, 5_000_001, "5,000,000 rows"), (5001, 2, "5,000 columns"), (1000, 500_001, "500,000,000 cells")],
)
def test_a_table_past_a_limit_is_refused_before_its_rows_are_read(save, columns, rows, limit):
    with pytest.raises(InputError, match=f"over the limit of {limit}"):
        read_history(save("time" + ",a" * (columns - 1) + "\nx" * rows))


def test_a_file_past_the_limit_is_refused_by_its_size(save, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="over the limit"):
        read_history(save(PLAIN))


def test_rts_gmlc_as_published(shared):
    path = shared / "history" / "rts-gmlc" / "DAY_AHEAD_regional_Load.csv"
    found = read_history(path)
    assert found.index.equals(pd.date_range("2020-01-01", "2020-12-31 23:00", freq="h"))
    np.testing.assert_allclose(found, pd.read_csv(path)[["1", "2", "3"]], rtol=1e-14)
