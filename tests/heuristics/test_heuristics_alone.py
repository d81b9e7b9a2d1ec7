"""Each heuristic must find real plans, and better ones than it was given."""

import itertools
import math

import numpy as np
import pytest
from parts import CheckedKit, begun, hold_incumbent_at
from planning_models import stocking_truth
from random_models import Truth, cost_table, costs_at
from scipy import sparse

from mpisppy_excessprob.base.scenario import Program, Scenario
from mpisppy_excessprob.search.protocols import Mixture, Relaxation

WEIGHT = 25.0


def at_root(truth, weight=WEIGHT, max_prob=None, groups=None):
    """The parts, the root and the cuts' relaxation of it, with no plan known."""
    session, goal = begun(truth.scenarios, truth.threshold, weight, max_prob)
    session.state.begin(goal)
    parts, node, incumbent = (
        CheckedKit(session.supplies(), groups=groups),
        session.state.root(),
        session.state.incumbent,
    )
    hold_incumbent_at(incumbent, math.inf)
    known = parts.make("cuts")(node, Relaxation())
    del incumbent.aim, incumbent.offer
    return parts, node, known


def true_value(truth, plan, weight=WEIGHT):
    costs = costs_at(truth.scenarios, plan.x)
    assert plan.costs == pytest.approx(costs, abs=1e-6)
    return truth.p @ costs + weight * truth.p @ (costs > truth.limit)


@pytest.mark.parametrize(
    ("name", "kind", "count"),
    [
        ("diving", ("integer", "continuous"), 8),
        ("finished_diving", ("mixed", "continuous"), 8),
        ("finished_diving", ("integer", "integer"), 4),
        ("neighbours", ("binary", "continuous"), 8),
        ("polishing", ("continuous", "mixed"), 4),
        ("swapping", ("continuous", "continuous"), 16),
        ("smoothing", ("continuous", "continuous"), 30),
    ],
)
def test_it_closes_much_of_the_gap_of_a_poor_plan(name, kind, count):
    before = after = 0.0
    for seed in range(4):
        truth = stocking_truth(seed, *kind, count=count)
        parts, node, known = at_root(truth)
        # These are for the indicators, so they must beat the plan with the best mean.
        is_neutral = name in ("swapping", "smoothing")
        parts.candidates.try_point(known.x if is_neutral else np.ones(parts.first.size), fully=True)
        optimum, start = truth.by_big_m(WEIGHT), parts.incumbent.value
        parts.make(name)(node, known)
        assert parts.incumbent.value == pytest.approx(true_value(truth, parts.incumbent.best))
        before, after = before + start - optimum, after + parts.incumbent.value - optimum
    assert -1e-5 <= after < 0.6 * before


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_found_from_a_point_beside_it(seed):
    truth = stocking_truth(seed, "binary", "continuous", count=8)
    parts, _, known = at_root(truth)
    points = np.array(list(itertools.product([0.0, 1], repeat=parts.first.size)))
    costs = cost_table(truth.scenarios, points)
    beside = points[((costs + WEIGHT * (costs > truth.limit)) @ truth.p).argmin()]
    beside[0] = 1 - beside[0]
    assert parts.incumbent.best is None
    parts.neighbours.around(known.estimate._replace(x=beside), math.inf)
    assert parts.incumbent.value == pytest.approx(truth.by_big_m(WEIGHT))


def test_two_jobs_change_places_where_no_single_move_pays():
    """Each room holds 10. Jobs of 7 and 4 share one, and 6 and 3 the other."""
    lengths, rooms = np.array([7.0, 4, 6, 3]), np.eye(2)
    once, loads = np.kron(np.eye(4), np.ones(2)), np.kron(lengths, rooms)
    matrix = sparse.csr_array(np.block([[once, np.zeros((4, 2))], [loads, -rooms]]))
    sides = np.r_[np.ones(4), -np.inf, -np.inf], np.r_[np.ones(4), 10, 10]
    is_x = np.arange(10) < 8
    program = Program(1.0 * ~is_x, matrix, *sides, np.zeros(10), np.where(is_x, 1, np.inf), is_x)
    parts, node, known = at_root(Truth([Scenario("s", 1.0, program, tuple("abcdefgh"))], 9.0))
    parts.candidates.try_point(np.array([1.0, 0, 1, 0, 0, 1, 0, 1]))
    assert parts.incumbent.value == 1
    parts.make("neighbours")(node, known)
    assert parts.incumbent.value == 0


