"""The suite's models, its rules, and what it keeps."""

import itertools
import json
import shlex
from pathlib import Path

import kept
import numpy as np
import pytest
import suite
from generate import SUITE
from generators.held_out.tour import tour
from generators.newsvendor import newsvendor
from generators.portfolio import portfolio
from instances import Instance, read_suite
from measure import CHECKOUT, Measurement, Row
from progress import best_plan, false_bounds, gap, row_at
from scaling import speed_up
from suite_report import Comparison, tables

from mpisppy_excessprob import SmpsModel, evaluate, solve
from mpisppy_excessprob.inputs.smps import read_smps

LISTING = {
    "mean_risk": [
        {"smps": "a", "threshold": -5, "weight": 2, "max_prob": 0.1, "best_known": 7},
        {"smps": "b", "threshold": 1, "weight": 3, "held_out": True},
    ],
    "risk_neutral": {"e": 4},
    "chance": [{"smps": "c", "cc_indicator_var": "ok", "cc_alpha": 0.1, "optimum": 8}],
    "cvar": [{"smps": "d", "level": 0.8, "mean_weight": 0, "optimum": 9}],
}


def run_of(method, rows, case="a", limit=60, seconds=60.5, **result):
    result = {"status": "time_limit"} | result
    return Measurement(case, method, seconds, 100, result, [], [Row(*r) for r in rows], limit)


def proof(seconds):
    return {"rows": [], "status": "optimal", "seconds": seconds, "bound": 100, "objective": 100}


def stuck(bound, plan, **rest):
    return {"rows": [(3, bound, plan)], **rest}


def compared(ours, ef, name="a", **case):
    runs = {"ours": run_of("ours", **ours), "ef": run_of("ef", **ef)}
    return Comparison(Instance(name, None, {}, **case), runs, 100)


@pytest.fixture
def flags(tmp_path):
    (tmp_path / "suite.json").write_text(json.dumps(LISTING))
    return [str(tmp_path), "--out", str(tmp_path)]


@pytest.mark.parametrize(
    "recipe", list(itertools.chain(*SUITE.values())), ids=lambda recipe: recipe.family.__name__
)
def test_models_are_read_back_and_more_scenarios_extend_fewer(recipe, tmp_path):
    two, three = (recipe.family(*recipe.sizes[:-1], count) for count in (2, 3))
    assert two.scenarios == three.scenarios[:2]
    assert two.scenarios[0] != two.scenarios[1]
    two.write(tmp_path)
    problem = read_smps(tmp_path)
    assert (problem.count, problem.warnings) == (2, [])


def test_a_case_is_held_out_exactly_if_its_generator_is():
    for recipe in itertools.chain(*SUITE.values()):
        assert recipe.keys.get("held_out", False) == (".held_out." in recipe.family.__module__)


def test_the_tour_is_the_best_order_of_visits(tmp_path):
    model = tour(4, 2)
    model.write(tmp_path)
    columns = model._columns

    def cost(order, scenario):
        clock = paid = 0
        for k, (i, j) in enumerate(itertools.pairwise((0, *order, 0))):
            go = f"go{i}_{j}_{k}"
            opens = -columns[f"visit{j}_0"].entries["opens0"] if j else 0
            clock = max(clock - scenario[go, f"leg{k}"], opens)
            paid += columns[go].entries["COST"] + (max(clock - opens - 150, 0) if j else 0)
        return paid + 2 * max(clock - 480, 0)

    orders = itertools.permutations(range(1, 5))
    best = min(np.mean([cost(order, s) for s in model.scenarios]) for order in orders)
    assert solve(SmpsModel(tmp_path), method="extensive").objective == pytest.approx(best, rel=1e-4)


def test_unequal_probabilities_are_written(tmp_path):
    model = newsvendor(2)
    model.likelihoods = [1, 3]
    model.write(tmp_path)
    problem = read_smps(tmp_path)
    assert [problem.scenario(name).probability for name in problem.names()] == [0.25, 0.75]


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        (
            "",
            [
                ("a", 7, "--excess-threshold=-5 --excess-weight=2"),
                ("c", 8, "--cc-indicator-var=ok --cc-alpha=0.1"),
                (
                    "d",
                    9,
                    "--excess-measure=cvar --excess-level=0.8 --excess-mean-weight=0 "
                    "--excess-weight=1",
                ),
            ],
        ),
        (
            "--objective limit --held-out",
            [("a", None, "--excess-threshold=-5 --excess-max-prob=0.1")],
        ),
        ("--only b --held-out", [("b", None, "--excess-threshold=1 --excess-weight=3")]),
        ("--objective neutral", [("e", 4, "--excess-threshold=0 --excess-weight=0")]),
    ],
)
def test_cases_and_their_flags(flags, more, expected):
    cases = read_suite(suite.parse_options(flags + more.split()))
    found = [(c.name, c.best_known, " ".join(shlex.split(c.arguments)[3:])) for c in cases]
    assert found == expected


