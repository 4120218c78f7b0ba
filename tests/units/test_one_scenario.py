"""One scenario needs no redispatch, unless the lookahead counts reserve from the schedule."""

from math import nan

import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.formulation import formulate
from pypsa_reservefeas.formulation.one_scenario import without_redispatch
from pypsa_reservefeas.problem import read_problem
from tests.model.build import load, unit
from tests.model.worked import case, exactly, up
from tests.units import unit_cases as u


def program_of(given):
    return formulate(read_problem(given.network(), rf.ReserveFeasibility(**given.options)))


def test_no_row_or_cost_has_redispatch():
    program = without_redispatch(program_of(u.ONE_DAY.but(nan, u.BENT, allow_shedding=False)))
    later = program.columns("per_scenario")
    later[program.variables["Load-shed"].cols] = False
    for block in (*program.rows.values(), *program.costs):
        assert not (later[block.expr.cols] * block.expr.coefs).any()


@pytest.mark.parametrize("level", ["standard", "full"])
def test_the_lookahead_can_need_a_schedule_below_the_output(level):
    # Two calls of 30 MW fit only above a schedule of 40 MW, which is 20 below the first output.
    two_calls = case(nan, unit("g", 10), load([60, 60]), reserves=[up(30)], redispatch_cost=1, level=level)
    assert two_calls.solve().objective == exactly(1200 + 20 * (level == "full"))
