from dataclasses import replace

import pandas as pd
import pytest

from pypsa_reservefeas import InputError
from pypsa_reservefeas.cli.inputs.csv_table import Dialect
from pypsa_reservefeas.cli.inputs.schedule_tables import as_tables, read_tables, tables_in
from pypsa_reservefeas.cli.outputs import write_csv
from tests.report import grid


@pytest.fixture(scope="module")
def n():
    return grid.network()


@pytest.fixture
def read(n, tmp_path):
    def with_dispatch(text, encoding="utf-8"):
        (tmp_path / "status.csv").write_text("hour,coal,gas\n1,TRUE,off\n2,1,1\n3,1,1\n4,1,1\n")
        (tmp_path / "dispatch.csv").write_text(text, encoding)
        return read_tables(tables_in(tmp_path), n, ["up", "down"], Dialect())

    return with_dispatch


def rows(labels, delimiter=",", last="30.5"):
    cells = zip(["", *labels], ["coal", 100, 100, 130, 130], ["gas", 0, 40, 40, last], strict=True)
    return "".join(delimiter.join(map(str, row)) + "\n" for row in cells)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (rows(grid.HOURS), "utf-8"),
        (rows(range(4)), "utf-8-sig"),
        (rows(["t1", "t2", "t3", "t4"], "\t"), "utf-16"),
        (rows(grid.HOURS.strftime("%d.%m.%Y %H:%M"), ";", "30,5"), "cp1252"),
        (rows(grid.HOURS.strftime("%m/%d/%y %I:%M %p")), "utf-8"),
        ("Dispatch, MW\n\n" + rows(["6:00", "7:00", "8:00", "9:00"]), "utf-8"),
        ("hour,gas,coal\n4,30.5,130\n1,0,100\n3,40,130\n2,40,100\n", "utf-8"),
        ("gas,coal,\n0,100,47498.25\n40,100,47498.2917\n40,130,47498.3333\n30.5,130,47498.375\n", "utf-8"),
        ("unit,1,2,3,4\ncoal,100,100,130,130\ngas,0,40,40,30.5\n", "utf-8"),
    ],
    ids=[
        "iso",
        "from 0",
        "t1",
        "german",
        "american",
        "title",
        "shuffled",
        "day numbers last",
        "units by row",
    ],
)
def test_every_spelling_gives_the_same_schedule(read, text, encoding):
    found, expected = read(text, encoding), grid.schedule()
    assert list(found.snapshots) == list(grid.HOURS)
    assert found.dispatch.to_dict() == expected.dispatch[["coal", "gas"]].to_dict()
    assert found.status.to_dict() == expected.status.to_dict()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows(range(4)).replace("gas", "gass"), "'gass', which the network lacks. Did you mean 'gas'"),
        (rows(range(4)).replace("gas", "coal"), "'coal' twice"),
        (rows(range(4), last=""), "row 5, column 'gas': there is no number"),
        (rows(range(4), last="#REF!"), "row 5, column 'gas': '#REF!'"),
        (rows(range(4))[:-10], "row 5.*cut short"),
        (rows(range(4))[:-11], "has 3 snapshots and the network 4"),
        (rows([1, 2, 3, 5]), "'5' is there twice, or is no snapshot"),
        ("coal,gas\n100,0\n100,40\n130,40\n130,30\n", "no column that labels the snapshots"),
        ("time,load\n1,5\n", "no known name"),
    ],
)
def test_a_faulty_table_is_refused_with_the_cause(read, text, message):
    with pytest.raises(InputError, match=f"dispatch.csv.*{message}"):
        read(text)


LONGER = pd.date_range(grid.HOURS[0] - pd.Timedelta(hours=2), periods=8, freq="h")
COAL, GAS = [90, 95, 100, 100, 130, 130, 7, ""], [0, 0, 0, 40, 40, 30.5, 7, 7]


def table(header, row, times=grid.HOURS):
    first = LONGER.get_loc(times[0])
    return "\n".join(
        [header, *(row(*cells) for cells in zip(times, COAL[first:], GAS[first:], strict=False)), ""]
    )


def plain(t, coal, gas):
    return f"{t},{coal},{gas}"


