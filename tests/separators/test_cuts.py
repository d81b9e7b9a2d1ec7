"""Each cut holds at every first stage with whole integers, and an LP's is exact at its own."""

import itertools
from dataclasses import replace

import linked_models
import numpy as np
import pytest
from linked_models import SPOILERS, first_stages, linked_scenarios
from marks import slow
from random_models import cost_table, random_scenarios, session_for
from scipy import sparse

from mpisppy_excessprob.base.scenario import Program, Scenario
from mpisppy_excessprob.recourse import evaluator as evaluator_module
from mpisppy_excessprob.recourse.lps import relaxation
from mpisppy_excessprob.tasks.solve import solve


def check_batch(batch, points, costs):
    """Returns the cuts' heights, by point and cut."""
    heights, own = points @ batch.slopes.T + batch.intercepts, costs[:, batch.scenarios]
    assert (heights <= np.where((batch.costs == np.inf) & (own < np.inf), 0, own) + 1e-6).all()
    return heights


def check_cuts(scenarios, points_of=first_stages):
    """Returns the evaluator's counts of solves."""
    session = session_for(scenarios, threshold=0, weight=0)
    evaluator, everyone = session.evaluator, np.arange(len(scenarios))
    if len(points := points_of(session.problem.first)) == 0:
        return {}
    costs = session.problem.scale * cost_table(scenarios, points)
    rng = np.random.default_rng(0)
    between = [rng.dirichlet(np.ones(3)) @ rng.choice(points, 3) for _ in range(6)]
    for k, x in enumerate([*points, *between]):
        batch = evaluator.cut_at(x, everyone, is_candidate=k % 2 == 1 and k < len(points))
        evaluator.separate(between[k % 6])
        assert batch.scenarios.tolist() == everyone.tolist()
        heights, is_infeasible = check_batch(batch, points, costs), batch.costs == np.inf
        if k < len(points):
            assert (batch.costs <= costs[k] + 1e-6).all()
            assert batch.costs[batch.is_exact] == pytest.approx(costs[k, batch.is_exact], abs=1e-6)
            assert (heights[k, is_infeasible] > 0).all()
            assert heights[k, ~is_infeasible] == pytest.approx(batch.costs[~is_infeasible])
            assert batch.is_exact.all() or session.problem.has_integer_recourse or -np.inf in costs
    assert evaluator.feasibility.allows(points[costs.max(axis=1) < np.inf]).all()
    return session.solver.counts


@pytest.mark.parametrize("spoiler", SPOILERS, ids=lambda spoiler: spoiler.__name__)
def test_variable_upper_bounds_under_each_temptation(spoiler):
    for seed in range(2):
        check_cuts(linked_scenarios(seed, [spoiler, spoiler]))


@pytest.mark.parametrize("seeds", [range(10), slow(range(10, 1000))])
def test_variable_upper_bounds_under_mixed_temptations(seeds, monkeypatch):
    for seed in seeds:
        monkeypatch.setattr(relaxation, "_OWN_MODELS_NONZEROS", seed % 3 * 10**6)
        check_cuts(linked_scenarios(seed))


def test_a_link_whose_overflow_is_also_a_shortfall():
    check_cuts(linked_scenarios(126))


def test_a_closed_link_is_worth_no_more_than_its_overflow_costs():
    """Three clients pay 9 for a unit each. Opening gives room for two, and overflow costs 1."""
    arrays = np.array([[-np.inf], [0.0]]), np.array([[0.0] * 5, [1, 1, 1, 1, np.inf]])
    matrix, cost = sparse.csr_array([[-2.0, 1, 1, 1, -1]]), np.array([0.0, -9, -9, -9, 1])
    program = Program(cost, matrix, *arrays[0], *arrays[1], np.arange(5) < 1)
    evaluator = session_for([Scenario("s", None, program, ("x",))], threshold=0, weight=0).evaluator
    batch = evaluator.cut_at(np.zeros(1), np.arange(1))
    assert (batch.intercepts[0], batch.slopes[0, 0]) == pytest.approx((-24, -2))


@pytest.mark.parametrize(("seed", "spoilers"), [(0, []), (1, []), (0, [linked_models.overflow])])
def test_variable_upper_bounds_raise_the_lp_between_the_integers(seed, spoilers):
    assert sum(is_raised(linked_scenarios(seed + 2 * k, spoilers)) for k in range(10)) >= 2


def is_raised(scenarios):
    x = np.array([0.2, 0.2, 0.2, 2.4])
    plain = [
        replace(s, program=replace(s.program, integer=s.program.integer & False)) for s in scenarios
    ]
    costs = session_for(scenarios, threshold=0, weight=0).evaluator.cut_at(x, np.arange(4)).costs
    return (costs > cost_table(plain, x[None])[0] + 0.1).any()


