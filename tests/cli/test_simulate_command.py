from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pypsa_reservefeas.analysis import Simulation
from pypsa_reservefeas.report import html
from pypsa_reservefeas.report.pages.simulate_page import simulate_page
from tests.analysis.test_simulate import finer, simulate, system, trip


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulate")
    slow = {"marginal_cost": 40, "ramp_limit_up": 0.6, "must_run": True}
    n = system(load=60, **{"<b>cheap": {"marginal_cost": 10}, "slow": slow})
    n.export_to_netcdf(folder / "forecast.nc")
    finer(n).export_to_netcdf(folder / "real.nc")
    return folder / "forecast.nc", "--actuals", folder / "real.nc"


@pytest.mark.slow
def test_a_trip_is_reported_and_the_study_resumes(cli, files, tmp_path):
    (tmp_path / "trips.csv").write_text("Trips\n\nUnit;Start;Hours\n<b>cheap;01.01.2030 01:00;2,5\n")
    flags = ("--outages", "trips.csv", "--reserve-up", "0", "--reserve-down", "0", "--out", "out", "--json")
    first = cli("simulate", *files, *flags).json
    assert first["unserved_mwh"] == pytest.approx((50 + 40 + 30 + 20 + 10) / 6)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "At 2030-01-01 01:00, &lt;b&gt;cheap tripped, and 60 MW up were needed" in page
    assert "<b>cheap" not in page
    saved = (tmp_path / "out" / "days" / "day-001.nc").stat().st_mtime_ns
    for again in ((*files, *flags), ("--study", "out/study.toml", "--json")):
        assert cli("simulate", *again, "--no-report").json["cost"] == first["cost"]
    assert (tmp_path / "out" / "days" / "day-001.nc").stat().st_mtime_ns == saved


def test_what_is_missing_is_named(cli, files, tmp_path):
    assert cli("simulate").refused("--actuals")
    assert cli("simulate", files[0]).refused("what really happened")
    (tmp_path / "trips.csv").write_text("unit,start,hours\nslow,02/03/2030 01:00,2\n")
    assert cli("simulate", *files, "--outages", "trips.csv").refused("row 2", "one clear time")
    (tmp_path / "trips.csv").write_text("unit,start,hours\nSLOW,2030-01-01,2\nslwo,2030-01-01,2\n")
    assert cli("simulate", *files, "--outages", "trips.csv").refused("row 3", "Did you mean 'slow'")
    assert cli("run", "--scenarios", "0").refused("1 or more")


def test_shedding_without_an_event_is_worse_than_a_trip_that_was_covered():
    n = system(
        load=[60, 60, 60, 230], cheap={"marginal_cost": 10}, dear={"marginal_cost": 40, "must_run": True}
    )
    real = finer(n)
    real.loads_t.p_set["town"] = [60] * 15 + [88, 116, 144, 173, 202, 230, 230, 230, 230]
    n.loads_t.p_set["town"] = [60, 60, 60, 229]
    run = simulate(n, real, outages=trip("cheap", "01:00", hours=1))
    story = next(s.text for s in simulate_page("", n, run, run.check()).sections if "worst" in s.title)
    assert story.startswith("From 2030-01-01 03:10 to 2030-01-01 03:50, up to 30 MW were not served.")


def repeated(run, days):
    """Return a short run of five-minute steps as if it had gone on for days, with noise on every figure."""
    (record,), random = run._records, np.random.default_rng(0)
    steps = pd.date_range(record.steps[0], periods=288 * days, freq="5min")
    tables = {
        key: table.iloc[np.arange(len(steps)) % len(table)].set_axis(steps)
        for key, table in record.kept[0].items()
    }
    tables = {key: table.mul(random.uniform(1, 1.01, len(steps)), axis=0) for key, table in tables.items()}
    return Simulation(run._run, [replace(record, steps=steps, kept=(tables, record.kept[1]))])


@pytest.mark.slow
def test_the_page_of_a_large_fleet_stays_under_15_mb_however_long_the_run():
    n = system(2, load=9500)
    carriers = [f"fuel {k % 20}" for k in range(1000)]
    n.add("Generator", range(1000), bus="bus", p_nom=10, carrier=carriers, marginal_cost=np.arange(1000.0))
    run = simulate(n, finer(n, 5))
    week, month = (
        len(
            html.render(
                simulate_page("", n, repeated(run, days), run.check()), html.Recipe("", "", {})
            ).encode()
        )
        for days in (7, 28)
    )
    assert month < 1.02 * week < 15e6
