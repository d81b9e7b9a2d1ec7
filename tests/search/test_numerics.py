"""Models at the edge of floating point and of solver tolerances, with their right values."""

from dataclasses import replace

import numpy as np
import pytest
from random_models import Truth, random_scenarios, session_for
from scipy import sparse

from mpisppy_excessprob.base.scenario import Program, Scenario
from mpisppy_excessprob.tasks.solve import solve

INF = np.inf


def scenario(name, size, cost, rows, bounds, integer):
    """`rows` are (lower, coefficients, upper), and `bounds` are (lower, upper) pairs."""
    row_lower, matrix, row_upper = (np.array(part, float) for part in zip(*rows, strict=True))
    lower, upper = np.array(bounds, float).T.copy()
    program = Program(
        np.array(cost, float),
        sparse.csr_array(matrix),
        row_lower,
        row_upper,
        lower,
        upper,
        np.array(integer, bool),
    )
    return Scenario(name, None, program, tuple(f"x{i}" for i in range(size)))


def optimum(scenarios, **options):
    result = solve(session_for(scenarios, **{"threshold": 100, "weight": 1, **options}))
    assert result.status == "optimal", result.message
    return result.objective


def test_derived_bounds_that_cross_by_rounding():
    """0.3 - 0.2 is less than 0.1 in floating point."""
    bounds = [(0.1, INF), (0.2, INF), (0, INF), (0, INF)]
    scenarios = [
        scenario(
            f"s{d}",
            3,
            [1, 1, 1, 3],
            [(-INF, [1, 1, 0, 0], 0.3), (d, [0, 0, 1, 1], INF)],
            bounds,
            [0] * 4,
        )
        for d in (1, 2)
    ]
    assert optimum(scenarios) == pytest.approx(2.3)


@pytest.mark.parametrize("seed", [1, 4, 5])
def test_huge_penalties_do_not_drown_the_real_costs(seed):
    plain = random_scenarios(seed, "integer", "continuous")
    truth = Truth(plain, seed=seed)

    def penalised(program, count=40):
        extra = sparse.csr_array(np.tile([[0.0], [1.0], [0.0]], count))
        return replace(
            program,
            cost=np.r_[program.cost, np.full(count, 1e12)],
            matrix=sparse.hstack([program.matrix, extra], format="csr"),
            lower=np.r_[program.lower, np.zeros(count)],
            upper=np.r_[program.upper, np.full(count, INF)],
            integer=np.r_[program.integer, np.zeros(count, bool)],
        )

    scenarios = [replace(s, program=penalised(s.program)) for s in plain]
    found = optimum(scenarios, threshold=truth.threshold, weight=10)
    assert truth.sign * found == pytest.approx(truth.optimum(10), rel=1e-4)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("big", [1e7, 1e9, 1e12])
def test_big_m_rows_in_the_recourse_do_not_leak(big, solver):
    """Making anything costs 10 to set up: worth it for the second scenario only."""
    bounds = [(0, 1), (0, INF), (0, 1), (0, INF)]
    scenarios = [
        scenario(
            f"s{d}",
            1,
            [50, 1, 10, price],
            [(-INF, [0, 1, -big, 0], 0), (d, [1, 1, 0, 1], INF)],
            bounds,
            [1, 0, 1, 0],
        )
        for d, price in ((2, 4), (3, 100))
    ]
    assert optimum(scenarios, solver_name=solver) == pytest.approx(10.5)


@pytest.mark.parametrize("big", [1e6, 1e10])
def test_big_m_rows_do_not_leak_through_the_recourse_table(big):
    rows = [(-INF, [-big, 1], 0)]
    scenarios = [scenario(f"s{d}", 1, [10, -d], rows, [(0, 1)] * 2, [1, 1]) for d in (1, 3)]
    assert optimum(scenarios) == 0


def test_a_budget_in_large_units_is_kept():
    rows = [(-INF, [1e9, 1e9 + 1, 0], 2e9), (0, [1, 0, 1], INF)]
    assert optimum([scenario("s", 2, [-1, -1, 1], rows, [(0, 1)] * 3, [1, 1, 0])]) == -1


def test_boxes_end_at_large_breakpoints():
    lot = 1e8
    scenarios = [
        scenario(f"s{d}", 1, [1 / lot, -2], [(-INF, [-1, lot], 0)], [(0, 5 * lot), (0, d)], [0, 1])
        for d in (1, 3, 4)
    ]
    assert optimum(scenarios, node_limit=100) == pytest.approx(-5 / 3)


@pytest.mark.parametrize("method", ["auto", "lagrangian", "extensive"])
def test_only_the_risk_limit_keeps_the_problem_bounded(method):
    bounds = [(0, INF)] * 2
    gains = scenario("gains", 1, [0, -3], [(-INF, [-1, 1], 0)], bounds, [0, 1])
    pays = scenario("pays", 1, [0, 1], [(0, [-1, 1], INF)], bounds, [0, 1])
    found = optimum([gains, pays], threshold=5, weight=0, max_prob=0.2, method=method)
    assert found == pytest.approx(-5)


@pytest.mark.parametrize("seed", range(6))
def test_a_huge_constant_does_not_widen_the_gap(seed):
    plain = random_scenarios(seed + 10, "binary", "mixed")
    scenarios = [
        replace(s, program=replace(s.program, offset=s.program.offset + 1e9)) for s in plain
    ]
    truth = Truth(plain, threshold=0)
    found = optimum(scenarios, weight=0, rel_gap=0, abs_gap=0.01)
    assert truth.sign * found - 1e9 == pytest.approx(truth.optimum(0), abs=0.01)


@pytest.mark.parametrize("method", ["auto", "lagrangian", "extensive"])
def test_tiny_weights(method):
    scenarios = random_scenarios(4, "mixed", "mixed", count=4)
    truth = Truth(scenarios, seed=4)
    risk = {"threshold": truth.threshold, "weight": 1e-6, "mean_weight": 1e-7}
    result = solve(session_for(scenarios, method=method, **risk))
    expected = pytest.approx(1e-7 * truth.sign * truth.optimum(10), rel=2e-4)
    assert (result.status, result.objective, result.bound) == ("optimal", expected, expected)


@pytest.mark.parametrize(("seed", "kind"), [(17, "integer"), (449, "integer")])
def test_dual_of_an_infeasible_node_ends(seed, kind):
    scenarios = random_scenarios(seed, kind, "integer")
    truth = Truth(scenarios, seed=seed)
    least = min((probability for _, probability in truth.cases()), default=1.0)
    options = {"threshold": truth.threshold - 3 * truth.sign, "max_prob": 0.9 * least}
    result = solve(session_for(scenarios, method="lagrangian", **options))
    assert result.status == "infeasible"
