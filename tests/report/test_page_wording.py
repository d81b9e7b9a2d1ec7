"""What a page says of a result, and what it must leave unsaid."""

import datetime
from dataclasses import replace

import pytest
from pages import words_of
from shared_data import ROOT
from small_models import DISCRETE, smps
from tables import table, uniform

from mpisppy_excessprob import InputError, evaluate, frontier, read_result, solve


@pytest.fixture(scope="module")
def cautious():
    """An order of 8, where the risk-neutral one is 4."""
    return solve(table(), threshold=14, weight=10, compare=True)


def test_the_heading(tmp_path):
    before = datetime.date.today()
    result = solve(table(), threshold=14, weight=10, title="Stock <b> in $ or $", unit="$")
    result.save("saved.json")
    day, text = datetime.date.fromisoformat(result.date), words_of(read_result("saved.json"))
    assert before <= day <= datetime.date.today()
    assert text.startswith(f"Stock <b> in $ or $ Model: tables. Computed on {day.day} {day:%B %Y}.")
    assert "average cost is $9.2." in text and "Cost ($)" in text
    figure = result.plot()
    assert figure.get_suptitle() == r"Stock <b> in \$ or \$"
    assert figure.axes[0].get_xlabel() == r"Cost (\$)"
    (folder := tmp_path / "depot").mkdir()
    assert solve(smps(folder, DISCRETE), threshold=14, weight=0).model == "depot"
    with pytest.raises(InputError, match="unit must be a string, not 5"):
        solve(table(), threshold=14, weight=10, unit=5)


def test_a_result_from_before_there_were_headings():
    text = words_of(read_result(ROOT / "tests" / "stored" / "result-1.json"))
    assert "Model:" not in text and "Computed on" not in text


@pytest.mark.parametrize(
    ("mean", "neutral", "shown"),
    [
        (9.285714, 7.6, "9.29"),
        (-128368.77, -131722.21, "-128,369"),
        (12345678.9, 11e6, "12.35 million"),
        (12345678.9, 12345600, "12,345,679"),
        (9.2003, 9.2001, "9.2003"),
    ],
)
def test_rounding_keeps_what_is_compared_apart(cautious, mean, neutral, shown):
    other = replace(cautious.comparison.risk_neutral, mean=neutral)
    comparison = replace(cautious.comparison, risk_neutral=other)
    text = words_of(replace(cautious, mean=mean, comparison=comparison))
    assert f"Its average cost is {shown}." in text


def test_costs_on_both_sides_of_a_million_are_written_alike(cautious):
    values = dict(zip(cautious.scenario_values, [959021.3, 1005200.0, 1346073.9], strict=True))
    text = words_of(replace(cautious, scenario_values=values))
    assert "959,021" in text and "1,346,074" in text and "million" not in text
    assert "0.5M 1M" in text


@pytest.mark.parametrize(
    ("sense", "least", "shown"),
    [
        ("minimize", 1144112.08, "1,145,000"),
        ("maximize", 1144912.08, "1,144,000"),
        ("minimize", -20.129, "-20.12"),
        ("minimize", 10 + 1e-9, "10"),
    ],
)
def test_the_least_budget_is_rounded_to_one_that_can_be_met(sense, least, shown):
    unmet = replace(solve(table(), threshold=9, max_prob=0), sense=sense, least_threshold=least)
    assert f"can be met is {shown}, and the one given was 9." in words_of(unmet)


def test_an_unfinished_comparison_gives_only_the_least_price(cautious):
    assert "may have cost more" not in words_of(cautious)
    note = "The risk-neutral solve ended with the status time_limit, so its plan is only the best."
    text = words_of(replace(cautious, comparison=replace(cautious.comparison, notes=[note])))
    assert "did not finish" in text and "caution may have cost more" in text


def test_an_unfinished_solve_does_not_say_that_caution_changed_nothing():
    result = solve(table(), threshold=14, weight=1, compare=True)
    assert "caution changed nothing" in words_of(result)
    stopped = replace(result, status="time_limit", bound=7.7, rel_gap=0.1 / 7.8)
    assert "changed nothing" not in (text := words_of(stopped))
    assert "1.28% of this plan\u2019s score (the average cost and the risk, weighed" in text
    assert "status: time_limit" in stopped.plot().axes[0].get_title("left")


def test_an_unfinished_frontier_is_not_called_efficient():
    stopped = replace(frontier(table(), threshold=14), status="time_limit")
    assert "Efficient" not in stopped.plot().axes[0].get_title("left")
    assert "The safest found" in words_of(stopped)
    assert "only among the points found" in stopped.summary()


def test_budgets_are_compared_by_their_thresholds():
    """Certifying can add a budget that the other plans were not judged by."""
    result = solve(table(), profile={14: 0}, compare=True, baseline={"order": 2})
    margin = replace(result.profile[0], threshold=9, max_prob=0.2, probability=0.2)
    text = words_of(replace(result, profile=[margin, *result.profile]))
    assert text.count("a cost above 14 falls from 20% to 0%") == 2


def test_a_given_plan_says_nothing_of_other_plans():
    text = words_of(evaluate(table(), first_stage={"order": 21}, threshold=14))
    assert "could not be judged" in text and "No plan" not in text
    judged = evaluate(table(), first_stage={"order": 4}, threshold=14)
    text = words_of(replace(judged, status="time_limit"))
    assert "figures are not final" in text and "The aim" not in text


def test_a_list_of_misses_says_where_it_stops():
    rows = [{"demand": demand} for demand in range(30)]
    result = evaluate(table(rows), first_stage={"order": 0}, threshold=47)
    text = words_of(result)
    assert "the 10 worst of 30 scenarios, of which 14 miss the budget. The other 4 misses" in text
    assert "16 3.33% 48 1 How sure" in text


@pytest.mark.parametrize("sign", [1, -1])
def test_a_frontier_opens_on_a_cheaper_plan_that_is_as_safe(sign):
    """Orders of 4 and 8 miss the budget at demands above 7.33 and 10."""
    for most, opened in (7, 1), (10, 2):
        fresh = [row for row in uniform(20, 0) if row["demand"] < most]
        curve = frontier(table(sign=sign), threshold=sign * 14, fresh_scenarios=fresh)
        assert ("plan 1 is as safe as plan 2" in words_of(curve)) == (opened == 1)
        with open("page.html") as page:
            assert f'value="{opened}" checked' in page.read()
