"""What can be done with a result, be it new, read from a file or unpickled."""

import dataclasses
import gc
import pickle
import re
import weakref

import pyomo.environ as pyo
import pytest
from shared_data import ROOT
from small_models import DISCRETE, smps
from tables import ROWS, build, table, uniform

from mpisppy_excessprob import InputError, TableModel, frontier, read_result, solve


@pytest.fixture(scope="module")
def result():
    return solve(table(), threshold=14, weight=10)


@pytest.fixture(scope="module")
def curve():
    return frontier(table(), threshold=14, fresh_scenarios=uniform(20, 0))


@pytest.mark.parametrize("name", ["result-1.json", "frontier-1.json"])
def test_stored_results_have_every_method(name, tmp_path):
    stored = read_result(ROOT / "tests" / "stored" / name)
    assert len(repr(stored)) < 120 and stored.status in repr(stored)
    assert stored.status in stored.summary() and "<svg" in stored._repr_html_()
    assert stored.plot()._repr_png_().startswith(b"\x89PNG")
    assert len(stored.to_frame()) == len(getattr(stored, "points", stored.probabilities))
    stored.report("page.html")
    assert "How sure this is" in (tmp_path / "page.html").read_text()


def test_saving(result, curve, tmp_path):
    for outcome in (result, curve):
        outcome.save("saved.json")
        assert read_result("saved.json") == outcome == pickle.loads(pickle.dumps(outcome))
    curve.save("points.csv")
    assert (tmp_path / "points.csv").read_text().split()[0] == ",".join(curve.to_frame())
    with pytest.raises(InputError, match=r"use plot\(path\)"):
        result.save("picture.png")


def test_a_list_s_rows_go_by_the_scenarios_names(result):
    assert result.to_frame().value.to_dict() == result.scenario_values


def test_the_pickles_of_earlier_releases_open(result, curve):
    """They name another module, and lack the fields that came later."""
    for outcome in (result, curve):
        earlier = dataclasses.replace(outcome)
        del vars(earlier)["profile"]
        text = re.sub(
            rb"\.(public|results\.records)\n", b".base.results\n", pickle.dumps(earlier, 0)
        )
        assert text.count(b".base.results") > 1
        opened = pickle.loads(text)
        assert opened == outcome and opened.summary() == outcome.summary()


def test_frames(result, curve):
    assert result.to_frame().to_dict("list") == {
        "probability": [0.5, 0.3, 0.2],
        "value": pytest.approx([8, 8, 14]),
        "exceeds": [False] * 3,
    }
    points = curve.to_frame()
    assert points.loc[2, ["mean", "excess_probability", "order"]].tolist() == pytest.approx(
        [9.2, 0, 8]
    )
    assert points.fresh_risk.tolist() == [p.out_of_sample.excess_probability for p in curve.points]


def test_a_result_without_a_plan_still_shows(tmp_path):
    result = solve(table(), threshold=5, max_prob=0)
    assert repr(result) == "<Result infeasible>" and result.to_frame().empty
    assert "infeasible" in result._repr_html_()
    result.report("page.html")
    assert "chance of missing the budget is 20%" in (tmp_path / "page.html").read_text()
    with pytest.raises(InputError, match="no plan"):
        result.recourse(0)


def test_recourse_by_name(result, curve, tmp_path):
    assert result.recourse(2) == result.recourse("2") == pytest.approx({"order": 8, "short": 2})
    assert curve.points[0].recourse(2) == pytest.approx({"order": 4, "short": 6})
    with pytest.raises(InputError, match="no scenario 3"):
        result.recourse(3)
    from_files = solve(smps(tmp_path, DISCRETE), threshold=99, weight=0, first_stage={"X": 9})
    assert from_files.recourse("Scen1") == pytest.approx({"X": 9, "SHORT": 0})


def test_recourse_of_a_result_from_a_file(result):
    result.save("saved.json")
    stored = read_result("saved.json")
    assert stored.recourse(2, table())["short"] == pytest.approx(2)
    with pytest.raises(InputError, match=r"recourse\(scenario, model\)"):
        stored.recourse(2)
    with pytest.raises(InputError, match=r"comes to 20 .* but to 14"):
        stored.recourse(2, table([*ROWS[:2], {"demand": 12}]))


def test_recourse_needs_neither_the_models_nor_a_build_that_repeats():
    demands, models = iter([2, 4, 10]), []

    def drawn(row):
        model = build({"demand": next(demands)})
        model.fixed, model.unused = pyo.Var(), pyo.Var([1], bounds=(3, 5))
        model.fixed.fix(7)
        models.append(weakref.ref(model))
        return model

    result = solve(TableModel(drawn, ROWS, "order", "p"), threshold=14, weight=10)
    gc.collect()
    assert [model() for model in models] == [None] * 3
    assert result.recourse(2) == pytest.approx({"order": 8, "short": 2, "fixed": 7, "unused[1]": 3})


def test_fresh_points_are_drawn_beside_the_others(curve):
    squares = [line for line in curve.plot().axes[0].lines if line.get_marker() == "s"]
    drawn = [tuple(xy) for line in squares for xy in line.get_xydata()]
    assert drawn == [(p.out_of_sample.mean, p.out_of_sample.risk) for p in curve.points]
