"""ARTA, measured with pandas alone, so that the package's own statistics can't hide a fault."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.signal import lfilter

from pypsa_reservefeas import Arta, InputError, read_history
from pypsa_reservefeas.scenarios import fit_table


def in_a_row(samples):
    values = samples.to_numpy().reshape(-1, samples.sizes["series"])
    return pd.DataFrame(values, pd.date_range("2000", periods=len(values), freq="h"), samples.series.values)


def measure(frame):
    """Hourly means and deviations; and of the standardised values, autocorrelations and correlations."""
    hourly = frame.groupby(frame.index.hour)
    scores = (frame - hourly.transform("mean")) / hourly.transform("std")
    within = {lag: scores[scores.index.hour >= lag].corrwith(scores.shift(lag, freq="h")) for lag in (1, 2)}
    return hourly.mean(), hourly.std(), pd.DataFrame(within), scores.corr()


def errors(history, samples):
    span = history.max() - history.min()
    mean, std, auto, between = (
        (own - wanted).abs() for own, wanted in zip(measure(in_a_row(samples)), measure(history), strict=True)
    )
    found = {
        "mean_error": mean.max() / span,
        "std_error": std.max() / span,
        "correlation_error": between.max(),
    }
    return pd.DataFrame(found | {f"autocorrelation_{lag}h_error": auto[lag] for lag in (1, 2)})


def check_fit(history, samples):
    worst = errors(history, samples).max(skipna=False)
    assert worst.drop("correlation_error").le(0.03).all(), worst
    assert worst["correlation_error"] <= 0.08
    drawn = in_a_row(samples)
    assert ((drawn >= history.min()) & (drawn <= history.max())).all(axis=None)
    dark = history["solar"].groupby(history.index.hour).max() == 0
    assert dark.sum() >= 8
    assert (drawn["solar"][dark[drawn.index.hour].to_numpy()] == 0).all()


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_samples_fit_a_real_summer(shared, seed):
    history = read_history(shared / "history" / "summer.csv")
    check_fit(history, Arta.fit(history).sample(2000, seed))


def test_samples_fit_a_made_up_summer(history):
    samples = Arta.fit(history).sample(2000)
    assert samples.sizes == {"scenario": 2000, "snapshot": 24, "series": 3}
    check_fit(history, samples)


def test_missing_days_and_values_are_skipped(history):
    history = history[history.index.day % 4 > 0].copy()
    history.iloc[::37, 1] = np.nan
    check_fit(history, Arta.fit(history).sample(2000))


def test_the_fit_table_measures_a_poor_fit(history):
    samples = Arta.fit(history, order=0).sample(500) * 1.1
    table, wanted = fit_table(history, samples), errors(history, samples)
    np.testing.assert_allclose(table[wanted.columns], wanted, atol=0.015)
    assert (table["autocorrelation_1h_error"] > 0.7).all()
    outside = (in_a_row(samples) > history.max()) | (in_a_row(samples) < history.min())
    np.testing.assert_allclose(table["outside_range"], outside.mean())


def test_a_known_process_is_recovered():
    """Two AR(2) series with correlated shocks, seen through a skewed and a censored marginal."""
    one, two, between = 1.1, -0.3, -0.6
    shocks = np.random.default_rng(1).multivariate_normal([0, 0], [[1, between], [between, 1]], 24 * 3000)
    base = lfilter([1], [1, -one, -two], shocks, axis=0)
    base /= base.std(axis=0)
    index = pd.date_range("2000", periods=len(base), freq="h")
    history = pd.DataFrame({"a": np.exp(0.7 * base[:, 0]) * (1 + index.hour), "b": base[:, 1].clip(0, 1)})
    first = one / (1 - two)
    wanted = np.multiply.outer([1, first, one * first + two], [[1, between], [between, 1]])
    np.testing.assert_allclose(Arta.fit(history.set_axis(index), order=2).base, wanted, atol=0.02)
    assert history["a"].corr(history["b"]) > between + 0.2  # so copying the correlations would fail


@pytest.mark.parametrize(
    ("marginal", "base"),
    [
        (stats.norm(5, 2), 0.6),
        (stats.uniform(), 2 * np.sin(np.pi * 0.6 / 6)),
        (stats.lognorm(1), np.log(1 + 0.6 * (np.e - 1))),
        (stats.bernoulli(0.5), np.sin(np.pi * 0.6 / 2)),
    ],
)
def test_base_correlations_match_the_closed_forms(marginal, base):
    assert Arta.from_distributions({"x": marginal}, {"x": [0.6]}).base[1, 0, 0] == pytest.approx(
        base, abs=2e-3
    )


def test_mass_at_zero_and_at_capacity_is_kept(history):
    wind = Arta.fit(history).sample(4000).sel(series="wind")
    for level in (0, 100):
        assert (history["wind"] == level).mean() > 0.03
        assert float((wind == level).mean()) == pytest.approx((history["wind"] == level).mean(), abs=0.012)


def test_a_scipy_family_is_fitted_hour_by_hour(history):
    samples = Arta.fit(history, marginals={"load": stats.norm}).sample(3000)
    assert errors(history, samples).max(axis=None) < 0.04
    assert samples.sel(series="load").max() > history["load"].max()


@pytest.mark.parametrize("days", [1, 2, 3])
def test_a_short_history(history, days):
    short = history[: 24 * days]
    drawn, hourly = Arta.fit(short).sample(50).to_numpy(), short.groupby(short.index.hour)
    assert ((drawn >= hourly.min().to_numpy()) & (drawn <= hourly.max().to_numpy())).all()


def test_constant_and_copied_series(history):
    drawn = in_a_row(Arta.fit(history.assign(flat=7.0, twin=history["load"])).sample(200))
    assert (drawn["flat"] == 7).all()
    assert drawn["twin"].corr(drawn["load"]) > 0.999


def test_quarter_hours_and_a_changing_clock(history):
    index = pd.date_range("2021-10-20", periods=len(history), freq="15min", tz="Europe/Berlin")
    fit = Arta.fit(history["wind"].set_axis(index))
    assert (fit.order, fit.sample(2).shape) == (8, (2, 96, 1))


def test_a_higher_order_matches_longer_lags(history):
    noise = pd.Series(np.random.default_rng(0).normal(size=len(history)), history.index)
    echo = noise + noise.shift(4, fill_value=0)
    lagged = {k: in_a_row(Arta.fit(echo, order=k).sample(20, days=30))["value"].autocorr(4) for k in (2, 4)}
    assert lagged == pytest.approx({2: 0, 4: 0.5}, abs=0.07)


def test_a_seed_fixes_the_samples_and_more_only_adds(history):
    fit = Arta.fit(history)
    xr.testing.assert_identical(fit.sample(9, seed=3), Arta.fit(history).sample(9, seed=3))
    np.testing.assert_allclose(fit.sample(20, seed=3)[:9], fit.sample(9, seed=3))
    assert not np.allclose(fit.sample(9, seed=3), fit.sample(9, seed=4))


def test_a_saved_fit_draws_the_same_samples(history, tmp_path):
    fit = Arta.fit(history.rename(columns={"wind": "Süd"}), marginals={"load": stats.poisson(200)})
    fit.to_netcdf(tmp_path / "fit.nc")
    xr.testing.assert_identical(Arta.from_netcdf(tmp_path / "fit.nc").sample(20), fit.sample(20))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.assign_attrs(format_version=99), "format version 99"),
        (lambda data: data.drop_attrs(), "not a saved ARTA fit"),
        (lambda data: data.drop_vars("kind"), "damaged"),
        (lambda data: data.isel(time=slice(12)), "damaged"),
        (lambda data: data.isel(series=[0]), "damaged"),
        (lambda data: data.assign(marginal=data["marginal"] * np.nan), "damaged"),
        (lambda data: data.assign(base_correlation=data["base_correlation"] * np.nan), "damaged"),
    ],
)
def test_a_foreign_or_damaged_fit_is_refused(history, tmp_path, change, message):
    Arta.fit(history).to_netcdf(tmp_path / "fit.nc")
    change(xr.load_dataset(tmp_path / "fit.nc")).to_netcdf(tmp_path / "changed.nc")
    with pytest.raises(InputError, match=message):
        Arta.from_netcdf(tmp_path / "changed.nc")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda h: Arta.fit(h.reset_index(drop=True)), "DatetimeIndex"),
        (lambda h: Arta.fit(h.resample("D").mean()), "one row every 1 day"),
        (lambda h: Arta.fit(h[h.index.hour != 3]), "no value at 03:00"),
        (lambda h: Arta.fit(h.assign(note="x")), "'note' holds"),
        (lambda h: Arta.fit(h, order=24), "order is 24"),
        (lambda h: Arta.fit(h, marginals={"lod": stats.norm}), "Did you mean 'load'"),
        (lambda h: Arta.fit(h, marginals={"load": "normal"}), "Give a SciPy distribution"),
        (lambda h: Arta.fit(h).sample(0), "count=0"),
        (lambda h: Arta.fit(h).sample(5, seed=-1), "seed=-1"),
        (lambda h: Arta.fit(h).sample(10**9), "exceed the limit"),
    ],
)
def test_bad_input(history, call, message):
    with pytest.raises(InputError, match=message):
        call(history)
