"""Opens a report in headless Chromium, and reads what it drew."""

import html
import re
import shutil
import subprocess

import pytest

from pypsa_reservefeas.cli import main
from tests.report import grid

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
PICK_SECOND_UNIT = """<script>
const list = document.querySelector("select");
list.selectedIndex = 1;
list.dispatchEvent(new Event("change"));
</script></body>"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    n = grid.network(grid.ODD_NAMES)
    n.name = "<i>Grid</i>"
    n.export_to_netcdf(folder / "grid.nc")
    assert main(["run", str(folder / "grid.nc"), "--quiet", "--report", str(folder / "report.html")]) == 0
    return folder / "report.html"


@pytest.fixture(scope="module")
def opened(report):
    """The page's elements once it has drawn and a reader has picked a unit, and the browser's log."""
    if BROWSER is None:
        pytest.skip("Chromium is not installed")
    picked = report.with_name("picked.html")
    picked.write_text(PICK_SECOND_UNIT.join(report.read_text("utf-8").rsplit("</body>", 1)), "utf-8")
    offline = [
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--no-proxy-server",
    ]
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--enable-logging=stderr", *offline]
    flags += [f"--user-data-dir={report.parent / 'profile'}", "--virtual-time-budget=10000", "--dump-dom"]
    done = subprocess.run(
        [BROWSER, *flags, picked.as_uri()], capture_output=True, encoding="utf-8", timeout=300, check=True
    )
    return without_code(done.stdout), done.stderr


def without_code(page):
    return re.sub(r"<(script|style)\b.*?</\1>", "", page, flags=re.DOTALL)


def test_the_page_leads_with_the_answer_and_ends_with_the_recipe(report):
    page = without_code(report.read_text("utf-8"))
    labels = re.findall("<dt>(.*?)</dt>", page[: page.index("</header>")])
    assert labels == [
        *("Expected cost", "Gap", "Undeliverable reserve", "Cost of the rules"),
        *("Load shed", "Wind and sun curtailed"),
    ]
    recipe = html.unescape(page[page.index('<section id="repeat">') :])
    assert all(words in recipe for words in ('level = "full"', "gap = 0.001", "grid.nc", "highspy"))
    assert not re.search(r"""(src|href)=["'](?!#|data:)""", page)


def test_every_chart_in_view_draws_without_an_error(opened):
    page, log = opened
    assert 'data-state="drawn"' in page
    assert "CONSOLE" not in log
    shown = [view for view in re.split('(?=<div class="view")', page)[1:] if 'hidden=""' not in view[:30]]
    assert sum(view.count('class="chart js-plotly-plot"') for view in shown) == 8
    assert not any('class="chart"' in view for view in shown)


def test_picking_a_unit_shows_its_charts(opened):
    assert re.findall('<div class="view"( hidden="")?>', opened[0][opened[0].index("<select") :])[:2] == [
        ' hidden=""',
        "",
    ]


def test_names_stay_text(opened):
    page = opened[0]
    assert "<title>Day-ahead schedule: &lt;i&gt;Grid&lt;/i&gt;</title>" in page
    legends = {
        html.unescape(text) for text in re.findall('<text class="legendtext"[^>]*>([^<]*)</text>', page)
    }
    cells = {html.unescape(text) for text in re.findall('<td class="word">([^<]*)</td>', page)}
    assert set(grid.ODD_NAMES[:2]) <= legends & cells
