"""Files in the layouts of system operators and weather services, with made-up values."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas import InputError, read_history
from pypsa_reservefeas import scenarios as sc
from tests.model.build import load, network, plant

HOUR, QUARTER = pd.Timedelta(hours=1), pd.Timedelta(minutes=15)
US, EU = "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H:%M"
AUTUMN = {"Europe": "2022-10-29", "America": "2022-11-05", "Australia": "2022-04-02"}
SPRING = {"Europe": "2022-03-26", "America": "2022-03-12", "Australia": "2022-10-01"}


def utc(t):
    return t.tz_convert("UTC")


def wall(t):
    return t.tz_localize(None)


def entsoe(t, mw):
    return f'"{t:{EU}} - {wall(t) + HOUR:{EU}}","{mw + 9}","{mw}"'


def entsoe_stacked(t, mw):
    label = f" ({t:%Z})" if t.hour in (2, 3) else ""
    span = f"{t:%d/%m/%Y %H:%M:%S}{label} - {t + HOUR:%d/%m/%Y %H:%M:%S}"
    return f'"{span}","BZN|NL","Solar","{mw}"\n"{span}","BZN|NL","Marine","n/e"'


def ercot(t, mw):
    return f"{t:%m/%d/%Y} {t.hour + 1:02d}:00{' DST' * t.fold},5,{mw}"


def pjm(t, mw):
    rows = (("AEP", "AEPAPT", 5), ("AEP", "AEPOPT", mw), ("DOM", "DOM", 7))
    return "\n".join(f"{utc(t):{US}},{t:{US}},RFC,WEST,{zone},{area},{x},True" for zone, area, x in rows)


def nyiso(t, mw):
    rows = (("CAPITL", 61757, 5), ("N.Y.C.", 61761, mw))
    return "\n".join(f'"{t:%m/%d/%Y %H:%M:%S}","{t:%Z}","{zone}",{code},{x}' for zone, code, x in rows)


def caiso(t, mw):
    span = ",".join(f"{utc(x):%Y-%m-%dT%H:%M:%S}-00:00" for x in (t, t + HOUR))
    rows = (("CA ISO-TAC", mw), ("SCE-TAC", 5))
    return "\n".join(f"{span},0,{t.date()},{t.hour + 1},0,ACTUAL,{area},3.8,{x},1" for area, x in rows)


def eia(t, mw):
    when = f"{t:%m/%d/%Y},{(t - t.normalize()) // HOUR + 1},{t + HOUR:{US}},{utc(t + HOUR):{US}}"
    return f'AZPS,{when},"1,005","1,006",,SW\nNYIS,{when},"1,007","{mw:,}",,NY'


def smard(t, mw):
    return f"{t:{EU}};{wall(t) + HOUR:{EU}};{mw // 1000}.{mw % 1000:03d};-"


NINJA = (
    "# Renewables.ninja Wind (Point API) - 40.7, -74.0 - Version: 1.3\n"
    "# Units: time in UTC, local_time in America/New_York, electricity in kW\n"
    '# {"units": {"time": "UTC", "electricity": "kW"}, "params": {"lat": "40.7", "capacity": "1"}}\n'
    "time,local_time,electricity"
)
FILES = {
    # the zone, the header, a time's rows, and the series that holds the values
    "ENTSO-E": (
        "Europe/Berlin",
        '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|NL","Actual Total Load [MW] - BZN|NL"',
        entsoe,
        "Actual Total Load [MW] - BZN|NL",
    ),
    "ENTSO-E by type": (
        "Europe/Berlin",
        '"MTU (CET/CEST)","Area","Production Type","Generation (MW)"',
        entsoe_stacked,
        "Solar",
    ),
    "ENTSO-E in UTC": ("Europe/Berlin", "Time (UTC),Forecast,Load", lambda t, mw: entsoe(utc(t), mw), "Load"),
    "SMARD": (
        "Europe/Berlin",
        "Datum von;Datum bis;Netzlast [MWh] Berechnete Auflösungen;Kernenergie [MWh] Berechnete Auflösungen",
        smard,
        "Netzlast [MWh] Berechnete Auflösungen",
    ),
    "ERCOT": ("America/Chicago", "Hour Ending,COAST,ERCOT", ercot, "ERCOT"),
    "ERCOT daily": (
        "America/Chicago",
        "OperDay,HourEnding,TOTAL,DSTFlag",
        lambda t, mw: f"{t:%m/%d/%Y},{t.hour + 1:02d}:00,{mw},{'NY'[t.fold]}",
        "TOTAL",
    ),
    "PJM": (
        "America/New_York",
        "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,is_verified",
        pjm,
        "AEPOPT",
    ),
    "NYISO": (
        "America/New_York",
        '"Time Stamp","Time Zone","Name","PTID","Integrated Load"',
        nyiso,
        "N.Y.C.",
    ),
    "NYISO without zones": (
        "America/New_York",
        "Time Stamp,Name,PTID,Load",
        lambda t, mw: nyiso(t, mw).replace(f'"{t:%Z}",', ""),
        "N.Y.C.",
    ),
    "CAISO": (
        "America/Los_Angeles",
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,LOAD_TYPE,OPR_DT,OPR_HR,OPR_INTERVAL,MARKET_RUN_ID,"
        "TAC_AREA_NAME,POS,MW,GROUP",
        caiso,
        "CA ISO-TAC",
    ),
    "AEMO": (
        "Australia/Sydney",
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        lambda t, mw: f"NSW1,{(t + HOUR).tz_convert('+10:00'):%Y/%m/%d %H:%M:%S},{mw},40.5,TRADE",
        "TOTALDEMAND",
    ),
    "EIA-930": (
        "America/New_York",
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,"
        "Demand Forecast (MW),Demand (MW),Demand (MW) (Imputed),Region",
        eia,
        "NYIS Demand (MW)",
    ),
    "EIA's API": (
        "America/New_York",
        "period,respondent,type,value,value-units",
        lambda t, mw: "\n".join(
            f"{utc(t + HOUR):%Y-%m-%dT%H},NYIS,{kind},{mw},megawatthours" for kind in "DF"
        ),
        "D",
    ),
    "EIA's grid monitor": (
        "America/New_York",
        "Region Code,Timestamp (Hour Ending),Demand (MWh)",
        lambda t, mw: f"NY,{t + HOUR:%m/%d/%Y %I %p %Z},{mw}".replace("AM", "a.m.").replace("PM", "p.m."),
        "Demand (MWh)",
    ),
    "ENTSO-E's bulk files": (
        "Europe/Paris",
        "DateTime\tResolutionCode\tAreaCode\tTotalLoadValue\tUpdateTime",
        lambda t, mw: f"{wall(utc(t))}.000\tPT60M\t10YFR-RTE------C\t{mw}.00\t2023-01-01 09:00:00",
        "TotalLoadValue",
    ),
    "NYISO's forecast": (
        "America/New_York",
        "Time Stamp,Capitl,N.Y.C.",
        lambda t, mw: f"{t:%m/%d/%Y %H:%M},5,{mw}",
        "N.Y.C.",
    ),
    "ERCOT, reordered": (
        "America/Chicago",
        "ERCOT,COAST,Hour Ending",
        lambda t, mw: ",".join(ercot(t, mw).split(",")[::-1]),
        "ERCOT",
    ),
    "renewables.ninja": (
        "America/New_York",
        NINJA,
        lambda t, mw: f"{utc(t):%Y-%m-%d %H:%M},{t:%Y-%m-%d %H:%M},{mw}",
        "electricity",
    ),
}


def download(source, days=AUTUMN, count=70):
    zone, header, rows, series = FILES[source]
    times = pd.date_range(days[zone.split("/")[0]], periods=count, freq="h", tz=zone)
    wanted = pd.Series(30000.0 + np.arange(count), times.as_unit("us"), name=series)
    return "\n".join([header, *(rows(t, int(mw)) for t, mw in wanted.items()), ""]), wanted


def same(found, wanted):
    pd.testing.assert_series_equal(found, wanted, check_freq=False, check_names=False)


@pytest.mark.parametrize("days", [AUTUMN, SPRING], ids=["autumn", "spring"])
@pytest.mark.parametrize("source", FILES)
def test_a_download_across_a_change_of_clock(save, source, days):
    text, wanted = download(source, days)
    options = {"dayfirst": True} if source == "ENTSO-E in UTC" else {}
    same(read_history(save(text), timezone=str(wanted.index.tz), **options)[wanted.name], wanted)
    as_it_comes = read_history(save(text), **options)
    index = as_it_comes.index
    instants = index if index.tz else index.tz_localize(as_it_comes.attrs["timezone"])
    assert (instants == wanted.index).all()
    assert as_it_comes[wanted.name].tolist() == wanted.tolist()


def test_the_mark_of_a_repeated_hour_tells_that_the_month_is_first(save):
    text, wanted = download("ERCOT")
    same(read_history(save(text.replace("COAST,ERCOT", "a,b")), timezone="America/Chicago")["b"], wanted)


def test_an_aemo_report_without_its_codes_and_its_last_row(save):
    rows = [
        f'D,DISPATCH,REGIONSUM,6,"2022/07/01 0{k}:00:00",1,{region},0,{mw + k}'
        for k in (1, 2, 3)
        for region, mw in (("NSW1", 7000), ("QLD1", 5000))
    ]
    title = "C,NEMP.WORLD,DVD_DISPATCHREGIONSUM,AEMO,PUBLIC,2022/08/08,10:00:00,0000000368"
    header = "I,DISPATCH,REGIONSUM,6,SETTLEMENTDATE,RUNNO,REGIONID,INTERVENTION,TOTALDEMAND"
    found = read_history(save("\n".join([title, header, *rows, 'C,"END OF REPORT",9'])), timezone="UTC")
    assert found.to_dict("list") == {"NSW1": [7001, 7002, 7003], "QLD1": [5001, 5002, 5003]}
    assert found.index[0] == pd.Timestamp("2022-06-30 14:00", tz="UTC")


def test_a_download_that_a_spreadsheet_saved_again_has_its_decimal_mark_questioned(save):
    path = save("Hour Ending;ERCOT\n07/01/2022 01:00;30.000\n07/01/2022 02:00;30.001\n")
    with pytest.raises(InputError, match="could be 30 or 30000"):
        read_history(path)
    assert read_history(path, decimal=",")["ERCOT"].tolist() == [30000, 30001]


def test_stacked_series_are_chosen_by_label_or_column(save):
    path = save(download("EIA-930", count=9)[0])
    assert list(read_history(path, columns="Demand (MW)")) == ["AZPS", "NYIS"]
    assert list(read_history(path, columns=["NYIS", "Demand (MW)"])) == ["NYIS"]
    assert list(read_history(path, columns="NYIS Demand (MW)")) == ["NYIS Demand (MW)"]
    with pytest.raises(InputError, match=r"no column 'NYSI'\. Did you mean 'NYIS'"):
        read_history(path, columns="NYSI")


def test_a_zip_of_days_with_rows_between_the_steps(tmp_path):
    text, wanted = download("NYISO", count=20)
    header, *rows = text.splitlines()
    rows.insert(4, rows[3].replace(":00:00", ":03:17"))
    with zipfile.ZipFile(tmp_path / "month.zip", "w") as archive:
        for day, some in enumerate((rows[:21], rows[21:])):
            archive.writestr(f"{day}pal.csv", "\n".join([header, *some]))
    same(read_history(tmp_path / "month.zip", timezone="America/New_York")["N.Y.C."], wanted)


@pytest.mark.parametrize(
    ("name", "hour"), [("Time (UTC+1)", 11), ("time_est", 17), ("Time (CET)", 10), ("Time (EPT)", 16)]
)
def test_the_zone_in_a_columns_name_is_used(save, name, hour):
    path = save(f"{name},load\n2022-07-01 12:00,1\n2022-07-01 13:00,2\n")
    assert read_history(path, timezone="UTC").index[0].hour == hour
    assert read_history(path).index[0] == pd.Timestamp("2022-07-01 12:00")


def test_times_that_look_like_ends_are_questioned(save, caplog):
    read_history(
        save(pd.Series(1.5, pd.date_range("2022-05-01 01:00", periods=24, freq="h"), name="a").to_csv())
    )
    assert "stamp='end'" in caplog.text


def rte():
    rows = ["Périmètre\tNature\tDate\tHeures\tConsommation\tPrévision J-1\tStockage"]
    for k, t in enumerate(pd.date_range("2023-02-01", periods=192, freq="15min")):
        actual, unknown = ("", "") if k % 2 else (500 + k, "ND")
        rows.append(f"France\tDonnées définitives\t{t:%Y-%m-%d\t%H:%M}\t{actual}\t{600 + k}\t{unknown}\t")
    return "\n".join([*rows, "RTE ne pourra être tenu responsable de l'usage, ni des erreurs."]).encode(
        "cp1252"
    )


def test_half_hours_among_quarter_hours(save):
    halves = 500.0 + np.arange(0, 192, 2)
    assert read_history(save(rte()), columns="Consommation")["Consommation"].tolist() == list(halves)
    assert read_history(save(rte())).to_dict("list") == {
        "Consommation": list(halves),
        "Prévision J-1": list(halves + 100.5),
    }
    kept = read_history(save(rte()), gaps="keep")
    mapping = {"Consommation": "load", "Prévision J-1": None}
    stochastic = sc.from_history(network(load([500] * 24)), kept, method="days", mapping=mapping)
    assert stochastic.loads_t.p_set.iloc[0].tolist() == [501, 597]


def test_rows_of_times_yet_to_come_are_no_gap(save):
    text = "time,load\n2022-07-01 00:00,1\n2022-07-01 01:00,2\n2022-07-01 02:00,-\n2022-07-01 03:00,-\n"
    assert read_history(save(text))["load"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("header", "options", "mw"),
    [
        ("load [MWh]", {}, 1000),
        ("load [MWh]", {"units": "MW"}, 250),
        ("load [MWh]", {"scale": {"load [MWh]": 4}}, 1000),
        ("load [MWh]", {"reduce_to": 1}, 1000),
        ("load_GW", {}, 250_000),
        ("load\n,MWh", {}, 1000),
        ("load (EUR/MWh)", {}, 250),
    ],
)
def test_the_stated_unit_reaches_the_network(save, header, options, mw):
    rows = [f"{t},250" for t in pd.date_range("2024-07-01", periods=192, freq=QUARTER)]
    path, mapping = save("\n".join([f"time,{header}", *rows])), {header.split("\n")[0]: "load"}
    stochastic = sc.from_history(network(load([900] * 24)), path, method="days", mapping=mapping, **options)
    assert np.allclose(stochastic.loads_t.p_set, mw)


def test_a_weather_file_gives_its_clock_and_its_other_columns_are_left_out(save):
    starts = pd.date_range("2021-06-01", periods=48, freq="h")
    sun = pd.Series(800.0 * ((starts.hour >= 5) & (starts.hour < 19)), starts)
    rows = [f"{t:%Y,%m,%d,%H},30,{dni},{dni / 2},20,990" for t, dni in sun.items()]
    site = (
        "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,Version"
    )
    header = "Year,Month,Day,Hour,Minute,DNI,GHI,Temperature,Pressure,,"
    path = save("\n".join([site, "NSRDB,1,-,-,-,40,-105,-7,1600,-7,v3", header, *rows]))
    place = {"latitude": 40, "longitude": -105}
    n = network(plant("solar", 0), load([50] * 24))
    weather = {"solar": {"dni": "DNI", "temp_air": "Temperature", **place}}
    found = sc.from_history(n, path, method="days", weather=weather).generators_t.p_max_pu.iloc[:, 0]
    assert np.allclose(found, sc.pv_power(sun, 20 + 0 * sun, timezone="-07:00", **place)[:24])
    with pytest.raises(rf.InputError, match="'sunny'"):
        sc.from_history(n, path, weather={"sunny": weather["solar"]})