@pytest.mark.parametrize(
    ("ours", "ef", "verdict"),
    [
        (stuck(88.1, 100), stuck(90, 100), "yes"),
        (stuck(87.9, 100), stuck(90, 100), "no: gap"),
        (stuck(95, 100.29), stuck(90, 100), "yes"),
        (stuck(95, 100.31), stuck(90, 100), "no: plan"),
        (stuck(105, 99.6, sense="maximize"), stuck(110, 100), "no: plan"),
        (stuck(95, None), stuck(90, 100), "no: gap, plan"),
        (stuck(None, 100), stuck(None, None), "yes"),
        (stuck(90, None), stuck(90, None), "-"),
        (proof(10.9), proof(5), "yes"),
        (proof(11.1), proof(5), "no: proof"),
        (proof(40) | stuck(90, 100), proof(20), "yes"),
        (stuck(90, 100), proof(20), "no: proof"),
        (stuck(90, 100, limit=30), proof(20), "-"),
        (stuck(90, 100, limit=10), stuck(90, 100), "-"),
        (proof(1), {"rows": [], "status": "failed"}, "-"),
    ],
)
def test_never_behind(ours, ef, verdict):
    assert compared(ours, ef).verdict(30) == verdict


def test_tables_keep_the_held_out_cases_apart():
    usual, held_out = tables(
        [
            compared(proof(2), stuck(96, 100), best_known=100, published_seconds=127),
            compared({"rows": [(3, 50, 102), (20, 99, 100)]}, proof(4), "b"),
            compared(stuck(1, None), stuck(None, 100), "c", held_out=True),
        ],
        30,
    ).split("## Held out")
    assert "| a | 2.0 s | 100, 4.00% | yes | 2.0 s | +0.00% | 100; published: 100 in 127 s" in usual
    assert "| b | 100, 1.00% | 4.0 s | no: proof | 3.0 s | +2.00% | 100 |" in usual
    assert "| Ours | 1 of 2 | 0.10% | 1 of 2 | 1 of 2 |" in usual
    assert "| `--EF` | 1 of 2 | 0.20% | 2 of 2 | - |" in usual
    assert "| c | no plan | 100, no bound | no: plan | none | none | 100 |" in held_out


def test_runs_are_kept_and_a_check_gets_the_best_plan_so_far(flags, monkeypatch):
    plans, calls = iter([9, 8, 10, 11, 12, 13]), []

    def measure(case, method, arguments, _ranks, limit, _checkout):
        _, _, path = arguments.partition("--excess-known-optimum ")
        calls.append((method, path and kept.read(Path(path))["objective"]))
        return run_of(method, [], case, limit, 1, objective=next(plans), bound=6)

    monkeypatch.setattr(suite, "measure", measure)
    for more in ("", "", "--check", "--check", "--seconds ef=40", "--solver-name b --methods ef"):
        assert not suite.main([*flags, "--only", "a", *more.split()])
    assert calls == [("ours", ""), ("ef", ""), ("ours", 8), ("ours", 8), ("ef", ""), ("ef", "")]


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
def test_all_methods_reach_the_newsvendors_optimum_and_its_plan_is_kept(tmp_path):
    threshold, weight, model = -165, 200, newsvendor(8)
    model.write(tmp_path / "news")
    entry = {"smps": "news", "threshold": threshold, "weight": weight}
    (tmp_path / "suite.json").write_text(json.dumps({"mean_risk": [entry]}))
    demands = np.array([scenario["RHS", "demand"] for scenario in model.scenarios])
    # The optimum is at a demand, or where a scenario's cost meets the threshold.
    orders = np.array([*demands, -threshold / 4, *(threshold + 9 * demands) / 5])[:, None]
    costs = 5 * orders - 9 * np.minimum(orders, demands)
    optimum = (costs + weight * (costs > threshold + 1e-9)).mean(axis=1).min()

    assert not suite.main([str(tmp_path), "--out", str(tmp_path), "--baseline", str(CHECKOUT)])
    runs = [json.loads(file.read_text()) for file in (tmp_path / "runs").iterdir()]
    assert [run["result"]["objective"] for run in runs] == pytest.approx([optimum] * 3, rel=1e-4)
    assert all(run["rows"] for run in runs)
    (plan,) = (tmp_path / "plans").iterdir()
    result = evaluate(SmpsModel(tmp_path / "news"), first_stage=plan, threshold=-165, weight=weight)
    assert result.objective == pytest.approx(optimum, rel=1e-4)


@pytest.mark.slow
def test_rows_of_the_best_mean_at_the_least_risk_are_not_taken_for_plans(tmp_path):
    portfolio(8, 20).write(tmp_path / "fund")
    entry = {"smps": "fund", "level": 0.75, "mean_weight": 0}
    (tmp_path / "suite.json").write_text(json.dumps({"cvar": [entry]}))
    assert not suite.main([str(tmp_path), "--out", str(tmp_path), "--methods", "ours"])
    (run,) = map(kept.read, (tmp_path / "runs").iterdir())
    assert run["result"]["mean"] < run["result"]["objective"] - 1
    assert run["rows"][-1][-1] == pytest.approx(run["result"]["objective"], rel=1e-4)
