"""Open a PyPSA network from netCDF or a CSV folder."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pypsa
import xarray as xr

from pypsa_reservefeas.cli.inputs.csv_table import Dialect
from pypsa_reservefeas.cli.inputs.network_folder import rewrite
from pypsa_reservefeas.errors import InputError, first_of
from pypsa_reservefeas.io.text import first_bytes
from pypsa_reservefeas.schedule.netcdf import FORMAT


def read_network(path: Path, dialect: Dialect | None = None) -> pypsa.Network:
    """Return the network at `path`, whatever the file's name ends in."""
    with plain_pypsa():
        return _from_folder(path, dialect or Dialect()) if path.is_dir() else _from_netcdf(path)


@contextmanager
def plain_pypsa() -> Iterator[None]:
    """Keep PyPSA from asking the internet for updates, and from warning of its own code's future."""
    legacy = pypsa.options.api.legacy_string_dtype is not False
    settings = pypsa.option_context(
        "general.allow_network_requests", False, "api.legacy_string_dtype", legacy
    )
    with settings, warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=DeprecationWarning, module=r"pypsa\.")
        warnings.filterwarnings("ignore", "Could not infer format")  # of snapshots that aren't dates
        yield


def _from_netcdf(path: Path) -> pypsa.Network:
    if (kind := netcdf_kind(path)) != "network":
        raise InputError(f"{path} is {kind}, not a PyPSA network. Give one saved with export_to_netcdf.")
    n = pypsa.Network()
    with _importing(path), xr.open_dataset(path, engine="netcdf4") as dataset:
        n.import_from_netcdf(dataset)
    return n


def netcdf_kind(path: Path) -> str:
    """Return "network", "a schedule" or "another kind of netCDF file". Refuse what isn't netCDF."""
    if not first_bytes(path, any_size=True).startswith((b"CDF", b"\x89HDF")):
        remedy = "For CSV files, give their folder." if path.suffix.lower() == ".csv" else "Check the path."
        raise InputError(f"{path} is not a netCDF file. {remedy}")
    try:
        with xr.open_dataset(path, engine="netcdf4") as dataset:
            if dataset.attrs.get("format") == FORMAT:
                return "a schedule"
            return "network" if "buses_i" in dataset.variables else "another kind of netCDF file"
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is damaged or cut short. Save or copy it again.") from error


def _from_folder(folder: Path, dialect: Dialect) -> pypsa.Network:
    n = pypsa.Network()
    with tempfile.TemporaryDirectory() as plain:
        names = rewrite(folder, Path(plain), dialect)
        with _importing(folder):
            n.import_from_csv_folder(plain, encoding="utf-8")
    for key, given in names.items():
        if (name := first_of(sorted(set(given) - set(n.components[key].static.index)))) is not None:
            raise InputError(
                f"{folder / key}.csv: PyPSA reads the name {name!r} as a number or as empty. "
                "Rename it, or save the network as netCDF."
            )
    return n


@contextmanager
def _importing(path: Path) -> Iterator[None]:
    """Turn whatever PyPSA raises into one line."""
    try:
        yield
    except Exception as error:
        raise InputError(f"PyPSA can't read {path}: {error}. Export the network again.") from error