def test_a_dive_s_end_that_breaks_a_limit_leads_to_a_plan_within_it():
    found = 0
    for seed in range(6):
        truth = stocking_truth(seed, "binary", "continuous", count=8)
        most = truth.p @ (truth.costs_at_best_mean() > truth.limit) - 0.01
        parts, _, known = at_root(truth, 0.0, max_prob=most)
        points = np.array(list(itertools.product([0.0, 1], repeat=parts.first.size)))
        costs = cost_table(truth.scenarios, points)
        if known is not None and truth.by_big_m(0.0, most) < math.inf:
            best = (costs @ truth.p).argmin()
            parts.neighbours.around(known.estimate._replace(x=points[best], costs=costs[best]), 0.0)
            assert (
                truth.p @ (costs_at(truth.scenarios, parts.incumbent.best.x) > truth.limit) <= most
            )
            found += 1
    assert found


def test_a_dive_that_is_often_cut_short_still_ends():
    truth = stocking_truth(1, "integer", "continuous", count=8)
    parts, node, known = at_root(truth)
    dive, turns = parts.make("diving"), 0
    while parts.incumbent.best is None and (turns := turns + 1) < 200:
        with parts.meter.budget(0.002):
            dive(node, known)
    assert turns > 1
    assert parts.incumbent.value == pytest.approx(true_value(truth, parts.incumbent.best))


def test_a_dive_leaves_no_price_in_the_master():
    truth = stocking_truth(0, "mixed", "continuous", count=8)
    parts, node, known = at_root(truth)
    for work in 0.003, math.inf:
        with parts.meter.budget(work):
            parts.make("finished_diving")(node, known)
        assert not parts.master.model.state.cost[parts.master.layout.excesses].any()


@pytest.mark.parametrize("groups", [None, 3])
def test_smoothing_finds_a_plan_within_a_limit_that_the_best_mean_breaks(groups):
    found = 0
    for seed in range(4):
        truth = stocking_truth(seed, "continuous", "continuous", count=30)
        most = truth.p @ (truth.costs_at_best_mean() > truth.limit) - 0.01
        parts, node, known = at_root(truth, 0.0, max_prob=most, groups=groups)
        parts.candidates.try_point(known.x, fully=True)
        if parts.incumbent.best is None:
            parts.make("smoothing")(node, known)
            found += parts.incumbent.value < 1.05 * truth.by_big_m(0.0, most)
    assert found


@pytest.mark.parametrize(
    ("name", "x", "plan"),
    [
        ("rounded_average", [0.4, 1.6, 0.25, 3.5], [0, 2, 0.25, 3.5]),
        ("rounded_up", [0.4, 1.001, 0.25, 3.5], [1, 1, 0.25, 3.5]),
        ("most_frequent", [0, 0, 0, 0], [2, 1, 0.5, 0]),
        ("settled_point", [1, 2, 0.25, 3.5], [1, 2, 0.25, 3.5]),
        ("settled_point", [1, 1.6, 0.25, 3.5], None),
        ("rounded_average", [5, 5, 5, 5], None),
    ],
)
def test_rounding(name, x, plan):
    """The last point is over the budget."""
    truth = stocking_truth(0, "mixed", "continuous", count=3)
    parts, node, _ = at_root(truth)
    xs = np.array([[2, 1, 0.5, 0], [0, 0, 1, 1], [2, 1, 0.5, 0]])
    mixture = Mixture(xs, np.array([0.3, 0.4, 0.3]), np.zeros((1, 3)))
    parts.make(name)(node, Relaxation(np.array(x, float), mixture=mixture))
    if (best := parts.incumbent.best) is None:
        assert plan is None
    else:
        assert best.x.tolist() == plan
        assert parts.incumbent.value == pytest.approx(true_value(truth, best))


def test_the_first_plan_is_the_best_for_one_scenario():
    truth = stocking_truth(0, "integer", "mixed", count=3)
    parts, node, _ = at_root(truth)
    parts.make("scenario_plans")(node, Relaxation())
    best = parts.incumbent.best
    assert parts.incumbent.value == pytest.approx(true_value(truth, best))
    alone = [
        type(truth)([scenario], threshold=0.0).costs_at_best_mean()[0]
        for scenario in truth.scenarios
    ]
    assert np.isclose(best.costs, alone, rtol=0.01).any()
