import shutil

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from dfthc.report.drawing import crop
from dfthc.report.figures import charts, write_figures
from dfthc.report.fonts import FULL_FAMILY, LETTERS
from dfthc.report.page import write_page
from dfthc.report.text import one_line

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = "gpu quic background-networking component-update sync"


@pytest.fixture(scope="module")
def results(mixed):
    folder, molecules = mixed
    write_figures(molecules, folder / "figures")
    write_page(molecules, folder / "figures", folder / "report.html")
    return folder


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in QUIET.split())]
        yield driver.chromium.launch(executable_path=CHROMIUM, args=flags)


def drawn(molecules, stem):
    figure = Figure()
    next(chart for chart in charts(molecules) if chart.stem == stem).draw(figure)
    return figure


def test_a_molecule_gets_the_figures_that_it_has_data_for(results):
    stems = {path.stem for path in (results / "figures").glob("*.svg")}
    assert stems == {path.stem for path in (results / "figures").glob("*.pdf")}
    assert [sum(stem.endswith(name) for stem in stems) for name in ("-fe2s2", "-femoco54", "-broken")] == [10, 7, 0]


def test_an_empty_campaign_gives_the_same_bytes_whatever_the_users_style(tmp_path):
    write_figures([], tmp_path / "first")
    with matplotlib.rc_context({"font.size": 20, "text.usetex": True}):
        write_figures([], tmp_path / "second")
    first, second = (
        {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()} for name in ("first", "second")
    )
    assert len(first) == 4 and first == second
    write_page([], tmp_path / "first", tmp_path / "report.html")
    assert "No results yet" in (tmp_path / "report.html").read_text()


def test_published_figures_are_never_drawn_as_ours(mixed):
    molecules = mixed[1]
    fe2s2, namesake = drawn(molecules, "headline").axes
    assert [bar.get_width() for bar in fe2s2.patches if bar.get_hatch()] == [3.97e7, 3.33e7]
    ours = sorted(bar.get_width() for bar in fe2s2.patches if not bar.get_hatch())
    assert ours == sorted(row["total_toffolis"] for row in molecules[0].priced)
    assert not any(bar.get_hatch() for bar in namesake.patches)
    points = {line.get_label(): list(line.get_xdata()) for line in drawn(molecules, "scaling").axes[0].lines}
    assert (len(points["Low et al. 2025 (quoted)"]), points["this campaign (fitted)"]) == (8, [20])


def test_errors_are_drawn_in_millihartree_without_the_failures(mixed):
    lines = {line.get_label(): line for line in drawn(mixed[1], "error_vs_rank-fe2s2").axes[0].lines}
    assert lines["THC-like"].get_xydata() == pytest.approx(np.array([[80, 5], [80, 4]]))
    assert len(lines["B=3N/4 C=N/4"].get_xdata()) == 24


def test_the_cost_figures_mark_each_rules_answer_at_its_cost_in_the_table(mixed):
    fe2s2 = mixed[1][0]
    assert len(fe2s2.priced) == 4
    by_error, by_qubits = (
        {line.get_label().split(":")[0]: line.get_xydata().tolist() for line in drawn(mixed[1], stem).axes[0].lines}
        for stem in ("cost_vs_error-fe2s2", "toffolis_vs_qubits-fe2s2")
    )
    for row in fe2s2.priced:
        own = [fit for fit in fe2s2.validated() if fit["trial"] == row["trial"]] if "robust" in row["rule"] else [row]
        error = 1e3 * np.sqrt(np.mean([fit["eps_corr"] ** 2 for fit in own]))
        assert by_error[row["rule"]] == [[pytest.approx(error), row["total_toffolis"]]]
        assert by_qubits[row["rule"]] == [[row["logical_qubits"], row["total_toffolis"]]]


def test_every_letter_is_in_the_font_that_draws_it(mixed):
    for chart in charts(mixed[1]):
        for text in drawn(mixed[1], chart.stem).findobj(Text):
            assert set(text.get_text()) <= {*LETTERS, "\n"} or text.get_fontfamily() == [FULL_FAMILY]


def test_a_diverged_fit_is_counted_above_the_frame():
    axes = Figure().subplots()
    crop(axes, np.array([17.0, 18.0, 19.0, np.nan, 3e5]))
    assert 19 < axes.get_ylim()[1] < 30 and axes.get_title("right") == "1 above the frame, up to 3.00e5"


def test_an_answer_is_never_left_above_the_frame():
    axes = Figure().subplots()
    crop(axes, np.array([17.0, 18.0, 19.0, 3e5]), keep=[900.0])
    assert 900 < axes.get_ylim()[1] < 3e5


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_works_offline(results, browser, awkward, width):
    page, requests, problems = browser.new_page(viewport={"width": width, "height": 800}, offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: problems.append(message.text))
    address = (results / "report.html").as_uri()
    page.goto(address)
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert page.locator("#overview tbody tr").first.bounding_box()["y"] < 500
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth && image.alt).length") == 19
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert one_line(awkward) in page.locator("#answer h2").nth(1).text_content()
    assert page.locator("#bold").count() == 0
    assert "await validation" in page.locator("#answer").text_content()

    def toffolis():
        keys = page.locator("#resources td:nth-child(4)").evaluate_all("cells => cells.map(cell => cell.dataset.key)")
        return [float(key) if key else None for key in keys]

    before, heading = toffolis(), page.locator("#resources th:nth-child(4) button")
    upwards = sorted(filter(None, before))
    for expected in (upwards + [None] * 2, upwards[::-1] + [None] * 2, before):
        heading.press("Enter")
        assert toffolis() == expected
    assert not problems
    page.close()
