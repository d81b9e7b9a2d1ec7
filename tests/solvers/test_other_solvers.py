"""Every installed solver that is reached through Pyomo, against values known by hand."""

import functools
import itertools
import math

import forked
import numpy as np
import pyomo.environ as pyo
import pytest
from commands import FARMER, FARMER_OPTIMUM, FARMER_RISK
from scipy import sparse
from small_models import farmer_model, newsvendor

from mpisppy_excessprob import InputError, evaluate, frontier, solve
from mpisppy_excessprob.base.scenario import Program
from mpisppy_excessprob.solvers import Model, Outcome, Request, Solver, open_backend

INF = math.inf
QUICK = ("glpk", "cbc", "appsi_cbc", "scip_direct", "cplex_direct", "xpress_direct")
SLOW = ("scip", "scip_persistent", "cplex_persistent", "appsi_cplex", "xpress_persistent")


@functools.cache
def backend(name):
    try:
        return open_backend(name)
    except InputError:
        return None


@pytest.fixture(params=[*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)])
def name(request):
    if backend(request.param) is None:
        pytest.skip(f"{request.param} is not installed")
    return request.param


def solved(name, cost, rows, row_upper, upper, integer, **request):
    size = len(cost)
    matrix = sparse.csr_array(np.array(rows, float).reshape(-1, size))
    sides = np.full(len(row_upper), -INF), np.array(row_upper, float)
    bounds = np.zeros(size), np.full(size, float(upper))
    program = Program(np.array(cost, float), matrix, *sides, *bounds, np.full(size, integer), 10.0)
    return Model(Solver(backend(name)), program, "test", "master").solve(Request(**request))


def test_an_lp_has_duals(name):
    solution = solved(name, [-3, -1, 2], [[2, 1, 1]], [9], 4, False, wants_duals=True)
    assert solution.objective == pytest.approx(10 - 13)
    assert solution.duals == pytest.approx([-1], abs=1e-7)


@pytest.mark.parametrize("gap", [0, 0.2])
def test_a_mip_has_a_true_bound_within_its_gap(name, gap):
    random = np.random.default_rng(1)
    weights = random.integers(100, 999, (2, 12))
    cost, room = -weights.mean(axis=0) - random.random(12), weights.sum(axis=1) // 2
    points = np.array(list(itertools.product([0, 1], repeat=12)))
    optimum = 10 + (points[(points @ weights.T <= room).all(axis=1)] @ cost).min()
    solution = solved(name, cost, weights, room, 1.5, True, rel_gap=gap)
    assert solution.outcome is Outcome.OPTIMAL
    assert solution.bound - 1e-5 <= optimum <= solution.objective + 1e-5
    assert solution.objective - solution.bound <= gap * abs(solution.bound - 10) + 1e-4


@pytest.mark.parametrize("integer", [False, True])
def test_infeasible_and_unbounded_are_told_apart(name, integer):
    assert solved(name, [-1, 1], [[1, 1]], [-1], INF, integer).outcome is Outcome.INFEASIBLE
    assert solved(name, [-1, 1], [[-1, 1]], [1], INF, integer).outcome is Outcome.UNBOUNDED


def test_the_farmer(name):
    result = solve(farmer_model(), threshold=-55000, weight=30000, solver_name=name)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(-107428.571429, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "lagrangian", "extensive"])
def test_a_frontier(name, method):
    points = frontier(newsvendor(), threshold=14, solver_name=name, method=method).points
    found = sorted((point.mean, point.excess_probability) for point in points)
    assert np.array(found) == pytest.approx(np.array([(7.6, 0.2), (9.2, 0)]), rel=1e-3)


def test_a_solver_without_integers_is_refused():
    with pytest.raises(InputError, match="'ipopt' solves no MIPs"):
        open_backend("ipopt")


def test_a_row_that_is_nearly_met_needs_another_unit(name):
    def change(model, j):
        model.short.domain = pyo.NonNegativeIntegers

    model = newsvendor(change, demands=[4.0], probabilities=[1.0])
    result = evaluate(model, threshold=0, first_stage={"x": 2 - 3e-6}, solver_name=name)
    assert result.mean == pytest.approx(2 + 3 * 3, abs=1e-4), result.message


def test_a_recourse_with_more_digits_than_a_solver_prints(name):
    demand = 1e5 / 3
    model = newsvendor(demands=[demand], probabilities=[1.0])
    result = evaluate(model, threshold=0, first_stage={"x": 1 / 7}, solver_name=name)
    assert result.mean == pytest.approx(3 * demand - 2 / 7, rel=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("gap", [1e-4, 0.2])
def test_mpisppys_extensive_form_claims_a_true_bound(name, sign, gap, tmp_path):
    risk = f"--excess-threshold {-55000 * sign} --excess-weight 30000 --rel-gap {gap}"
    flags = f"--solver-name {name} --EF --tee-EF" + " --farmer-maximize" * (sign < 0)
    result = forked.run(f"solve {FARMER} {risk} {flags}", tmp_path).result
    assert FARMER_OPTIMUM - 0.02 <= sign * result["objective"] <= FARMER_OPTIMUM * (1 - gap)
    assert result["bound"] is None or sign * result["bound"] <= FARMER_OPTIMUM + 1e-3
    assert result["status"] == "optimal" or (gap == 0.2 and name in ("glpk", "appsi_cbc"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["glpk", "cbc"], indirect=True)
def test_a_stock_hub_needs_no_qp(name, tmp_path):
    stock = f"solve {FARMER_RISK} --solver-name {name} --excess-stock-hub --default-rho 1"
    result = forked.run(f"{stock} --max-iterations 2 --max-solver-threads 1", tmp_path).result
    assert result["bound"] <= FARMER_OPTIMUM <= result["objective"] + 0.02
    assert "linearised" in result["message"]
    refused = forked.run(f"{stock} --fwph-hub", tmp_path)
    assert refused.code == 2 and "give --fwph-qp-solver-name" in refused.output
