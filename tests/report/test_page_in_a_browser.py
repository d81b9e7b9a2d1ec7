"""The report as its reader meets it. Needs Debian's chromium and chromium-driver, or the like."""

import base64
import os
import re
import shutil
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from tables import ROWS, build, uniform

from mpisppy_excessprob import TableModel, frontier, solve

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
DRIVER = shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(not (BROWSER and DRIVER), reason="no chromium or no chromedriver")

MARKUP = "</script><img src=x onerror=document.title=1>{{7*7}}&lt;Å"
LONG = "w" * 200
# Each text of the charts that shows: its height on the screen, and whether it meets another.
CHART_TEXTS = """
const boxes = [...document.querySelectorAll("figure text, .axis, figcaption > span")]
  .map(text => text.getBoundingClientRect()).filter(box => box.width);
const meet = (a, b) => a !== b && a.left < b.right - 1 && b.left < a.right - 1
  && a.top < b.bottom - 1 && b.top < a.bottom - 1;
const isCut = a => a.left < 0 || a.right > innerWidth;
return boxes.map(a => [a.height, isCut(a) || boxes.some(b => meet(a, b))]);
"""
LINES = """
const range = document.createRange();
range.selectNodeContents(arguments[0]);
return range.getClientRects().length;
"""


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    for flag in (
        "headless",
        *["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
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


@pytest.fixture
def phone(browser):
    size = {"width": 390, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    yield browser
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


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


@pytest.fixture(scope="module")
def curve(model):
    return frontier(model, threshold=14, fresh_scenarios=uniform(20, 0))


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
    heights, collisions = zip(*browser.execute_script(CHART_TEXTS), strict=True)
    assert min(heights) >= 12 and not any(collisions)
    scrolls = (
        "return [...document.querySelectorAll('.wide')].some(e => e.scrollWidth > e.clientWidth)"
    )
    assert not browser.execute_script(scrolls)


def chosen(browser):
    """By the radio button, the details, the chart and the table."""
    [button], [panel] = find(browser, "input:checked"), find(browser, "section.plan")
    marks = [mark.get_attribute("data-plan") for mark in find(browser, "g.chosen, tr.chosen")]
    return [button.get_attribute("value"), panel.text.split()[1], *marks]


def test_a_plan(browser, model, tmp_path):
    result = solve(model, threshold=14, max_prob=0, compare=True)
    text = show(browser, replace(result, message=MARKUP), tmp_path)
    # An order of 8 has the mean 65/7, and the risk-neutral one of 5 has 62/7 and two misses.
    assert "average cost is 0.429 higher (4.84%)" in text
    assert "falls from 28.6% to 0%" in text and "proved to be the best" in text
    assert find(browser, ".worst td.name")[0].text == MARKUP == find(browser, "ul.aside li")[0].text
    assert any(MARKUP in cell.text for cell in find(browser, ".decisions td.name"))
    assert len(find(browser, ".histogram path.good")) == 3
    assert_sound(browser)


def test_an_open_gap_is_said_first(browser, model, tmp_path):
    result = solve(model, threshold=14, max_prob=0)
    show(browser, replace(result, status="time_limit", bound=9.0, rel_gap=0.0308), tmp_path)
    [caution] = find(browser, ".caution")
    assert "not proved" in caution.text and "3.08% of this plan\u2019s average cost" in caution.text
    assert caution.location["y"] < 400


def test_choosing_a_point(browser, curve, tmp_path):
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


def test_back_returns_to_the_chosen_plan(browser, curve, tmp_path):
    show(browser, curve, tmp_path)
    assert chosen(browser) == ["3"] * 4
    find(browser, 'input[value="1"]')[0].click()
    # Such a listener keeps the page out of the browser's cache, so that it is loaded again.
    browser.execute_script("addEventListener('unload', () => {})")
    (tmp_path / "other.html").write_text("elsewhere")
    browser.get((tmp_path / "other.html").as_uri())
    browser.back()
    assert chosen(browser) == ["1"] * 4


def test_a_frontier_on_a_phone(phone, curve, tmp_path):
    show(phone, curve, tmp_path)
    assert "Risk on fresh scenarios" in [cell.text for cell in find(phone, ".plans th")]
    top = "return arguments[0].getBoundingClientRect().top"
    for selector, number in ("tr", "1"), ("g", "2"), ("label", "3"):
        find(phone, f'{selector}[data-plan="{number}"]')[0].click()
        assert chosen(phone) == [number] * 4
        for part in (".picker", "section.plan h2"):
            assert -1 < phone.execute_script(top, find(phone, part)[0]) < 650
    # In a picker that is wider than the screen, its name stays in sight.
    phone.execute_script("picker.style.width = '120px'; picker.scrollLeft = 99")
    assert find(phone, ".picker span")[0].rect["x"] == find(phone, ".picker")[0].rect["x"]
    assert_sound(phone)


def test_a_plan_on_a_phone(phone, tmp_path):
    """The average is on the budget, and both are long numbers."""

    def in_large_units(row):
        model = build({"demand": 12345 * row["demand"]})
        model.order.setub(None)
        model.capacity = pyo.Var(["offshore_wind_north_sea"])
        model.same = pyo.Constraint(expr=sum(model.capacity.values()) == model.order)
        return model

    large = TableModel(in_large_units, ROWS, ["order", "capacity"], "p")
    result = solve(large, threshold=93822, weight=1, compare=True, unit="EUR")
    text = show(phone, result, tmp_path)
    assert "Budget, 93,822 EUR" in text and "Average, 93,822 EUR" in text
    assert "Meets the budget" in text and "Misses it" in text
    assert {phone.execute_script(LINES, cell) for cell in find(phone, "td.name")} == {1}
    assert_sound(phone)


def test_printing_unfolds_the_decisions(browser, model, tmp_path):
    assert "copy[24]" not in show(browser, solve(model, threshold=14, max_prob=0), tmp_path)
    count = "window.unfolded = document.querySelectorAll('details[open]').length"
    browser.execute_script(f"addEventListener('beforeprint', () => {{ {count} }})")
    pdf = base64.b64decode(browser.print_page())
    assert browser.execute_script("return window.unfolded") == 1
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", pdf)) <= 4
