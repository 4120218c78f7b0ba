import errno
from pathlib import Path

import pytest

from pypsa_reservefeas import InputError
from pypsa_reservefeas.cli.outputs import Outputs, to_json


def text(words):
    return lambda path: path.write_text(words)


def disk_full(path):
    path.write_text("half")
    raise OSError(errno.ENOSPC, "No space left on device")


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_failed_write_changes_nothing(tmp_path):
    out = tmp_path / "out"
    outputs = Outputs(out, out / "report.html", ["a", "b"], [])
    with pytest.raises(InputError, match="No space left"):
        outputs.write({"a": text("new"), "b": disk_full}, lambda: "page")
    assert not out.exists()
    outputs.write({"a": text("old"), "b": text("old")}, lambda: "old")
    with pytest.raises(InputError, match="No space left"):
        outputs.write({"a": text("new"), "b": disk_full}, lambda: "new")
    assert contents(out) == {"a": "old", "b": "old", "report.html": "old"}


def test_a_folder_never_mixes_two_runs(tmp_path):
    (tmp_path / "notes").write_text("mine")
    (tmp_path / "b").write_text("stale")
    Outputs(tmp_path, None, ["a", "b"], []).write({"a": text("new")})
    assert contents(tmp_path) == {"a": "new", "notes": "mine"}


@pytest.mark.parametrize(
    ("out", "report", "cause"),
    [
        ("taken", None, "is not a folder"),
        ("taken/below", None, "is not a folder"),
        ("x" * 300, None, "too long"),
        ("grid", None, "also an input"),
        (".", None, "also an input"),
        (None, "network.nc", "also an input"),
        (None, "link.html", "also an input"),
        (None, "grid/buses.csv", "also an input"),
        (None, "grid", "it is a folder"),
        (None, "absent/report.html", "no folder"),
        ("new", "new/network.nc", "--out needs that path"),
    ],
)
def test_a_bad_path_is_refused_at_the_start(tmp_path, monkeypatch, out, report, cause):
    monkeypatch.chdir(tmp_path)
    Path("grid").mkdir()
    for name in ("taken", "network.nc", "grid/buses.csv"):
        Path(name).touch()
    Path("link.html").symlink_to("network.nc")
    before = set(tmp_path.rglob("*"))
    with pytest.raises(InputError, match=cause):
        Outputs(
            out and Path(out), report and Path(report), ["network.nc"], [Path("network.nc"), Path("grid")]
        )
    assert set(tmp_path.rglob("*")) == before


def test_json_has_null_for_what_is_unknown():
    assert to_json({"gap": [float("nan"), float("inf")]}).split() == [
        "{",
        '"gap":',
        "[",
        "null,",
        "null",
        "]",
        "}",
    ]
