from dataclasses import replace

import numpy as np
import pytest
from matpowercaseframes import CaseFrames
from pypower.api import ppoption, rundcopf

import pypsa_reservefeas as rf
from tests.cases.samples import MATPOWER

NO_SHIFT = MATPOWER.replace("1    3 1", "1    0 1")


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "five.m").write_bytes(text.encode(encoding))
        return tmp_path / "five.m"

    return save


def dc_opf(path):
    """Return PYPOWER's cost. It takes generators of fewer than 21 columns for version 1."""
    frames = CaseFrames(str(path))
    case = {key: getattr(frames, key).to_numpy(float) for key in ("bus", "gen", "branch", "gencost")}
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))
    result = rundcopf({"version": "2", "baseMVA": frames.baseMVA, **case}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert result["success"]
    return result["f"]


def cost(path, **options):
    case = rf.read_case(path)
    return rf.solve(case.network, replace(case.rules, **options), gap=0, progress=False).objective


@pytest.mark.parametrize(
    "text", [pytest.param(MATPOWER, marks=pytest.mark.slow), NO_SHIFT], ids=["shift", "no shift"]
)
def test_the_cost_is_that_of_a_dc_optimal_power_flow(text, saved):
    assert cost(saved(text)) == pytest.approx(dc_opf(saved(text)), rel=1e-6)


def test_a_quadratic_cost_is_met_from_above(saved):
    path = saved(NO_SHIFT.replace("2 0 0 2  40  100   0", "2 0 0 3 0.1   20 100"))
    exact, segment = dc_opf(path), 200 / 64
    assert exact - 1e-3 <= cost(path, cost_segments=64) <= exact + 0.1 * segment**2 / 4 + 1e-3


def test_a_dc_line_loses_what_the_file_says(saved):
    text = """mpc.baseMVA = 100; mpc.branch = [];
    mpc.bus = [1 3 0 0 0 0 1 1 0 0 1 1 1; 2 3 44 0 0 0 1 1 0 0 1 1 1];
    mpc.gen = [1 0 0 0 0 1 100 1 300 0]; mpc.gencost = [2 0 0 2 10 0];
    mpc.dcline = [1 2 1 0 0 0 0 1 1 0 80 0 0 0 0 1 0.1];"""
    assert cost(saved(text)) == pytest.approx(10 * (44 + 1) / 0.9)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (MATPOWER.replace("\n", "\r\n"), "utf-16"),
        (MATPOWER.replace("% A tap", "% Café's tap; [1]"), "cp1252"),
        (MATPOWER.replace(";\n    ", "; ").replace(" 0 0 ", ",0, 0 "), "utf-8-sig"),
        (MATPOWER.replace("0 230", "0 ... kV\n 230"), "utf-8"),
        (MATPOWER.replace("mpc.bus =", "% mpc.bus = [1 2];\n%{\nmpc.gen(1) = 0;\n%}\nmpc.bus ="), "utf-8"),
    ],
    ids=["windows", "comment", "commas and one line", "continued", "commented out"],
)
def test_other_spellings_give_the_same_network(text, encoding, saved):
    assert rf.read_case(saved(text, encoding)).network.equals(rf.read_case(saved(MATPOWER)).network)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATPOWER + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", "line 37: .* is code, which is never run"),
        (MATPOWER + "system('touch ran');", "line 37: .* is code"),
        (MATPOWER.replace("0.9;\n];", "0.9;\n]';"), "line 5: .* is code"),
        (MATPOWER.replace(" 120 ", " 12/1 "), r"line 7 \(mpc.bus\): '12/1' isn't a number"),
        (MATPOWER.replace(" 0.15 ", " 0,15 "), "line 23 .* has 14 values, and needs 13"),
        (MATPOWER.replace("0.9;\n];", "0.9;"), "line 5: the table of 'mpc.bus' is never closed"),
        (MATPOWER[:-40], "line 29: the table of 'mpc.gencost' is never closed"),
        (MATPOWER.replace("    3 7 0.01", "    3 8 0.01"), "line 24 .* T_BUS is 8, which mpc.bus lacks"),
        (MATPOWER.replace("    7 2 ", "    3 2 "), "line 9 .* BUS_I is 3"),
        (MATPOWER.replace("300  20", "10 20"), "line 13 .* above PMAX"),
        (MATPOWER.replace("1 0 0 3  20", "1 0 0 4  20"), "line 30 .* NCOST is 4"),
        (MATPOWER.replace("gencost", "costs"), "has no mpc.gencost"),
        (MATPOWER.replace("'2'", "'1'"), "only version 2"),
    ],
    ids=range(13),
)
def test_a_damaged_file_is_refused_with_its_line(text, message, saved):
    with pytest.raises(rf.InputError, match=message):
        rf.read_case(saved(text))


def test_names_are_kept_and_what_is_left_out_is_named(saved, caplog):
    names = "; ".join(f"'100% o''{k}' 'CT'" for k in range(6))
    case = rf.read_case(saved(f"{MATPOWER}mpc.gen_name = {{{names}}};\nmpc.reserves.req = [60];"))
    assert case.network.generators.index[1] == "100% o'1"
    assert "reactive power, voltages and losses; mpc.reserves.req" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("name", ["case14_ieee", "case118_ieee", "case300_ieee", "case500_goc"])
def test_the_pglib_opf_grids(name, shared):
    path = shared / "systems" / "matpower" / f"pglib_opf_{name}.m"
    assert cost(path, cost_segments=64) == pytest.approx(dc_opf(path), rel=1e-5)
