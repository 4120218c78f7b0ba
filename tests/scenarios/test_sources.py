"""Historical days, errors around a forecast, reduction, and the plot."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

from pypsa_reservefeas import Arta, InputError
from pypsa_reservefeas.scenarios import around_forecast, historical_days, plot_samples, reduce

TOMORROW = pd.date_range("2022-07-01", periods=24, freq="h")
FORECAST = pd.DataFrame({"load": np.linspace(100, 300, 24), "solar": [0] * 12 + [40] * 12}, TOMORROW)


def test_historical_days_are_as_they_were(history, caplog):
    days = historical_days(history.drop(pd.Timestamp("2021-06-02 05:00")))
    assert list(days.scenario[:2]) == ["2021-06-01", "2021-06-03"]
    np.testing.assert_array_equal(days.sel(scenario="2021-07-04"), history.loc["2021-07-04"])
    np.testing.assert_allclose(days["weight"], 1 / 89)
    assert "1 incomplete day(s) of the history, first 2021-06-02" in caplog.text


def test_runs_of_days_never_span_a_gap(history):
    runs = historical_days(history[history.index.day.isin([1, 2, 3, 5]) & (history.index.month == 6)], days=2)
    assert list(runs.scenario) == ["2021-06-01", "2021-06-02"]
    np.testing.assert_array_equal(runs[1], history.loc["2021-06-02":"2021-06-03"])


@pytest.mark.parametrize("steps", [1, 4])
def test_normal_errors_have_the_size_and_memory_asked_for(steps):
    forecast = FORECAST.resample(pd.Timedelta(hours=1) / steps).ffill()
    samples = around_forecast(forecast, {"load": 0.05}, 4000, autocorrelation=0.7)
    error = samples.sel(series="load").to_numpy() / forecast["load"].to_numpy() - 1
    np.testing.assert_allclose(error.mean(axis=0), 0, atol=0.004)
    np.testing.assert_allclose(error.std(axis=0), 0.05, rtol=0.05)
    assert np.corrcoef(error[:, steps:].flat, error[:, :-steps].flat)[0, 1] == pytest.approx(0.7, abs=0.01)
    assert (samples.sel(series="solar") == forecast["solar"].to_numpy()).all()


def test_errors_stay_within_limits():
    samples = around_forecast(FORECAST, 0.9, 200, limits={"solar": (0, 50)})
    assert (samples.min(), samples.sel(series="solar").max()) == (0, 50)
    assert (samples.sel(series="solar")[:, :12] == 0).all()


def test_past_errors_keep_their_time_of_day(history):
    past = (history[["load"]] - 200) / 2
    samples = around_forecast(FORECAST[6:], past, 3000)
    error = samples.sel(series="load").mean("scenario") - FORECAST["load"][6:].to_numpy()
    np.testing.assert_allclose(error, past["load"].groupby(past.index.hour).mean()[6:], atol=0.5)


def test_reduction_by_hand():
    samples = xr.DataArray(
        np.reshape([0, 1, 2, 10, 11, 12, 12], (7, 1, 1)), dims=("scenario", "snapshot", "series")
    )
    kept = reduce(samples, 2)
    assert kept.to_numpy().ravel().tolist() == [1, 10]
    np.testing.assert_allclose(kept["weight"], [3 / 7, 4 / 7])


@pytest.mark.parametrize("seed", range(3))
def test_reduction_is_plain_forward_selection(history, seed):
    weights = np.random.default_rng(seed).dirichlet(np.ones(120))
    samples = Arta.fit(history).sample(120, seed).assign_coords(weight=("scenario", weights))
    distance, kept = cdist(*[samples.to_numpy().reshape(120, -1)] * 2), []
    for _ in range(12):
        kept.append(min(range(120), key=lambda new: distance[[*kept, new]].min(axis=0) @ weights))
    found = reduce(samples, 12, net_load={"load": 1, "wind": -1, "solar": -1})
    np.testing.assert_array_equal(found, samples[sorted(kept)])
    np.testing.assert_allclose(found["weight"], np.bincount(distance[sorted(kept)].argmin(axis=0), weights))


def test_extremes_are_kept_on_request(history):
    samples, factors = Arta.fit(history).sample(500), {"load": 1, "wind": -1, "solar": -1}

    def extremes(some):
        net = some.to_numpy() @ list(factors.values())
        return [net.max(), net.min(), np.diff(net).max(), np.diff(net).min()]

    kept = reduce(samples, 8, keep_extremes=True, net_load=factors)
    assert (len(kept), kept["weight"].sum()) == (8, pytest.approx(1))
    assert extremes(kept) == extremes(samples) != extremes(reduce(samples, 8, net_load=factors))
    peaks = reduce(samples, 8, keep_extremes=True).max(["scenario", "snapshot"])
    np.testing.assert_array_equal(peaks, samples.max(["scenario", "snapshot"]))
    with pytest.raises(InputError, match="The extremes alone are"):
        reduce(samples, 2, keep_extremes=True, net_load=factors)


def test_identical_scenarios_are_merged(history):
    assert reduce(Arta.fit(history[:24]).sample(9), 3)["weight"].to_numpy() == pytest.approx([1])


def test_the_plot_shows_samples_over_the_history(history):
    history = history.rename(columns={"load": "<b>load</b>"})
    samples = Arta.fit(history).sample(30)
    figure = plot_samples(samples, history)
    assert [note.text for note in figure.layout.annotations] == ["&lt;b&gt;load&lt;/b&gt;", "wind", "solar"]
    wind = {trace.name: trace.y for trace in figure.select_traces(row=2)}
    np.testing.assert_array_equal(wind["Samples"].reshape(30, 25)[:, :24], samples.sel(series="wind"))
    np.testing.assert_array_equal(wind["History"][~np.isnan(wind["History"])], history["wind"])
    np.testing.assert_allclose(wind["Mean of samples"][:24], samples.sel(series="wind").mean("scenario"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: around_forecast(FORECAST, 5), r"relative errors\['load'\]=5"),
        (lambda: around_forecast(FORECAST, {"lode": 0.1}), "Did you mean 'load'"),
        (lambda: around_forecast(FORECAST.replace(100, np.nan), 0.1), "'load' is NaN at 2022-07-01 00"),
        (lambda: around_forecast(FORECAST, 0.1, limits={"load": (5, 1)}), "limits of 'load'"),
        (lambda: historical_days(FORECAST[1:]), "no complete day"),
        (lambda: reduce(FORECAST, 2), "Give a DataArray"),
        (lambda: reduce(around_forecast(FORECAST, 0.1), 0), "count=0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