KEPT = {
    "totals and a source": table("time,coal,gas,Total", lambda *c: plain(*c) + ",9")
    + "Total,460,110.5,9\nSource: us",
    "units": table("time,coal,gas\n,kW,MW", lambda t, coal, gas: plain(t, 1000 * coal, gas)),
    "units in the names": table("time,Coal (MW),GAS [MW]", plain),
    "remarks": table("Remarks,time,coal,gas", lambda *c: "checked," + plain(*c)),
    "an idle column": table("time,coal,gas,condenser", lambda *c: plain(*c) + ",0"),
    "longer": table("time,coal,gas", plain, LONGER),
    "date and hour": table("Date,Hour,coal,gas", lambda t, *c: plain(f"{t:%m/%d/%Y},{t.hour}", *c)),
    "hour ending": table("Hour Ending,coal,gas", lambda t, *c: plain(t + pd.Timedelta(hours=1), *c), LONGER),
    "another zone": table(
        "time,coal,gas", lambda t, *c: plain(t.tz_localize("UTC").tz_convert("+02:00"), *c)
    ),
    "a row for each unit and hour": table(
        "Date,Hour,Generator,Dispatch,Cost",
        lambda t, coal, gas: f"{t.date()},{t.hour},coal,{coal},5\n{t.date()},{t.hour},gas,{gas},5",
    ),
    "units by row, with totals": "Day 1\nUnit,1,2,3,4,Total\nCoal (GW),0.1,0.1,0.13,0.13,0.46\n"
    "Gas,0,40,40,30.5,110.5\nTotal,100,140,170,160.5,570.5\n",
}


@pytest.mark.parametrize("how", KEPT)
def test_a_table_as_it_is_kept_gives_the_same_schedule(read, how):
    assert read(KEPT[how]).dispatch.to_dict() == grid.schedule().dispatch[["coal", "gas"]].to_dict()


def test_longer_tables_keep_the_rows_that_lead_up(n, tmp_path):
    (tmp_path / "dispatch.csv").write_text(KEPT["longer"])
    status = pd.DataFrame({"coal": 1, "gas": [0, 0, 0, 1, 1, 1, 1, 1]}, LONGER)
    status.to_excel(tmp_path / "status.xlsx")
    paths = {"dispatch": tmp_path / "dispatch.csv", "status": tmp_path / "status.xlsx"}
    found = read_tables(paths, n, [], Dialect())
    assert found.dispatch["coal"].to_dict() == dict(zip(LONGER[:6], COAL, strict=False))
    assert found.unstated == ("up", "down")


def test_a_finer_table_is_not_sampled(read):
    halves = pd.date_range(grid.HOURS[0], periods=8, freq="30min")
    with pytest.raises(InputError, match="06:30:00' is there twice, or lies between two snapshots"):
        read(pd.DataFrame({"coal": 100, "gas": 0}, halves).to_csv())


def test_a_square_table_of_numbered_units_has_its_snapshots_by_row(tmp_path):
    n = grid.network(("1", "2", "3"), scenarios=False)
    n.set_snapshots(n.snapshots[:3])
    for name in ("status", "dispatch"):
        (tmp_path / f"{name}.csv").write_text("hour,1,2,3\n1,1,0,0\n2,1,0,0\n3,1,0,0\n")
    assert read_tables(tables_in(tmp_path), n, [], Dialect()).dispatch.sum().tolist() == [3, 0, 0]


def test_formulas_stay_text_and_come_back_as_names(tmp_path):
    schedule = grid.schedule(grid.ODD_NAMES)
    held = pd.concat({("fast", "Generator"): schedule.reserve_up}, axis=1)
    for key, table in as_tables(replace(schedule, held=held)).items():
        if not table.empty:
            write_csv(table, tmp_path / f"{key}.csv")
    assert (tmp_path / "status.csv").read_text().startswith("snapshot,<b>x</b>,'=1+1\n")
    assert (tmp_path / "dispatch.csv").read_bytes().startswith(b"\xef\xbb\xbf")  # or Excel garbles the ü
    found = read_tables(tables_in(tmp_path), grid.network(grid.ODD_NAMES), ["fast"], Dialect())
    assert found.dispatch.to_dict() == schedule.dispatch.to_dict()
    assert found.held.to_dict() == held.to_dict()


def test_only_text_gains_an_apostrophe(tmp_path):
    table = pd.DataFrame({"name": ["-a", "+b"], "mw": [-1.5, -1e-12]}, pd.Index(["@x", "y"], name="unit"))
    write_csv(table, tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text() == "unit,name,mw\n'@x,'-a,-1.5\ny,'+b,0\n"
