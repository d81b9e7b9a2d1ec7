"""The suite's models and its arithmetic."""

import json
import subprocess
import sys

import numpy as np
import pytest
from generate import SUITE
from generators.newsvendor import newsvendor
from measure import CHECKOUT, Measurement, Row
from measures import proofs_table
from progress import best_plan, false_bounds, gap, row_at
from scaling import speed_up
from suite_report import SuiteReport

from mpisppy_excessprob.inputs.smps import read_smps


def run_of(method, rows, case="a", limit=60, seconds=60.5, **result):
    result = {"status": "time_limit"} | result
    return Measurement(case, method, seconds, 100, result, [], [Row(*r) for r in rows], limit)


@pytest.mark.parametrize("recipe", SUITE, ids=lambda recipe: recipe.family.__name__)
def test_models_are_read_back_and_more_scenarios_extend_fewer(recipe, tmp_path):
    two, three = (recipe.family(*recipe.sizes[:-1], count) for count in (2, 3))
    assert two.scenarios == three.scenarios[:2]
    assert two.scenarios[0] != two.scenarios[1]
    two.write(tmp_path)
    problem = read_smps(tmp_path)
    assert (problem.count, problem.warnings) == (2, [])


def test_a_result_counts_at_the_limit_only_if_it_comes_soon_after():
    prompt, late = (
        run_of("ours", [(3, 50, 100)], seconds=seconds, bound=90, objective=100)
        for seconds in (61, 92)
    )
    assert [gap(row_at(prompt, mark)) for mark in (2, 15, 60)] == [None, 0.5, 0.1]
    assert gap(row_at(late, 60)) == 0.5
    assert row_at(prompt, 120) is None


def test_speed_up_is_to_the_gap_that_both_runs_reach():
    serial = run_of("1 rank", [(2, 50, 100), (40, 90, 100)])
    parallel = run_of("2 ranks", [(2, 50, 100), (25, 92, 100), (50, 99, 100)])
    assert (speed_up(serial, parallel), speed_up(parallel, serial)) == ("1.60", "0.62")


def test_summary():
    proved = {"status": "optimal", "seconds": 20, "bound": 100, "objective": 100}
    runs = [
        run_of("ours", [(3, 96, 100)], "a", **proved),
        run_of("ours", [(3, 99, 100)], "b"),
        run_of("baseline", [(3, 92, 100)], "a"),
        run_of("baseline", [(3, None, 110)], "b"),
    ]
    text = SuiteReport(runs, {"a": 100, "b": 100}).tables()
    assert "| Proved | 1 of 2 | 0 of 2 |" in text
    assert "| Gap at 15 s, geometric mean | 2.00% | 40% |" in text
    assert "| Gap at 60 s, geometric mean | 0.10% | 40% |" in text
    assert "| Baseline's gap / this gap at 15 s, median | 101 | 1 |" in text
    assert "| Plans within 1% at 5 s | 2 of 2 | 1 of 2 |" in text


@pytest.mark.parametrize(("sign", "sense"), [(1, "minimize"), (-1, "maximize")])
def test_a_bound_past_any_plan_is_a_fault_even_if_withdrawn(sign, sense):
    runs = [
        run_of("ours", [(1, sign * 101, None), (2, sign * 90, sign * 120)], sense=sense),
        run_of("ef", [(1, sign * 99, sign * 100)], sense=sense),
    ]
    for best_known, methods in ((None, ["ours"]), (sign * 98, ["ours", "ef"])):
        faults = false_bounds(runs, best_plan(runs, best_known))
        assert [fault.split()[1] for fault in faults] == methods


@pytest.mark.slow
def test_all_methods_reach_the_newsvendors_optimum_and_are_not_run_twice(tmp_path):
    pytest.importorskip("pyscipopt")
    threshold, weight, model = -165, 200, newsvendor(8)
    model.write(tmp_path / "news")
    entry = {"smps": "news", "threshold": threshold, "weight": weight}
    (tmp_path / "suite.json").write_text(json.dumps({"mean_risk": [entry]}))
    demands = np.array([scenario["RHS", "demand"] for scenario in model.scenarios])
    # The optimum is at a demand, or where a scenario's cost meets the threshold.
    orders = np.array([*demands, -threshold / 4, *(threshold + 9 * demands) / 5])[:, None]
    costs = 5 * orders - 9 * np.minimum(orders, demands)
    optimum = (costs + weight * (costs > threshold + 1e-9)).mean(axis=1).min()

    command = [sys.executable, CHECKOUT / "benchmarks" / "suite.py", tmp_path, "--out", tmp_path]
    subprocess.run([*command, "--baseline", CHECKOUT], check=True)
    files = sorted((tmp_path / "runs").iterdir())
    runs = [json.loads(file.read_text())["run"] for file in files]
    assert [run["result"]["objective"] for run in runs] == pytest.approx([optimum] * 5, rel=1e-4)
    assert all(run["rows"] for run in runs)
    subprocess.run(command, check=True)
    assert [json.loads(file.read_text())["run"] for file in files] == runs
    assert (tmp_path / "suite.png").exists()


def test_a_measure_is_compared_with_the_probability_and_with_its_extensive_form():
    stopped = run_of("EF", [(1, 90, 100)], limit=20, seconds=20)
    pairs = {
        ("a", name): (run_of("ours", [], limit=None, seconds=seconds, status="optimal"), stopped)
        for name, seconds in (("probability", 1), ("cvar", 2))
    }
    row = "| a | cvar | proved in 2.0 s | 2.00 | 10.00% at 20 s | over 10.0 |"
    assert row in proofs_table(pairs)