@pytest.mark.parametrize("seeds", [range(3), slow(range(3, 100))])
def test_one_basis_serves_many_scenarios(seeds):
    points, solves = np.array(list(itertools.product([0.0, 1, 2], [0.0, 1]))), 0
    for seed in seeds:
        one, rng = (
            random_scenarios(seed, "continuous", "continuous")[0],
            np.random.default_rng(seed),
        )
        program = replace(one.program, upper=np.r_[one.program.upper[:-2], np.inf, np.inf])
        scenarios = []
        for j in range(30):
            lower = np.r_[-np.inf, rng.integers(6, 12, 2)]
            upper = np.r_[100, lower[1:] + rng.choice([0, 3, 9, np.inf], 2)]
            own = replace(program, row_lower=lower, row_upper=upper, offset=float(j))
            scenarios.append(replace(one, name=f"s{j}", probability=None, program=own))
        solves += check_cuts(scenarios, lambda first: points)["lp_solves"]
    assert solves < 0.9 * len(seeds) * 30 * (len(points) + 6)


@pytest.mark.parametrize("seeds", [range(16), slow(range(16, 600))])
def test_cuts_from_other_scenarios_duals(seeds):
    tight = 0
    for seed in seeds:
        scenarios = with_one_matrix(linked_scenarios(seed, count=6, least_demand=seed % 3 - 1))
        session = session_for(scenarios, threshold=0, weight=0)
        evaluator, points = session.evaluator, first_stages(session.problem.first)
        if len(points) == 0:
            continue
        costs = session.problem.scale * cost_table(scenarios, points)
        rng, nothing = np.random.default_rng(seed), np.full(6, -np.inf)
        for k in rng.integers(len(points), size=6):
            x = points[k] if k % 2 else (points[k] + rng.choice(points)) / 2
            evaluator.cut_at(x, np.arange(2))
            lent = evaluator.borrow_at(x, np.arange(2, 6), nothing)
            heights, own = check_batch(lent, points, costs), costs[:, lent.scenarios]
            tight += np.count_nonzero(heights[k] > own[k] - 1e-6)
    assert tight > len(seeds)


def test_one_ray_cuts_off_the_other_scenarios_with_one_slope():
    proved = shared = 0
    for seed in range(12):
        spoilers = [linked_models.no_way_out, *[SPOILERS[seed]] * (seed > 3)]
        scenarios = linked_scenarios(seed, spoilers, count=6, least_demand=0)
        matrix = scenarios[0].program.matrix
        scenarios = [replace(s, program=replace(s.program, matrix=matrix)) for s in scenarios]
        session = session_for(scenarios, threshold=0, weight=0)
        evaluator, points = session.evaluator, first_stages(session.problem.first)
        costs = session.problem.scale * cost_table(scenarios, points)
        for k, x in enumerate([points[0], points[3], points[1], points.mean(axis=0) / 4]):
            evaluator.cut_at(x, np.arange(1))
            solves = session.solver.counts["lp_solves"]
            lent = evaluator.borrow_at(x, np.arange(1, 6), np.full(6, -np.inf))
            assert session.solver.counts["lp_solves"] == solves
            check_batch(lent, points, costs)
            slopes, intercepts = lent.slopes[lent.is_exact], lent.intercepts[lent.is_exact]
            assert (slopes @ x + intercepts > 0).all()
            proved += len(slopes)
            if k == 0 and len(slopes) > 1:
                assert (slopes == slopes[0]).all()
                shared += 1
    assert proved > 50 and shared > 5


def with_one_matrix(scenarios):
    """As a reader gives them, where only the rows' sides are random."""
    one = scenarios[0].program
    shared = {name: getattr(one, name) for name in ("cost", "matrix", "lower", "upper", "integer")}
    return [replace(s, program=replace(s.program, **shared)) for s in scenarios]


@pytest.mark.parametrize("seeds", [range(4), slow(range(4, 100))])
def test_a_search_on_borrowed_duals_finds_the_extensive_forms_optimum(seeds, monkeypatch):
    monkeypatch.setattr(evaluator_module, "_FEWEST_TO_BORROW", 1)
    without = "tables", "points", "concurrent_extensive_form"
    borrowers = 0
    for seed in seeds:
        scenarios = with_one_matrix(linked_scenarios(seed, [linked_models.overflow], 28, 1))
        sessions = [
            session_for(scenarios, threshold=20, weight=10, method=method, without=without)
            for method in ("auto", "extensive")
        ]
        ours, truth = (solve(session) for session in sessions)
        borrowers += sessions[0].evaluator.can_borrow
        assert (ours.status, truth.status) == ("optimal", "optimal")
        assert ours.objective == pytest.approx(truth.objective, rel=2e-4)
        assert ours.bound <= truth.objective + 1e-6
    assert borrowers >= len(seeds) / 2
