"""LPs that are solved side by side give each its true cost, and cuts that hold everywhere."""

from dataclasses import replace

import linked_models
import numpy as np
import pytest
from linked_models import first_stages, linked_scenarios
from marks import slow
from random_models import cost_table, session_for
from scipy import sparse
from test_block_cuts import share, side_by_side
from test_cuts import check_batch

from mpisppy_excessprob.base.scenario import Program, Scenario
from mpisppy_excessprob.solvers import Outcome, Solution
from mpisppy_excessprob.solvers.highs import HighsEngine

COUNT = 6
SPOILERS = [s for s in linked_models.SPOILERS if s is not linked_models.integer_recourse]


def with_own_matrices(scenarios):
    """The first stage's capacities yield less in some."""
    size, changed = len(scenarios[0].first_stage_names), []
    for j, scenario in enumerate(scenarios):
        matrix = scenario.program.matrix.copy()
        has_recourse = abs(matrix[:, size:]).sum(axis=1) > 0
        is_random = (matrix.indices < size) & has_recourse.repeat(np.diff(matrix.indptr))
        matrix.data[is_random] *= 1 - j / 16
        changed.append(replace(scenario, program=replace(scenario.program, matrix=matrix)))
    return changed


def drawn(seed):
    spoilers = [SPOILERS[seed % len(SPOILERS)], linked_models.overflow][: 1 + seed % 2]
    return with_own_matrices(linked_scenarios(seed, spoilers, COUNT))


@pytest.mark.parametrize("seeds", [range(0, 16, 3), slow(range(16, 300))])
def test_costs_and_cuts(seeds):
    stacked = 0
    for seed in seeds:
        scenarios, rng = drawn(seed), np.random.default_rng(seed)
        session = session_for(scenarios, threshold=0, weight=0)
        points = first_stages(session.problem.first)
        costs = session.problem.scale * cost_table(scenarios, points)
        for k, x in enumerate([*points, *rng.dirichlet(np.ones(len(points)) / 9, 4) @ points]):
            asked = np.sort(rng.permutation(COUNT)[: rng.integers(2, COUNT + 1)])
            before = session.solver.counts["lp_solves"]
            batch = session.evaluator.cut_at(x, asked)
            stacked += session.solver.counts["lp_solves"] == before + 1
            assert sorted(batch.scenarios) == asked.tolist()
            heights, is_finite = check_batch(batch, points, costs), np.isfinite(batch.costs)
            if k < len(points):
                assert batch.costs == pytest.approx(costs[k, batch.scenarios], abs=1e-6)
                assert heights[k, is_finite] == pytest.approx(batch.costs[is_finite], abs=1e-6)
    assert stacked > 5 * len(seeds)


@pytest.mark.parametrize("seeds", [range(1, 3), slow(range(3, 60))])
def test_each_member_keeps_its_blocks(seeds):
    stacked = 0
    for seed in seeds:
        halves = (linked_scenarios(2 * seed + 2 * k, [], COUNT) for k in range(2))
        scenarios, rng = (
            with_own_matrices(list(map(side_by_side, *halves))),
            np.random.default_rng(0),
        )
        session = session_for(scenarios, threshold=0, weight=0)
        problem, points = session.problem, first_stages(session.problem.first)
        shares = [[share(s, b, problem.blocks) for s in scenarios] for b in range(problem.blocks)]
        costs = problem.scale * np.stack([cost_table(own, points) for own in shares], axis=-1)
        for x in [points[-1], *rng.dirichlet(np.ones(len(points)), 3) @ points]:
            before = session.solver.counts["lp_solves"]
            batch = session.evaluator.cut_at(x, np.arange(COUNT))
            stacked += session.solver.counts["lp_solves"] == before + 1
            heights = np.einsum("pi,sbi->psb", points, batch.block_slopes) + batch.block_intercepts
            assert heights.shape[2] > 1
            assert (heights <= costs[:, batch.scenarios] + 1e-6).all()
    assert stacked


def test_a_narrow_first_scenario_leads_to_no_stack_beyond_the_free_licence():
    scenarios = []
    for j, width in enumerate([5] + [300] * 11):
        ones, demand = np.ones(width), np.array([1.0 + j])
        program = Program(
            ones, sparse.csr_array([ones]), demand, demand + np.inf, 0 * ones, 30 * ones, ones < 0
        )
        scenarios.append(Scenario(f"s{j}", None, program, ("x",)))
    session = session_for(scenarios, threshold=0, weight=0, solver_name="gurobi")
    batch = session.evaluator.cut_at(np.zeros(1), np.arange(12))
    assert batch.costs == pytest.approx(session.problem.scale * (1 + batch.scenarios))


def test_a_stack_on_which_the_solver_fails_leaves_its_members_to_be_solved_alone(monkeypatch):
    scenarios, run, failed = drawn(0), HighsEngine.run, []
    session = session_for(scenarios, threshold=0, weight=0)
    x = first_stages(session.problem.first)[-1]

    def faulty(engine, request, stop):
        failed.append(engine._size.rows > 2 * len(scenarios[0].program.row_lower))
        return Solution(Outcome.FAILED) if failed[-1] else run(engine, request, stop)

    monkeypatch.setattr(HighsEngine, "run", faulty)
    costs = session.evaluator.cut_at(x, np.arange(COUNT)).costs
    assert any(failed)
    assert costs == pytest.approx(session.problem.scale * cost_table(scenarios, x[None])[0])
