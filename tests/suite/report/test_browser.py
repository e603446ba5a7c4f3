import csv
import shutil
import time
from contextlib import suppress

import pytest
from made_up_runs import MadeUpRun

from eegtune.suite.report import write_report
from eegtune.suite.store.folder import driver_lock
from eegtune.suite.store.live import idle, write_live

MARKUP = '"></title></svg></script><img src=x onerror=alert(1)>{{7*7}}'
FORMULA = "=SUM(A1:A9)"
TRIALS = "[data-name=trials]"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs chromium on the PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """It has every section, and awkward names wherever a user can put one."""
    run = MadeUpRun(
        {"random": 0, "pbt": 0.1, MARKUP: 0.3},
        seeds=2,
        classes=(MARKUP, FORMULA, "x" * 200),
        subjects=(MARKUP, FORMULA),
        per_subject=True,
        simulated=True,
        extras=True,
        failing=0.1,
        error=MARKUP,
    )
    return write_report(run.write(tmp_path_factory.mktemp("run")))


@pytest.fixture
def page(browser, report):
    """Fails the test on anything in the console, and on any request but that for the page."""
    page, heard = browser.new_page(offline=True), []
    page.on("console", lambda message: heard.append(message.text))
    page.on("pageerror", lambda error: heard.append(str(error)))
    page.on("request", lambda request: heard.append(request.url))
    page.goto(report.as_uri())
    yield page
    page.close()
    assert heard == [report.as_uri()]


@pytest.mark.parametrize("width", [360, 800, 1400])
def test_the_page_fits_its_window(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.locator("h2").count() == 13
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("settings", [0, 20])
def test_no_table_is_clipped_on_a_laptop(browser, tmp_path, settings):
    run = MadeUpRun({"random": 0, "pbt": 0.1, "ga": 0}, seeds=2, trials=5, per_subject=True, extras=True)
    run.idle = {f"model.setting_{number}": 0.125 for number in range(settings)}
    page = browser.new_page(offline=True)
    page.goto(write_report(run.write(tmp_path)).as_uri())
    clipped = "boxes => boxes.filter(b => b.scrollWidth > b.clientWidth).map(b => b.parentNode.dataset.name)"
    for width in (1100, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.locator(".scroll").evaluate_all(clipped) == [], width
    page.close()


def test_names_stay_text(page, report):
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 1)
    assert page.locator("[data-name=classes] td:first-child").all_text_contents()[:2] == [MARKUP, FORMULA]
    files = (report.parent / "report").glob("*.csv")
    cells = {
        cell for file in files for row in csv.reader(file.read_text("utf-8").splitlines()) for cell in row
    }
    assert {MARKUP, f"'{FORMULA}"} <= cells
    assert not any(cell.startswith("=") for cell in cells)


def test_trials_sort_page_and_filter(page, report):
    def shown(title):
        place = page.locator(f"{TRIALS} th").all_text_contents().index(title) + 1
        return page.locator(f"{TRIALS} tbody td:nth-child({place})").all_text_contents()

    trials = list(csv.DictReader((report.parent / "report/trials.csv").read_text("utf-8").splitlines()))
    sizes = sorted((trial["model.hidden"] for trial in trials), key=int)
    card = page.locator(TRIALS)
    card.get_by_role("button", name="model hidden").click()
    assert shown("model hidden") == sizes[:20]
    card.get_by_role("button", name="Next").click()
    assert shown("model hidden") == sizes[20:40]
    card.get_by_role("button", name="model hidden").click()
    assert shown("model hidden") == sizes[::-1][:20]
    card.get_by_role("searchbox").fill("pbt failed")
    failed = [trial for trial in trials if (trial["searcher"], trial["state"]) == ("pbt", "failed")]
    assert failed
    assert shown("State") == ["failed"] * len(failed)


@pytest.mark.parametrize("width", [390, 1280])
def test_the_page_of_a_run_that_is_going_reloads_and_keeps_its_place(browser, tmp_path, width):
    folder = MadeUpRun({"random": 0}, trials=60).write(tmp_path)
    *lines, last = folder.journal.read_text().splitlines(keepends=True)
    folder.journal.write_text("".join(lines))
    page = browser.new_page(offline=True, viewport={"width": width, "height": 700})
    page.clock.install()
    card = page.locator(TRIALS)

    def place():
        return card.locator("tbody td:first-child").all_text_contents(), round(card.bounding_box()["y"])

    def reloaded():
        page.evaluate("window.isOld = true")
        write_report(folder)
        for _ in range(100):
            with suppress(Exception):  # while it reloads
                if page.evaluate("document.readyState == 'complete' && !window.isOld"):
                    return page.clock.run_for(100)
                page.clock.fast_forward(2500)
            time.sleep(0.05)
        pytest.fail("it never reloaded")

    with driver_lock(folder.path):
        page.goto(write_report(folder).as_uri() + "#search")
        card.get_by_role("button", name="Trial", exact=True).click()
        card.get_by_role("button", name="Next").click()
        before = place()
        write_live(folder.path, idle("the cluster is busy"))  # which adds a section above
        reloaded()
        assert "the cluster is busy" in page.inner_text("#progress")
        assert place() == (before[0], pytest.approx(before[1], abs=2))
        assert before[0][0] == "20"
    folder.journal.write_text("".join([*lines, last]))
    reloaded()
    assert page.inner_text("header .pill") == "finished"
    assert place()[0] == before[0] and not list(tmp_path.rglob("stamp.js"))
    page.close()
