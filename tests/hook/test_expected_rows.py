"""The hook stops where PyPSA's model isn't the one it knows, and lets other hooks' rows pass."""

import pypsa.optimization.optimize as pypsas
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.hook.linopy_edits import put_back, take_out
from tests.model.build import load, network, plant, unit

SLOW = unit("g", 10, ramp_limit_up=0.3, ramp_limit_down=0.3, min_up_time=2)


def attach(*, earlier=lambda m: None):
    n = network(SLOW, plant("peak", 50), load([40, 60]))
    earlier(n.optimize.create_model(include_objective_constant=False))
    rf.reserve_feasibility(n)
    return n.model


def cap(name):
    return lambda m: m.add_constraints(m["Generator-p"].sel(name=["g"]) <= 55, name=name)


def rename(old, new):
    return lambda m: put_back(m, **take_out(m, old) | {"name": new})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (rename("Generator-p-ramp_limit_up", "ramping"), "lacks the constraint 'Generator-p-ramp_limit_up'"),
        (rename("Bus-nodal_balance", "Bus-balance"), "holds Bus 'a'"),
        (cap("Generator-tight-start"), "has the constraint 'Generator-tight-start'"),
    ],
)
def test_a_release_that_renames_or_adds_a_row_is_stopped(monkeypatch, change, words):
    define = pypsas.define_objective
    monkeypatch.setattr(pypsas, "define_objective", lambda n, *others: (define(n, *others), change(n.model)))
    with pytest.raises(rf.InputError, match=rf"{words}.*pypsa==1\.4"):
        attach()


@pytest.mark.slow
def test_the_same_row_from_an_earlier_hook_is_kept():
    assert "Generator-tight-start" in attach(earlier=cap("Generator-tight-start")).constraints
