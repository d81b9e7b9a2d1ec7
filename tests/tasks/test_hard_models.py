"""A run on a model that no solver can finish still gives a real plan and a true bound."""

import numpy as np
import pytest
from random_models import session_for
from scipy import sparse

from mpisppy_excessprob.base.scenario import Program, Scenario
from mpisppy_excessprob.tasks import searching
from mpisppy_excessprob.tasks.solve import solve

ROWS, ITEMS, FIXED_COST = 5, 40, 1e5


def market_split(first_stage, seed, offset):
    """Columns: a binary that nothing needs, the items, and what each row is missed by."""
    weights = np.random.default_rng(seed).integers(0, 100, (ROWS, ITEMS))
    matrix = np.hstack([np.ones((ROWS, 1)), weights, np.eye(ROWS), -np.eye(ROWS)])
    is_binary, halves = np.arange(matrix.shape[1]) <= ITEMS, weights.sum(axis=1) // 2 * 1.0
    bounds = np.zeros(len(is_binary)), np.where(is_binary, 1.0, np.inf)
    cost = 1.0 * ~is_binary
    program = Program(cost, sparse.csr_array(matrix), halves, halves, *bounds, is_binary, offset)
    return Scenario(f"s{offset}", None, program, tuple(f"x{i}" for i in range(first_stage)))


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_unproved_recourse_gives_a_plan_within_the_gap(method):
    scenarios = [market_split(1, j, FIXED_COST + j) for j in range(2)]
    options = {"threshold": FIXED_COST + 500, "weight": 0, "rel_gap": 0.01, "method": method}
    result = solve(session_for(scenarios, **options))
    assert result.status == "optimal"
    assert result.bound <= FIXED_COST + 0.5 + 1e-6 < result.objective <= 1.01 * FIXED_COST
    assert 0 < result.recourse_gap < 0.01 and "Not every recourse was proved" in result.message


def test_a_quantile_comes_from_the_best_plan_in_its_part_of_the_time(monkeypatch):
    monkeypatch.setattr(searching, "_THRESHOLD_PART", 1e-4)
    scenarios = [market_split(1 + ITEMS, 0, 5000.0 + 100 * j) for j in range(5)]
    session = session_for(scenarios, threshold_quantile=0.8, weight=100, time_limit=2000)

    def end_the_time():
        if "threshold" in session.state.decisions and session.solver.meter.work > 0.3:
            session.stop.request("time_limit")

    session.stop.listeners.append(end_the_time)
    result = solve(session)
    assert result.status == "time_limit" and "not a proved one" in result.message
    assert result.threshold >= 5300 and result.objective == result.mean + 100 * 0.2
    assert 5200 - 1e-6 <= result.bound < result.objective
