"""Every strategy against enumeration, on seeded random models."""

import itertools
import math
from functools import partial

import numpy as np
import pytest
from marks import mostly_slow, slow
from random_models import (
    FIRST_STAGES,
    NO_LIST,
    RECOURSES,
    Truth,
    by_solver_tree,
    costs_at,
    random_scenarios,
    session_for,
    with_master,
)

from mpisppy_excessprob.risk.ties import exceeds
from mpisppy_excessprob.strategy.assembling import strategy_for
from mpisppy_excessprob.tasks.frontier import frontier
from mpisppy_excessprob.tasks.solve import solve

STRATEGIES = {
    "auto": None,
    "lagrangian": partial(strategy_for, method="lagrangian"),
    "extensive": partial(strategy_for, method="extensive"),
    "cuts": with_master,
    "solver tree": by_solver_tree,
}
KINDS = list(itertools.product(FIRST_STAGES, RECOURSES))


def close(value):
    return pytest.approx(value, rel=3e-5, abs=3e-5)


def objective_of(seed):
    rng = np.random.default_rng(seed)
    objective = {"weight": float(rng.choice([0, 3, 10, 40]))}
    if rng.random() < 0.3:
        objective["max_prob"] = float(rng.choice([0, 0.25, 0.5, 0.7]))
    if rng.random() < 0.2:
        objective["mean_weight"] = 0.5
    return objective


def record_nodes(session):
    """Each node as it was after bounding."""
    nodes, state = [], session.state
    for method in (state.close, state.branch):

        def recording(node, *split, method=method):
            within, beyond = (np.flatnonzero(node.sides == side).tolist() for side in (-1, 1))
            nodes.append((node.lower, node.upper, within, beyond, node.bound))
            method(node, *split)

        setattr(state, method.__name__, recording)
    return nodes


def check_reported_point(scenarios, truth, mean, probability, first_stage):
    values = truth.sign * costs_at(scenarios, np.array(list(first_stage.values())))
    assert mean == close(truth.p @ values)
    risky = exceeds(values, truth.threshold, maximize=truth.sign < 0)
    assert probability == pytest.approx(truth.p @ risky, abs=1e-9)


def check_solve(seed, first_stage, recourse, strategy, most_nodes=6, **options):
    scenarios = random_scenarios(seed, first_stage, recourse)
    truth, objective = Truth(scenarios, seed=seed), objective_of(seed)
    options = {"threshold": truth.threshold, "rel_gap": 1e-5, **objective, **options}
    session = session_for(scenarios, strategy=STRATEGIES[strategy], **options)
    nodes = record_nodes(session)
    result = solve(session)
    optimum = truth.optimum(**objective)
    if optimum == math.inf:
        assert result.status == "infeasible"
        least = min((probability for _, probability in truth.cases()), default=None)
        assert result.least_probability == (None if least is None else pytest.approx(least))
        return
    assert result.status == "optimal", result.message
    assert truth.sign * result.objective == close(optimum)
    assert truth.sign * result.bound <= optimum + 1e-5
    check_reported_point(
        scenarios, truth, result.mean, result.excess_probability, result.first_stage
    )
    first = session.problem.first
    is_integer = np.r_[first.program.integer, np.zeros(len(first.tenders), bool)]
    for lower, upper, within, beyond, bound in nodes[:most_nodes]:
        # A split may pass a hair from a better point, which a solver's tolerance would let in.
        inward = np.where(is_integer, 0, np.minimum(1e-7, (upper - lower) / 2))
        box = (
            first.directions,
            lower + inward * (lower > first.box[0]),
            upper - inward * (upper < first.box[1]),
        )
        best = truth.optimum(**objective, within=within, beyond=beyond, box=box)
        assert bound * objective.get("mean_weight", 1) <= best + 1e-5


def check_frontier(seed, first_stage, recourse, strategy, count=4):
    scenarios = random_scenarios(seed, first_stage, recourse, count)
    truth = Truth(scenarios, seed=seed)
    options = {"threshold": truth.threshold, "rel_gap": 1e-7, "strategy": STRATEGIES[strategy]}
    complete = frontier(session_for(scenarios, "frontier", **options))
    pairs = truth.efficient_pairs()
    assert complete.status == ("optimal" if pairs else "infeasible"), complete.message
    found = [(truth.sign * p.mean, p.excess_probability) for p in complete.points]
    assert found == [close(pair) for pair in pairs]
    for point in complete.points:
        check_reported_point(
            scenarios, truth, point.mean, point.excess_probability, point.first_stage
        )
        for weight in filter(None, point.weight_range or ()):
            own = truth.sign * point.mean + weight * point.excess_probability
            assert own == close(min(mean + weight * risk for mean, risk in pairs))
    supported = frontier(session_for(scenarios, "frontier", supported_only=True, **options))
    # A pair on the line between two others is optimal for one weight, and may be passed over.
    vertices = [
        point.excess_probability
        for point in complete.points
        if point.supported and (point.weight_range[1] or math.inf) > point.weight_range[0] + 1e-3
    ]
    reached = [round(point.excess_probability, 9) for point in supported.points]
    allowed = [round(p.excess_probability, 9) for p in complete.points if p.supported]
    assert set(np.round(vertices, 9)) <= set(reached) <= set(allowed)
    return complete


