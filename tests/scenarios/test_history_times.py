"""Dates, hours, clocks that change, and rows that are missing or come twice."""

import numpy as np
import pandas as pd
import pytest

from pypsa_reservefeas import InputError, read_history
from tests.scenarios.tables import HOUR, HOURS, QUARTERS, clean, same, spelt

FORMATS = [
    *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%dT%H:%M:%S.000+02:00", "%Y-%m-%dT%H:%M+02:00[Europe/Berlin]"),
    *("%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d.%m.%y %H.%M", "%d/%m/%Y %Hh%M", "%m/%d/%Y %I:%M:%S %p"),
    *("%d-%b-%Y %H:%M", "%A, %B %d, %Y at %I:%M %p", "%a %b %d %H:%M:%S %Y", "%d. Juni %Y %H:%M Uhr"),
    *("%H:%M %d.%m.%Y", "%Y年%m月%d日 %H:%M", "%Y%m%d%H", "%Y%m%d:%H%M", "%Y-%m-%d %H:%M CDT"),
]


@pytest.mark.parametrize("spelling", FORMATS)
def test_a_date_spelling(save, spelling):
    same(read_history(save(spelt(lambda t: t.strftime(spelling), delimiter=";"))), clean())


HOURLY = {
    "timestamp": lambda t: int(t.timestamp()),
    "time": lambda t: f"{t.timestamp() / 86400 + 25569:.6f}",
    "MTU": lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}",
    "Datum bis|Datum von": lambda t: f"{t + HOUR}|{t}",
    "Hour Ending": lambda t: t + HOUR,
    "Stamp": lambda t: f"{t.date()} {t.hour + 1}:00",
    "Date|Time": lambda t: f"{t.date()}|{t:%H:%M}",
    "Date|Hour": lambda t: f"{t.date()}|{t.hour}",
    "Datum|Stunde": lambda t: f"{t:%d.%m.%Y}|{t.hour + 1}",
    "Date|Hr_End": lambda t: f"{t.date()}|HE{t.hour + 1:02d}",
    "Date|Hours": lambda t: f"{t.date()}|{t.hour:02d} - {(t.hour + 1) % 24:02d}",
    "Year|Month|Day|Period": lambda t: f"{t.year}|{t.month}|{t.day}|{t.hour + 1}",
    "YEAR|MO|DY|HR": lambda t: f"{t.year}|{t.month}|{t.day}|{t.hour}",
}
QUARTERLY = {
    "time": str,
    "Date|Time": lambda t: f"{t.date()}|{t:%H%M}",
    "Date|Period": lambda t: f"{t.date()}|{t.hour * 4 + t.minute // 15 + 1}",
    "Date|Hour|Minute": lambda t: f"{t.date()}|{t.hour}|{t.minute}",
    "Date|Hour|Interval": lambda t: f"{t.date()}|{t.hour + 1}|{t.minute // 15 + 1}",
}


@pytest.mark.parametrize("header", HOURLY)
def test_hours_in_columns(save, header):
    same(read_history(save(spelt(HOURLY[header], header))), clean())


@pytest.mark.parametrize("header", QUARTERLY)
def test_quarter_hours_in_columns(save, header):
    same(read_history(save(spelt(QUARTERLY[header], header, QUARTERS))), clean(QUARTERS))


EARLY = pd.date_range("2021-06-01", periods=48, freq="h")
DOUBTS = {
    "day first": (lambda t: f"{t:%d/%m/%Y %H:%M}", "time", EARLY, "row 2.*dayfirst=", {"dayfirst": True}),
    "month first": (lambda t: f"{t:%m/%d/%Y %H:%M}", "time", EARLY, "row 2.*dayfirst=", {"dayfirst": False}),
    "from 1": (HOURLY["Datum|Stunde"], "date|hour", HOURS[:9], "row 2.*stamp=", {"stamp": "end"}),
    "from 0": (HOURLY["Date|Hour"], "date|hour", HOURS[1:9], "row 2.*stamp=", {"stamp": "start"}),
    "00:00 last": (
        lambda t: f"{t.date()} {t + HOUR:%H:%M}",
        "time",
        HOURS,
        "row 25.*stamp=",
        {"stamp": "end"},
    ),
    "0 last": (
        lambda t: f"{t.date()}|{(t + HOUR).hour}",
        "date|hour",
        HOURS,
        "row 25.*stamp=",
        {"stamp": "end"},
    ),
    "odd name": (HOURLY["Date|Hour"], "date|slot", HOURS, "row 3.*time=", {"time": ["date", "slot"]}),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_a_doubt_names_the_row_and_the_option_that_settles_it(save, doubt):
    time, header, index, message, option = DOUBTS[doubt]
    path = save(spelt(time, header, index))
    with pytest.raises(InputError, match=message):
        read_history(path)
    same(read_history(path, **option), clean(index))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (spelt(lambda t: f"{t:%y-%m-%d %H:%M}"), "row 2: '21-06-12' may have the year first"),
        (spelt().replace("06-13 05", "06-31 05"), "row 31: '2021-06-31' isn't a date"),
        (spelt().replace("12 05:00", "12 05:07"), "row 7.*off the file's step of 1 h"),
        (spelt().replace("2021-06-12 05:00:00", ""), "row 7: '' isn't a date"),
        (spelt().replace("12 05:00:00", "12 05:00:00+02:00"), "row 2.*no offset"),
        (spelt(lambda t: f"{t:%Y%m%d%H}").replace("2021061205", "202106125"), "row 7: '202106125'"),
    ],
    ids=["year first", "no such day", "off the step", "no date", "one offset", "a digit short"],
)
def test_a_wrong_time_is_refused_even_if_gaps_are_allowed(save, content, message):
    with pytest.raises(InputError, match=message):
        read_history(save(content), gaps="keep")


