import numpy as np
import pandas as pd
import pypsa
import pytest
from scipy.signal import lfilter


@pytest.fixture(scope="session")
def _history():
    index = pd.date_range("2021-06-01", periods=90 * 24, freq="h", name="time", unit="us")
    shocks = np.random.default_rng(0).standard_normal((3, len(index)))
    a, b, c = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], shocks)
    sun = np.sin((index.hour - 6) * np.pi / 12).to_numpy().round(9).clip(min=0)
    series = {
        "load": 200 + 60 * sun + 15 * a,
        "wind": (30 + 45 * (0.8 * b - 0.6 * a)).clip(0, 100),
        "solar": 40 * sun / (1 + np.exp(-1 - c - a / 2)),
    }
    return pd.DataFrame(series, index=index).round(2)


@pytest.fixture
def history(_history):
    """Ninety days of correlated load, wind (often at 0 or at its 100 MW) and solar (0 at night), in MW."""
    return _history.copy()


@pytest.fixture(scope="session")
def _network():
    n = pypsa.Network(snapshots=pd.date_range("2022-07-01", periods=24, freq="h"))
    n.add("Bus", "bus")
    n.add("Load", ["town", "mill"], bus="bus", p_set=[150, 50], carrier=["homes", "industry"])
    n.add("Generator", ["north", "south"], bus="bus", carrier="wind", p_nom=[75, 25])
    n.add("Generator", "roof", bus="bus", carrier="solar", p_nom=50)
    n.add("Generator", "gas", bus="bus", carrier="gas", p_nom=400, marginal_cost=50, committable=True)
    return n


@pytest.fixture
def n(_network):
    """One bus on one day: two loads, two wind farms, a solar farm and a gas unit."""
    return _network.copy()


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, encoding="utf-8", name="history.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return tmp_path / name

    return write
