"""Runs the code of the README, the docs and the examples."""

import re
import runpy
import shlex
import sys
import tomllib
from collections import Counter
from pathlib import Path

import plotly.graph_objects as go
import pypsa
import pytest
import typer

import pypsa_reservefeas as rf
from pypsa_reservefeas import analysis, scenarios
from pypsa_reservefeas.cli import main
from pypsa_reservefeas.cli.app import app
from pypsa_reservefeas.cli.inputs.option_values import KEYS
from pypsa_reservefeas.cli.study_options import Study

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = ("tutorial.md", "example-audit.md", "example-history.md")
FLAGS = {
    name: {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)} | {"--help"}
    for name, command in typer.main.get_command(app).commands.items()
}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    """Yield the language and the code of each block, moved down to its own lines for tracebacks."""
    text = page.read_text("utf-8")
    for block in re.finditer(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        yield block[1], "\n" * text.count("\n", 0, block.start(2)) + block[2]


def commands(code):
    for line in re.findall(
        r"^(?:\$ )?(?:\.venv/bin/)?reservefeas (\w.*)", code.replace("\\\n", ""), re.MULTILINE
    ):
        yield shlex.split(line, comments=True)


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    """Run in an empty folder, with no browser, and leave PyPSA's options as they were."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(go.Figure, "show", go.Figure.to_json)
    with pypsa.option_context("api.legacy_string_dtype", pypsa.options.api.legacy_string_dtype):
        yield tmp_path


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[] if page.name == "example-audit.md" else pytest.mark.slow)
        for page in PAGES
        if "python" in dict(blocks(page))
    ],
)
def test_the_code_runs(page, elsewhere):
    """The examples' study files and commands run too, in their turn."""
    names = {"__name__": "__main__"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page, "exec"), names)
        elif page.name in EXAMPLES and language == "toml":
            Path("study.toml").write_text(code, "utf-8")
        elif page.name in EXAMPLES:
            for arguments in commands(code):
                assert main(arguments) == int("# exits with 1" in code), arguments


@each_page
def test_commands_and_links_exist(page):
    for command, *arguments in (found for _, code in blocks(page) for found in commands(code)):
        assert {word.split("=")[0] for word in arguments if word.startswith("--")} <= FLAGS[command]
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.DOTALL)
    links = re.findall(r"\]\((?!\w+:)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_command_line_page_is_complete_and_its_study_is_valid(tmp_path):
    page = ROOT / "docs" / "command-line.md"
    named = set(re.findall(r"--[a-z-]+", page.read_text("utf-8")))
    flags = {flag for name in ("run", "compare", "audit", "evaluate", "simulate") for flag in FLAGS[name]}
    assert {flag for flag in flags if flag.startswith("--")} <= named
    assert {f"--{key.replace('_', '-')}" for key in KEYS} - flags == {"--network"}
    (tmp_path / "study.toml").write_text(dict(blocks(page))["toml"], "utf-8")
    assert len(Study.load(tmp_path / "study.toml", {}).model["reserves"]) == 2


def test_the_reference_has_every_public_name():
    text = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*.md"))
    listed = {path.rpartition(".")[2] for path in re.findall(r"^::: (\S+)", text, re.MULTILINE)}
    public = {name for module in (rf, analysis, scenarios, rf.plot) for name in module.__all__}
    assert listed == public - {"plot", "__version__"}


def test_the_studies_page_lists_every_rule_of_the_audit():
    named = re.findall(r"`(\w+)`", (ROOT / "docs" / "studies.md").read_text("utf-8"))
    assert set(analysis.RULES) <= set(named)


def test_no_two_modules_share_a_name_and_the_architecture_names_real_ones():
    package = ROOT / "pypsa_reservefeas"
    files = [path for path in package.rglob("*.py") if path.stem != "__init__"]
    assert [name for name, count in Counter(path.name for path in files).items() if count > 1] == []
    named = re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / "docs" / "architecture.md").read_text("utf-8"))
    places = (package, ROOT / "tests")
    assert [n for n in named if not (ROOT / n).exists() and not any(any(p.rglob(n)) for p in places)] == []


def test_the_changelog_and_the_citation_have_the_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"\n## {version}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.slow
def test_the_three_bus_example(elsewhere):
    names = runpy.run_path(str(ROOT / "examples" / "three_bus.py"), run_name="__main__")
    assert names["rf"].audit(names["n"], names["schedule"]).ok


@pytest.mark.slow
def test_the_ieee_example(elsewhere, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["ieee24.py", "3"])
    names = runpy.run_path(str(ROOT / "examples" / "ieee24.py"), run_name="__main__")
    assert len(names["n"].scenarios) == 3
    assert names["schedule"].gap <= 0.01
    assert (elsewhere / "reservefeas-reserves.html").exists()
