"""The parts' statistics and switches, and the check against a known optimum."""

import math

import numpy as np
import pytest
from planning_models import stocking_truth
from random_models import session_for

from mpisppy_excessprob import InputError
from mpisppy_excessprob.base.errors import SolverFailure
from mpisppy_excessprob.bounds.indicators import probing
from mpisppy_excessprob.branching import reliability
from mpisppy_excessprob.recourse import pools
from mpisppy_excessprob.results.result_json import read_result, write_json
from mpisppy_excessprob.search.node import DirectionSplit
from mpisppy_excessprob.search.tolerances import reported_bound
from mpisppy_excessprob.solvers import Model, Solver, open_backend
from mpisppy_excessprob.solvers.highs import HighsEngine
from mpisppy_excessprob.strategy.assembling import OPTIONAL_NAMES
from mpisppy_excessprob.tasks.solve import solve

NO_SHORTCUTS = ["tables", "points", "concurrent_extensive_form", "solver_tree"]
NO_PLANS = ["scenario_plans", "rounding", "rounding_up", "diving", "neighbours"]


def solved(seed=1, kind=("integer", "continuous"), without=NO_SHORTCUTS, **options):
    truth = stocking_truth(seed, *kind)
    asked = {"threshold": truth.threshold, "weight": 25.0, "rel_gap": 1e-7, **options}
    result = solve(session_for(truth.scenarios, without=without, **asked))
    assert result.objective == pytest.approx(truth.by_big_m(25.0))
    return result


def test_each_part_says_what_it_found(tmp_path):
    result = solved()
    parts = {part.name: part for part in result.parts}
    assert parts["benders"].kind == "bound" and parts["benders"].bounds and parts["benders"].cuts
    assert sum(part.plans for part in result.parts) and parts["reliability"].splits
    assert 0 < sum(part.seconds for part in result.parts) <= result.seconds
    write_json(result, tmp_path / "result.json")
    assert read_result(tmp_path / "result.json").parts == result.parts


@pytest.mark.parametrize(
    "kind", [("integer", "continuous"), ("continuous", "limited"), ("binary", "mixed")]
)
def test_the_search_ends_right_without_every_optional_part(kind):
    result = solved(kind=kind, without=OPTIONAL_NAMES)
    assert result.status == "optimal"
    assert not {part.name for part in result.parts} & set(OPTIONAL_NAMES)


@pytest.mark.parametrize(
    ("names", "message"),
    [("diving, divng", "did you mean diving"), ("benders", "needs benders"), ("", "there are ")],
)
def test_a_name_that_cannot_be_left_out_is_refused(names, message):
    with pytest.raises(InputError, match=message):
        solved(without=names)


def test_a_sound_search_keeps_the_known_optimum():
    assert solved(known_optimum=solved().first_stage).status == "optimal"
    with pytest.raises(InputError, match="is not feasible: x0 = 0"):
        solved(known_optimum={"x0": 0.5, "x1": 0, "x2": 0})


def raised_cuts(monkeypatch):
    add = pools.Pools.add
    monkeypatch.setattr(
        pools.Pools,
        "add",
        lambda self, batch, x: add(self, batch._replace(intercepts=batch.intercepts + 1), x),
    )


def nothing_can_be_held(monkeypatch):
    monkeypatch.setattr(probing.Probing, "_probe", lambda *_: math.inf)


def a_split_with_a_hole(monkeypatch):
    split = DirectionSplit(0, -1.0, 9.0)
    monkeypatch.setattr(reliability.Reliability, "split", lambda *_: split)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (raised_cuts, "benders removes the known optimum by a cut on scenario"),
        (nothing_can_be_held, "probing removes the known optimum"),
        (a_split_with_a_hole, "reliability removes the known optimum by a split"),
    ],
)
def test_the_part_that_removes_the_known_optimum_is_named(fault, message, monkeypatch):
    optimum = solved().first_stage
    fault(monkeypatch)
    with pytest.raises(RuntimeError, match=message):
        solved(known_optimum=optimum, without=NO_SHORTCUTS + NO_PLANS)


def test_a_reported_bound_is_at_most_its_objective():
    goal = session_for(stocking_truth(0, "binary").scenarios, threshold=0.0, weight=1.0).state.goal
    assert reported_bound(goal, 10.0, 11.0) == 10.0
    assert reported_bound(goal, 10.0, 9.0) == 9.0


def test_a_solver_s_bound_above_its_own_objective_is_not_believed(monkeypatch):
    program = stocking_truth(0, "binary").scenarios[0].program
    model, run = Model(Solver(open_backend()), program, "it", "master"), HighsEngine.run

    def too_high(*arguments):
        solution = run(*arguments)
        return solution._replace(bound=solution.objective + 1)

    assert np.isfinite(model.solve().bound)
    monkeypatch.setattr(HighsEngine, "run", too_high)
    with pytest.raises(SolverFailure, match="no usable solution or bound"):
        model.solve()