def around(day, step="h"):
    start = pd.Timestamp(day)
    return pd.date_range(
        start - 24 * HOUR, start + 48 * HOUR, freq=step, tz="Europe/Berlin", inclusive="left"
    )


CHANGES = ["2021-03-28", "2021-10-31"]
CLOCKS = {
    "local": ("time", lambda t, step: f"{t:%Y-%m-%d %H:%M}"),
    "offsets": ("time", lambda t, step: t),
    "UTC": ("time", lambda t, step: t.tz_convert("UTC")),
    "true ends": ("Interval end", lambda t, step: f"{t + step:%Y-%m-%d %H:%M}"),
    "ends on the start's clock": ("Interval end", lambda t, step: t.tz_localize(None) + step),
    "numbered through": ("date|period", lambda t, step: f"{t.date()}|{(t - t.normalize()) // step + 1}"),
}


@pytest.mark.parametrize("step", [HOUR, HOUR / 4], ids=["hours", "quarters"])
@pytest.mark.parametrize("day", CHANGES)
@pytest.mark.parametrize("clock", CLOCKS)
def test_daylight_saving_days(save, clock, day, step):
    (header, time), index = CLOCKS[clock], around(day, step)
    found = read_history(save(spelt(lambda t: time(t, step), header, index)), timezone="Europe/Berlin")
    same(found, clean(index))


@pytest.mark.parametrize("repeated", [3, 25])
@pytest.mark.parametrize("day", CHANGES)
def test_hours_numbered_by_the_clock(save, day, repeated):
    content = spelt(lambda t: f"{t.date()}|{repeated if t.fold else t.hour + 1}", "date|hour", around(day))
    same(read_history(save(content), timezone="Europe/Berlin"), clean(around(day)))


@pytest.mark.parametrize("day", CHANGES)
def test_a_change_of_clock_asks_for_the_zone(save, day):
    with pytest.raises(InputError, match=r"row 2[89].*timezone="):
        read_history(save(spelt(lambda t: t.tz_localize(None), index=around(day))))


def test_changing_offsets_give_the_right_instants_without_a_zone(save):
    assert (read_history(save(spelt(index=around(CHANGES[1])))).index == around(CHANGES[1])).all()


def test_standard_time_is_not_taken_for_local_time(save):
    with pytest.raises(InputError, match="row 4: 2021-03-28 02:00:00 doesn't exist"):
        read_history(save(spelt(index=pd.date_range("2021-03-28", periods=9, freq="h"))), timezone="CET")


@pytest.mark.parametrize(("rule", "value"), [("first", 1214.5), ("last", 1000), ("mean", 1107.25)])
def test_duplicates_that_differ(save, rule, value):
    path = save(spelt() + "2021-06-12 02:00,1000,-0.5\n")
    with pytest.raises(InputError, match=r"row 50: .* also in row 4, and 'load' differs.*duplicates="):
        read_history(path)
    same(read_history(path, duplicates=rule), clean().replace(1214.5, value))


def test_a_missing_row(save, caplog):
    path = save(clean().drop(HOURS[2]).to_csv())
    with pytest.raises(InputError, match=r"row 4: there is a gap of 1 h.*gaps="):
        read_history(path)
    same(read_history(path, gaps="keep"), clean().drop(HOURS[2]))
    same(read_history(path, gaps="interpolate"), clean())
    assert "interpolated 2 value(s)" in caplog.text


@pytest.mark.parametrize(("cell", "option"), [("", {}), ("n/a", {}), ("-9999", {"missing": -9999})])
def test_a_missing_value(save, cell, option):
    path = save(spelt().replace("1214.5", cell))
    with pytest.raises(InputError, match=r"row 4: 'load' has a gap at 2021-06-12 02:00.*gaps="):
        read_history(path, **option)
    same(read_history(path, gaps="keep", **option), clean().replace(1214.5, np.nan))


def test_only_gaps_of_up_to_six_hours_are_interpolated(save):
    holed, wanted = clean(), clean()
    holed.iloc[2:8, 0] = holed.iloc[20:27, 0] = wanted.iloc[20:27, 0] = np.nan
    same(read_history(save(holed.to_csv()), gaps="interpolate"), wanted)


@pytest.mark.parametrize(
    "option", ["gaps", "duplicates", "stamp", "dayfirst", "decimal", "timezone", "missing"]
)
def test_an_unknown_value_of_an_option(save, option):
    with pytest.raises(InputError, match=f"{option}='yes'"):
        read_history(save(spelt()), **{option: "yes"})
