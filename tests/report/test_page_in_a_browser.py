"""The report as its reader meets it. Needs Debian's chromium and chromium-driver, or the like."""

import base64
import re
import shutil
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from tables import build, uniform

from mpisppy_excessprob import TableModel, frontier, solve

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
DRIVER = shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(not (BROWSER and DRIVER), reason="no chromium or no chromedriver")

MARKUP = "</script><img src=x onerror=document.title=1>{{7*7}}&lt;Å"
LONG = "w" * 200


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    for flag in (
        "headless",
        "no-sandbox",
        "disable-dev-shm-usage",
        "disable-background-networking",
        "disable-component-update",
        "host-resolver-rules=MAP * ~NOTFOUND",
        "window-size=900,900",
    ):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as opened:
        yield opened


@pytest.fixture(scope="module")
def model():
    def with_names(row):
        model = build(row)
        model.copy = pyo.Var([MARKUP, LONG, *range(25)], bounds=(0, 20))
        model.same = pyo.Constraint(model.copy.index_set(), rule=lambda m, k: m.copy[k] == m.order)
        return model

    pandas = pytest.importorskip("pandas")
    rows = pandas.DataFrame({"demand": [1, 2, 3, 4, 5, 9, 10]}, [*"abcde", LONG, MARKUP])
    return TableModel(with_names, rows, ["order", "copy"])


def show(browser, result, folder):
    result.report(folder / "page.html")
    browser.get((folder / "page.html").as_uri())
    return browser.find_element("tag name", "body").text


def find(browser, selector):
    return [e for e in browser.find_elements("css selector", selector) if e.is_displayed()]


def assert_sound(browser):
    assert browser.get_log("browser") == []
    assert browser.find_elements("css selector", "img, link, [src]") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    page = "document.documentElement"
    assert browser.execute_script(f"return {page}.scrollWidth <= {page}.clientWidth")


def test_a_plan(browser, model, tmp_path):
    result = solve(model, threshold=14, max_prob=0, compare=True)
    text = show(browser, replace(result, message=MARKUP), tmp_path)
    # An order of 8 has the mean 65/7, and the risk-neutral one of 5 has 62/7 and two misses.
    assert "average cost is 0.428571 higher (4.84%)" in text
    assert "falls from 28.6% to 0%" in text and "proved to be the best" in text
    assert find(browser, ".worst td.name")[0].text == MARKUP == find(browser, "li")[0].text
    assert any(MARKUP in cell.text for cell in find(browser, ".decisions td.name"))
    assert len(find(browser, ".histogram path.good")) == 3
    assert_sound(browser)


def test_an_open_gap_is_said_first(browser, model, tmp_path):
    result = solve(model, threshold=14, max_prob=0)
    show(browser, replace(result, status="time_limit", bound=9.0, rel_gap=0.0308), tmp_path)
    [caution] = find(browser, ".caution")
    assert "not proved" in caution.text and "3.08%" in caution.text
    assert caution.location["y"] < 400


def test_choosing_a_point(browser, model, tmp_path):
    curve = frontier(model, threshold=14, fresh_scenarios=uniform(20, 0))
    show(browser, curve, tmp_path)
    assert len(find(browser, "g.fresh")) == len(curve.points) == 3
    for selector, number, order in ("g", 2, ["6.5", "5", "+1.5"]), ("tr", 3, ["8", "5", "+3"]):
        find(browser, f'{selector}[data-plan="{number}"]')[0].click()
        [panel] = find(browser, "section.plan")
        assert panel.text.startswith(f"Plan {number}")
        assert [cell.text for cell in find(panel, ".decisions td")[:4]] == ["order", *order]
    find(browser, "input:checked")[0].send_keys("\ue013")  # the arrow up
    assert find(browser, "section.plan")[0].text.startswith("Plan 2")
    assert_sound(browser)


def test_printing_unfolds_the_decisions(browser, model, tmp_path):
    assert "copy[24]" not in show(browser, solve(model, threshold=14, max_prob=0), tmp_path)
    count = "window.unfolded = document.querySelectorAll('details[open]').length"
    browser.execute_script(f"addEventListener('beforeprint', () => {{ {count} }})")
    pdf = base64.b64decode(browser.print_page())
    assert browser.execute_script("return window.unfolded") == 1
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", pdf)) <= 4
