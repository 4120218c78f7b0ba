"""Regenerate the case from sources/ and pvlib's weather: python networks/ieee24/build.py [OUT]."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from scipy import optimize, stats

from pypsa_reservefeas.io.atomic import replacing
from pypsa_reservefeas.scenarios import pv_power

SOURCES = Path(__file__).parent / "sources"
SNAPSHOTS = pd.date_range("2020-07-15", periods=24, freq="h", name="snapshot")
BASE_MVA = 100
LOAD_RANGE, LOAD_DEVIATION = (0.64, 1.22), 0.10  # over the hour's median
WIND_MEAN = {0: 0.25, 7: 0.25, 10: 0.08, 15: 0.15, 21: 0.15, 22: 0.25}  # by hour, linear in between
WIND_DEVIATION = 0.25  # over all hours together
AUTOCORRELATIONS = {"load": (0.988, 0.961), "wind": (0.938, 0.862)}


def generators() -> pd.DataFrame:
    """Translate the paper's Table 1 into PyPSA's columns."""
    table = pd.read_csv(SOURCES / "generators.csv", index_col="name")
    on, size = table.u0 == 1, table.gmax
    counts = {
        "min_up_time": table.ut_min,
        "min_down_time": table.dt_min,
        "up_time_before": table.ut_sum.fillna(1),
        "down_time_before": table.dt_sum,
    }
    return pd.DataFrame(
        {
            "bus": table.bus,
            "carrier": table.kind,
            "p_nom": size.astype(float),
            "p_min_pu": table.gmin / size,
            "p_init": table.p0.where(on),
            "marginal_cost": table.gcost,
            "committable": table.kind == "thermal",
            "start_up_cost": table.scost.fillna(0),
            **{name: column.fillna(0).astype(int) for name, column in counts.items()},
            "ramp_limit_up": table.ru / size,
            "ramp_limit_down": table.rd / size,
            "ramp_limit_start_up": table.su / size,
            "ramp_limit_shut_down": table.sd / size,
            "reserve_up_cost": table.rucost,
            "reserve_down_cost": table.rdcost,
        }
    )


def lines(kv: pd.Series) -> pd.DataFrame:
    """Turn per-unit impedances into ohms at the first bus's voltage, which is how PyPSA turns them back."""
    table = pd.read_csv(SOURCES / "branches.csv", index_col="name")
    ohm = table.bus0.map(kv) ** 2 / BASE_MVA
    return table[["bus0", "bus1"]].assign(
        x=(table.x_pu * ohm).round(8), r=(table.r_pu * ohm).round(8), s_nom=table.limit_mw.astype(float)
    )


def solar() -> pd.Series:
    """Run June to August of Greensboro's typical year through the PV model."""
    file = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    weather, site = pvlib.iotools.read_tmy3(file, coerce_year=2020, map_variables=True)
    weather = weather.shift(-1, freq="h").sort_index().loc["2020-06":"2020-08"]  # TMY3 stamps an hour's end
    power = pv_power(
        weather["dni"],
        weather["temp_air"],
        dhi=weather["dhi"],
        latitude=site["latitude"],
        longitude=site["longitude"],
    )
    return power.tz_localize(None).rename_axis("time").round(4)


def distributions() -> pd.DataFrame:
    """Find the beta distributions, hour by hour, that have the figures above."""
    low, high = LOAD_RANGE

    def miss(shape: np.ndarray) -> list[float]:
        load = stats.beta(*shape, low, high - low)
        return [load.median() - 1, load.std() - LOAD_DEVIATION]

    a, b = optimize.fsolve(miss, [4, 3])
    mean = np.interp(range(24), list(WIND_MEAN), list(WIND_MEAN.values()))
    # One concentration a + b for all hours, such that the variance within and between hours adds up.
    concentration = (mean * (1 - mean)).mean() / (WIND_DEVIATION**2 - mean.var()) - 1
    load = pd.DataFrame({"a": a, "b": b, "low": low, "high": high}, index=range(24))
    wind = pd.DataFrame({"a": mean * concentration, "b": (1 - mean) * concentration, "low": 0.0, "high": 1.0})
    return pd.concat({"load": load, "wind": wind}, names=["series", "hour"]).round(6)


def tables() -> dict[str, pd.DataFrame]:
    """Return every generated file of the case, by its path."""
    buses = pd.read_csv(SOURCES / "buses.csv", index_col="bus").rename_axis("name")
    peak = buses.peak_mw[buses.peak_mw > 0]
    loads = pd.DataFrame({"bus": peak.index}, index=pd.Index([f"d{bus}" for bus in peak.index], name="name"))
    median = pd.read_csv(SOURCES / "load.csv").median_mw
    units, sun, shapes = generators(), solar(), distributions()
    wind = shapes.loc["wind"]
    mean = {"solar": sun.groupby(sun.index.hour).mean(), "wind": wind.a / (wind.a + wind.b)}
    available = {name: mean[kind].to_numpy() for name, kind in units.carrier.items() if kind in mean}
    return {
        "network.csv": pd.DataFrame({"pypsa_version": "1.4.0"}, index=pd.Index(["IEEE 24-bus"], name="name")),
        "snapshots.csv": SNAPSHOTS.to_frame(index=False).assign(objective=1.0, stores=1.0, generators=1.0),
        "carriers.csv": pd.DataFrame(index=pd.Index(["AC", "thermal", "solar", "wind"], name="name")),
        "buses.csv": buses.kv.astype(float).to_frame("v_nom"),
        "lines.csv": lines(buses.kv),
        "generators.csv": units,
        "generators-p_max_pu.csv": pd.DataFrame(available).round(4),
        "loads.csv": loads,
        "loads-p_set.csv": pd.DataFrame(np.outer(median, peak / peak.sum()), columns=loads.index).round(6),
        "uncertainty/distributions.csv": shapes,
        "uncertainty/autocorrelations.csv": pd.DataFrame(AUTOCORRELATIONS, ["1h", "2h"]).T.rename_axis(
            "series"
        ),
        "uncertainty/solar.csv": sun.to_frame(),
    }


def build(folder: Path) -> None:
    """Write the case into a folder."""
    (folder / "uncertainty").mkdir(parents=True, exist_ok=True)
    for name, table in tables().items():
        with replacing(folder / name) as draft:
            table.to_csv(draft, lineterminator="\n")


if __name__ == "__main__":
    build(Path(sys.argv[1]) if len(sys.argv) > 1 else SOURCES.parent)
