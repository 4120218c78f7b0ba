"""What won't fit is refused before it is built, and a large extensive form starts from a few scenarios."""

import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.solver import extensive_search, memory
from pypsa_reservefeas.solver.state import Stopped
from tests.model.build import load, plant, unit
from tests.model.worked import case, exactly

LOADS = {f"s{k}": [20 + 10 * k] * 2 for k in range(6)}
SIX = case(0, unit("g", 10, p_min_pu=0.1), plant("peak", 50), load(LOADS), redispatch_cost=0)


@pytest.mark.parametrize(
    ("constant", "message"),
    [
        ("BYTES_PER_NONZERO", r"extensive form has [\d,]+ coefficients, .* GB .* fewer scenarios"),
        ("BYTES_PER_VARIABLE", r"scenarios have [\d,]+ variables, .* GB .* Reduce the scenarios"),
    ],
)
def test_a_model_too_large_is_refused(monkeypatch, constant, message):
    monkeypatch.setattr(memory, constant, 1e15)
    with pytest.raises(rf.InputError, match=message):
        SIX.solve(method="extensive")


def test_an_extensive_form_that_is_stopped_at_once_has_a_schedule(monkeypatch):
    def stop(form, incumbents):
        incumbents.state.time_limit = 0
        raise Stopped

    monkeypatch.setattr(extensive_search, "LARGE", 0)
    monkeypatch.setattr(extensive_search, "_search", stop)
    schedule = SIX.solve(method="extensive")
    assert schedule.termination == "time_limit"
    assert schedule.objective == exactly(2 * 45 * 10)
