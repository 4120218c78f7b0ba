"""Walks PyPSA's own components and input attributes: each is read, refused by name, or has no effect."""

import re
from math import nan

import pypsa
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.problem import attributes, beyond_problem, read_problem
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.rules import Rules
from tests.model.build import battery, line, link, load, network, part, plant, unit
from tests.model.worked import solve

EVERYTHING = (
    unit("g", 10),
    load(60, bus="b"),
    line("a", "b", 100),
    part("Transformer", "t", bus0="a", bus1="b", s_nom=20, x=1, r=0.01),
    link("a", "c", 10, committable=True),
    battery(10),
    part("Store", "store", bus="c", e_nom=10),
)
# Where these are empty, PyPSA too takes them as not given.
OPTIONAL = re.compile(
    r"\w+_set|p_init|ramp_limit_\w+|e_sum_m..|v_ang_m..|[pes]_nom_(max|mod)|phase_shift_m.."
    r"|(min_)?(up|down)_time(_before)?|delay"
)


def handled_inputs(n):
    for c in n.components:
        inputs = c.defaults[c.defaults["status"].str.startswith("Input")]
        if c.name not in attributes.WHOLE_COMPONENTS:
            yield from ((c, key) for key in inputs.index if re.fullmatch(attributes.HANDLED, key))


def test_every_input_of_pypsa_is_handled_or_listed():
    assert list(attributes.unknown_attributes(pypsa.Network())) == []
    kinds = {c.name for c in pypsa.Network().components.values()} - set(attributes.WHOLE_COMPONENTS)
    assert kinds == {"Bus", *(p.component for p in EVERYTHING)}


def test_what_is_listed_as_handled_is_really_read(monkeypatch):
    read = set()

    def noting(method):
        def note(table, column, *others, **keywords):
            read.add((table.component, column))
            return method(table, column, *others, **keywords)

        return note

    for method in ("number", "text"):
        monkeypatch.setattr(Table, method, noting(getattr(Table, method)))
    n = network(*EVERYTHING)
    read_problem(n, Rules())
    assert beyond_problem(n, n.snapshots) is None
    unread = {(c.name, key) for c, key in handled_inputs(n) if key != "name"} - read
    idle = {(c, "carrier") for c in ("Load", "Line", "Transformer")}
    idle |= {("Generator", "efficiency")}  # only in a global constraint
    idle |= {("StorageUnit", "p_nom_mod"), ("Store", "e_nom_mod")}  # only where extendable
    idle |= {("Line", "s_nom_mod"), ("Transformer", "s_nom_mod")}
    assert unread - idle == set()


def test_an_attribute_of_a_newer_pypsa_is_left_to_its_model(monkeypatch):
    monkeypatch.setattr(attributes, "_KNOWN", re.compile("(?!weight).*"))
    n = network(*EVERYTHING)
    assert beyond_problem(n, n.snapshots) is None
    n.generators["weight"] = 2.0
    assert beyond_problem(n, n.snapshots) == "weight on a Generator"


@pytest.mark.slow
def test_a_missing_number_is_named():
    n, silent = network(*EVERYTHING), []
    for c, key in handled_inputs(n):
        if key not in c.static or c.static[key].dtype != float:
            continue
        before, c.static[key] = c.static[key], nan
        try:
            read_problem(n, Rules())
            beyond_problem(n, n.snapshots)
            silent.append((c.name, key))
        except rf.InputError as error:
            if f"{c.name} {c.static.index[0]!r} has {key}=nan" not in str(error):
                silent.append((c.name, key, str(error)))
        c.static[key] = before
    silent = [found for found in silent if not OPTIONAL.fullmatch(found[1]) or found[:2] == ("Load", "p_set")]
    assert silent == [("Generator", "efficiency")]


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (battery(10, committable=True), "StorageUnit 'battery' has committable=True"),
        (part("Store", "s", bus="a", committable=True), "Store 's' has committable=True"),
        (load(5, "mill", reserve_provider=True), "Load 'mill' has reserve_provider=True"),
        (load([5, nan], "mill"), "Load 'mill' has p_set=nan at 2030-07-01 01:00"),
        (battery(10, standing_loss=2), "standing_loss=2"),
        (plant("new", 5, p_nom_extendable=True, capital_cost=float("inf")), "capital_cost=inf"),
    ],
)
def test_refused_by_name(extra, words):
    with pytest.raises(rf.InputError, match=words):
        solve(network(unit("g", 10), load(50), extra))


@pytest.mark.parametrize("column", ["start_up_cost", "min_up_time", "ramp_limit_up", "e_sum_max"])
def test_a_column_that_storage_lacks_is_warned_of(column, caplog):
    read_problem(network(unit("g", 10), load(50), battery(10, **{column: 2})), Rules())
    assert f"StorageUnit 'battery' has {column}, which is ignored" in caplog.text
