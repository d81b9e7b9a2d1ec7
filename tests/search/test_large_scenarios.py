"""The methods for large scenarios, on models that are small enough to have a known answer."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from generators.distribution import distribution
from generators.expansion import expansion
from linked_models import first_stages, linked_scenarios
from marks import slow
from parts import objective_of
from planning_models import stocking_truth
from random_models import FIRST_STAGES, cost_table, session_for, with_master
from scipy import sparse

import mpisppy_excessprob
from mpisppy_excessprob.base import memory
from mpisppy_excessprob.base.scenario import Program, Scenario
from mpisppy_excessprob.base.stop import Stop
from mpisppy_excessprob.benders.projection import projected
from mpisppy_excessprob.benders.screening import Screening
from mpisppy_excessprob.inputs.smps import records
from mpisppy_excessprob.problem import assembly
from mpisppy_excessprob.recourse.loaded import RecourseRows
from mpisppy_excessprob.recourse.local import LocalScenarios
from mpisppy_excessprob.tasks.building import build
from mpisppy_excessprob.tasks.solve import solve


@pytest.fixture(autouse=True)
def all_are_large(monkeypatch):
    monkeypatch.setattr(assembly, "_LARGE_ROWS", 0)
    monkeypatch.setattr(assembly, "_LARGE_ROWS_FOR_A_VARIABLE", 0)


def with_single_rows(seed):
    """Rows of every sense and sign on one column each, which may tie, repeat and contradict."""
    rng, scenarios = np.random.default_rng(seed), []
    singles = np.eye(3)[rng.integers(3, size=5)] * rng.choice([-2, -1, 0.5, 1], (5, 1))
    recourse = np.vstack([singles, rng.integers(-1, 3, (2, 3))])
    # A row with no recourse would be the first stage's, which the points need not meet.
    recourse[~recourse.any(axis=1), 0] = 1
    bounds = (
        np.r_[0, 0, rng.choice([-np.inf, -3, 0], 3)],
        np.r_[2, 2, rng.choice([2, 6, np.inf], 3)],
    )
    for j in range(3):
        matrix = sparse.csr_array(np.hstack([rng.integers(-1, 2, (7, 2)), recourse]))
        lower = rng.choice([-np.inf, -4, -2, 0, 1], 7, p=[0.3, 0.3, 0.2, 0.1, 0.1])
        upper = lower.clip(-3) + rng.choice([0, 4, 8, np.inf], 7, p=[0.05, 0.25, 0.4, 0.3])
        cost = rng.integers(-3, 4, 5) * 1.0
        program = Program(cost, matrix, lower, upper, *bounds, np.zeros(5, bool), float(j))
        scenarios.append(Scenario(f"s{j}", None, program, ("a", "b")))
    return scenarios


def check_cuts(scenarios, points_of, **options):
    """Returns how many LPs had a recourse, and how many had none."""
    session = session_for(scenarios, threshold=0, weight=0, **options)
    evaluator, points = session.evaluator, points_of(session.problem.first)
    costs = session.problem.scale * cost_table(scenarios, points)
    for k, x in enumerate(points):
        batch = evaluator.cut_at(x, np.arange(len(scenarios)), is_candidate=k % 2 == 1)
        heights, is_infeasible = points @ batch.slopes.T + batch.intercepts, batch.costs == np.inf
        assert (heights <= np.where(is_infeasible & (costs < np.inf), 0, costs) + 1e-6).all()
        assert (heights[k, is_infeasible] > 0).all()
        assert heights[k, ~is_infeasible] == pytest.approx(batch.costs[~is_infeasible], abs=1e-6)
        if not session.problem.has_integer_recourse:
            assert batch.costs == pytest.approx(costs[k], abs=1e-6)
    assert (evaluator.floors() <= costs[costs.max(axis=1) < np.inf] + 1e-6).all()
    return np.array([np.isfinite(costs).sum(), (costs == np.inf).sum()])


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("seeds", [range(4), slow(range(4, 300))], ids=["few", "many"])
def test_rows_as_bounds_give_the_true_costs_and_cuts_under_them(seeds, solver):
    grid = np.array(list(itertools.product([0, 0.7, 2], repeat=2)))
    counts = sum(check_cuts(with_single_rows(s), lambda _: grid, solver_name=solver) for s in seeds)
    assert counts.min() > 3 * len(seeds)


@pytest.mark.parametrize("seeds", [range(2), slow(range(2, 200))], ids=["few", "many"])
def test_cuts_with_variable_upper_bounds(seeds):
    for seed in seeds:
        check_cuts(linked_scenarios(seed), first_stages)


def test_a_projection_is_the_nearest_point_of_the_level_set():
    """In units of the weights that is (1, 1), on the row a + 2 b >= 2."""
    matrix, free = sparse.csr_array([[1.0, 2]]), np.full(2, np.inf)
    sides = np.array([2.0]), free[:1]
    program = Program(np.array([1.0, 0]), matrix, *sides, np.zeros(2), free, free < 0)
    origin, weights = np.zeros(2), np.array([1.0, 2])
    assert projected(program, 5.0, origin, weights) == pytest.approx([1, 0.5])
    assert projected(program, 0.4, origin, weights) == pytest.approx([0.4, 0.8])
    assert projected(replace(program, upper=np.ones(2) / 2), 5.0, origin, weights) is None


@pytest.mark.parametrize("seeds", [range(4), slow(range(4, 200))], ids=["few", "many"])
def test_the_search_finds_the_listed_optimum(seeds):
    for seed in seeds:
        recourse = ["continuous", "limited", "mixed"][seed // 2 % 3]
        truth = stocking_truth(seed, FIRST_STAGES[seed % 4], recourse, count=5)
        weight, max_prob = objective_of(seed // 3).values()
        risk = {"threshold": truth.threshold, "weight": weight, "max_prob": max_prob}
        result = solve(session_for(truth.scenarios, strategy=with_master, **risk))
        if (optimum := truth.optimum(weight, max_prob=max_prob or 1.0)) == math.inf:
            assert result.status == "infeasible", seed
        else:
            assert result.status == "optimal", seed
            assert result.bound - 1e-5 <= optimum <= result.objective + 1e-5, seed


@pytest.mark.parametrize(
    ("model", "risk"),
    [
        (expansion(2, 12, 3), {"measure": "cvar", "level": 0.6, "weight": 1}),
        (distribution(3, 4, 6, 3), {"threshold": 5000, "weight": 1000}),
        slow(expansion(2, 24, 5, lump=50), {"threshold": 5e5, "weight": 1e5}),
    ],
)
def test_no_scenario_is_solved_with_its_first_stage_free(model, risk, tmp_path, monkeypatch):
    model.write(tmp_path / "model")
    model = mpisppy_excessprob.SmpsModel(tmp_path / "model")
    truth = mpisppy_excessprob.solve(model, method="extensive", rel_gap=1e-6, **risk)
    monkeypatch.setattr(LocalScenarios, "_alone", lambda *_: pytest.fail("solved with x free"))
    monkeypatch.setattr(LocalScenarios, "big_m", lambda *_: pytest.fail("an M was derived"))
    result = mpisppy_excessprob.solve(model, **risk)
    assert (result.status, truth.status) == ("optimal", "optimal")
    assert result.objective == pytest.approx(truth.objective, rel=1.1e-4)
    assert result.bound <= truth.objective * (1 + 1e-7)


@pytest.mark.parametrize(
    "risk",
    [{"weight": 4e4}, {"max_prob": 0.3}, slow({"weight": 1, "mean_weight": 0})],
    ids=["weight", "limit", "probability"],
)
def test_screened_rounds_and_postponed_nodes_keep_the_optimum(risk, tmp_path, monkeypatch):
    expansion(2, 8, 8).write(tmp_path / "model")
    model = mpisppy_excessprob.SmpsModel(tmp_path / "model")
    risk = risk | {"threshold": 108_650}
    truth = mpisppy_excessprob.solve(model, method="extensive", rel_gap=1e-6, **risk)
    screen, verdicts = Screening.cut_at, []
    monkeypatch.setattr(Screening, "cut_at", lambda *a: verdicts.append(screen(*a)) or verdicts[-1])
    result = mpisppy_excessprob.solve(model, known_optimum=truth.first_stage, **risk)
    assert (result.status, truth.status) == ("optimal", "optimal")
    assert result.objective == pytest.approx(truth.objective, rel=1.1e-4)
    assert result.bound <= truth.objective * (1 + 1e-7)
    assert set(verdicts) == {True, False} or "mean_weight" in risk
    assert next(part for part in result.parts if part.name == "postponing").splits


def test_matrices_with_one_pattern_share_their_indices():
    def create(name):
        entries = np.array([[1.0, 0, 0], [float(name), 2, 0], [0, name == "4", 3]])
        ones, matrix = np.ones(3), sparse.csr_array(entries)
        program = Program(ones, matrix, ones, 9 * ones, 0 * ones, 9 * ones, ones < 0)
        return Scenario(name, None, program, ("x",))

    programs = [scenario.program for scenario in build(["2", "3", "4"], create, Stop(), False)]
    for own in (programs, list(map(RecourseRows(1).of, programs))):
        two, three, four = (program.matrix for program in own)
        assert three.indices is two.indices and four.indices is not three.indices
        assert [m.toarray()[-2:].tolist() for m in (two, three, four)] == [
            [[entry, 2, 0], [0, entry == 4, 3]] for entry in (2, 3, 4)
        ]


def test_a_time_limit_ends_the_reading(tmp_path, monkeypatch):
    expansion(2, 12, 3).write(tmp_path / "model")
    monkeypatch.setattr(records, "_CHUNK_CHARACTERS", 100)
    result = mpisppy_excessprob.solve(mpisppy_excessprob.SmpsModel("model"), time_limit=1e-9)
    assert result.status == "time_limit" and "while reading" in result.message


def test_scenarios_that_cannot_fit_are_refused_after_two(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**26)
    width, built = 2**17, []

    def build_row(row):
        built.append(row)
        cost, matrix = np.full(width, row["price"]), sparse.csr_array(np.ones((1, width)))
        return mpisppy_excessprob.Matrices(cost, matrix, 1, names=[f"v{k}" for k in range(width)])

    model = mpisppy_excessprob.TableModel(
        build_row, [{"price": 1.0 + k} for k in range(99)], ["v0"]
    )
    with pytest.raises(mpisppy_excessprob.InputError, match=r"asks for 99, but .* at most"):
        mpisppy_excessprob.solve(model)
    assert len(built) < 5
