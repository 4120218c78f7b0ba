import io
from dataclasses import replace

import pandas as pd
import pytest
from rich.console import Console

from pypsa_reservefeas.report import terminal
from pypsa_reservefeas.report.formats import amount, percent
from pypsa_reservefeas.report.page import Fact, Page, Section, Table
from pypsa_reservefeas.report.pages.sections import RulesCost
from tests.report import grid


def cost_of(ruled, free):
    return RulesCost.of(
        *(replace(grid.schedule(), objective=cost, bound=bound) for cost, bound in (ruled, free))
    )


def test_the_cost_of_the_rules_comes_with_its_proven_range():
    fact = cost_of((1100, 1090), (1000, 995)).fact()
    assert (fact.value, fact.detail) == ("100", "proven 90 to 105")


def test_the_sentence_gives_money_first_and_says_what_each_share_is_of():
    free = replace(
        grid.schedule(), objective=1000, bound=1000, costs=pd.Series({"energy": 60, "redispatch": 940})
    )
    assert RulesCost.of(replace(free, objective=1007.5, bound=1007.5), free).sentence() == (
        "The rules cost 7.50, which is 0.75% of the expected cost without them. "
        "That total is 94.0% redispatch surcharge; the rules add 12.5% to the other costs."
    )


@pytest.mark.parametrize("ruled", [(1004, 990), (998, 990)])
def test_a_cost_that_the_gaps_could_explain_is_given_only_as_a_range(ruled):
    cost = cost_of(ruled, (1000, 995))
    assert not cost.resolved
    assert cost.fact().value == f"0 to {ruled[0] - 995}"
    assert "at most" in cost.sentence()


def test_equal_optima_cost_nothing():
    assert cost_of((1000, 1000), (1000, 1000)).sentence() == "The rules cost nothing."


def test_numbers_have_the_digits_that_matter():
    numbers = [1234567.8, 12.34, 0.126, -1e-9, float("nan")]
    assert list(map(amount, numbers)) == ["1,234,568", "12.3", "0.13", "0", "–"]
    assert list(map(percent, [0.5, 0.0012, 0.00034, 0])) == ["50.0%", "0.12%", "0.034%", "0%"]


@pytest.mark.parametrize("width", [44, 20])
def test_a_narrow_terminal_wraps_headings_and_splits_no_figure(width):
    units = Table("Units", ["Unit", "Commitment", "Reserve down (MWh)"], [["g1", "█" * 24, "1,234,567.8"]], 2)
    console = Console(file=io.StringIO(), width=width)
    terminal.show(Page("Run", "", "", "", [], [Section("", "", [units])]), console)
    lines = console.file.getvalue().splitlines()
    assert ["g1", "█" * 24, "1,234,567.8"] in [line.split() for line in lines]
    assert max(map(len, lines)) <= 44


def test_the_terminal_takes_no_name_for_markup_and_copes_without_unicode():
    rows = [["[red]Süd\x1b[2J", "█·"], *[["more", "1"]] * 44]
    sections = [Section("", "", [Table("Units", ["Unit", "On"], rows)])]
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    terminal.show(Page("Run", "[/]", "", "Done.", [Fact("Gap", "–")], sections), Console(file=stream))
    stream.seek(0)
    printed = stream.read()
    assert all(words in printed for words in ("Run: [/]", "[red]S?d [2J", "#.", "and 5 more"))