def sweep(kinds, variants, quick_every):
    """Each kind of model with each variant. Most of these wait for `make test-slow`."""
    cases = [(*kind, variant) for kind in kinds for variant in variants]
    return mostly_slow(cases, quick_every)


@pytest.mark.parametrize(("first_stage", "recourse", "strategy"), sweep(KINDS, STRATEGIES, 3))
def test_optimum_and_node_bounds(first_stage, recourse, strategy):
    first_seed = 10 * list(STRATEGIES).index(strategy) + 100 * KINDS.index((first_stage, recourse))
    for seed in range(first_seed, first_seed + 3):
        check_solve(seed, first_stage, recourse, strategy, most_nodes=30)


@pytest.mark.parametrize("solver", ["gurobi", slow("cplex_direct")])
@pytest.mark.parametrize("strategy", ["lagrangian", "cuts", "extensive"])
def test_other_solvers(solver, strategy):
    """The strategies take the kinds of model in turn."""
    start = list(STRATEGIES).index(strategy)
    for seed, (first_stage, recourse) in list(enumerate(KINDS))[
        start % 2 :: 2 if solver == "gurobi" else 4
    ]:
        check_solve(seed, first_stage, recourse, strategy, most_nodes=2, solver_name=solver)


@pytest.mark.parametrize(("first_stage", "recourse", "size"), sweep(KINDS[::2], [2, 3], 7))
def test_groups_of_scenarios(first_stage, recourse, size):
    for seed in range(3):
        check_solve(seed, first_stage, recourse, "lagrangian", scenarios_per_bundle=size)


@pytest.mark.parametrize(("first_stage", "recourse"), mostly_slow(KINDS, 4))
def test_root_dual_is_at_least_the_lp_bound(first_stage, recourse):
    for seed in range(3):
        scenarios = random_scenarios(seed, first_stage, recourse)
        truth = Truth(scenarios, seed=seed)
        options = {"threshold": truth.threshold, "weight": 10.0, "rel_gap": 1e-7}
        session = session_for(scenarios, method="lagrangian", node_limit=1, **options)
        result = solve(session)
        if (optimum := truth.optimum(10.0)) < math.inf:
            relaxed = truth.by_big_m(10.0, is_relaxed=True)
            assert relaxed - 1e-4 <= truth.sign * result.bound <= optimum + 1e-5


@pytest.mark.parametrize(("first_stage", "recourse", "strategy"), sweep(KINDS[::2], STRATEGIES, 5))
def test_pure_risk_takes_the_best_mean_among_the_safest(first_stage, recourse, strategy):
    for seed in range(2):
        scenarios = random_scenarios(seed, first_stage, recourse)
        truth = Truth(scenarios, seed=seed)
        options = {"threshold": truth.threshold, "mean_weight": 0, "rel_gap": 1e-6}
        result = solve(session_for(scenarios, strategy=STRATEGIES[strategy], **options))
        if pairs := truth.efficient_pairs():
            assert result.status == "optimal"
            assert (truth.sign * result.mean, result.excess_probability) == close(pairs[-1])
            assert result.objective == result.bound == close(truth.sign * pairs[-1][1])
        else:
            assert result.status == "infeasible"


@pytest.mark.parametrize(("first_stage", "recourse", "strategy"), sweep(KINDS[1::2], STRATEGIES, 5))
def test_frontier(first_stage, recourse, strategy):
    for seed in range(2):
        check_frontier(seed, first_stage, recourse, strategy)


@pytest.mark.parametrize(
    ("seed", "first_stage", "recourse", "strategy"),
    [
        (0, "binary", "mixed", "auto"),
        slow(66, "integer", "continuous", "lagrangian"),
        (84, "integer", "continuous", "auto"),
        (16, "continuous", "continuous", "cuts"),
        (87, "continuous", "continuous", "extensive"),
        slow(23, "mixed", "integer", "auto"),
    ],
)
def test_frontier_with_unsupported_points(seed, first_stage, recourse, strategy):
    traced = check_frontier(seed, first_stage, recourse, strategy, count=6)
    assert not all(point.supported for point in traced.points)


@pytest.mark.parametrize(
    ("first_stage", "recourse", "strategy"), sweep(KINDS, ["cuts", "lagrangian"], 5)
)
def test_models_too_large_for_one_rank(first_stage, recourse, strategy, monkeypatch):
    """With no extensive form to fall back on, and none for polishing a continuous recourse."""
    polishing = 0 if recourse == "continuous" else math.inf
    sizes = NO_LIST._replace(most_extensive_nonzeros=0, most_polishing_nonzeros=polishing)
    monkeypatch.setitem(STRATEGIES, strategy, partial(STRATEGIES[strategy], parameters=sizes))
    for seed in range(2):
        check_solve(seed, first_stage, recourse, strategy)
