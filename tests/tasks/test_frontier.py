"""The frontier and the risk limit on the paper's cases, and on EPS against its extensive form."""

from typing import NamedTuple

import eps
import example_4_5
import pytest
from small_models import newsvendor

from mpisppy_excessprob import PyomoModel, evaluate, frontier, solve
from mpisppy_excessprob.tasks.tradeoff.supported import trace_supported

EXAMPLE = PyomoModel(example_4_5.scenario_creator, list(example_4_5.SCENARIOS))
THRESHOLD = example_4_5.THRESHOLD
METHODS = pytest.mark.parametrize("method", ["auto", "lagrangian", "extensive"])


def pairs_of(traced):
    assert traced.status == "optimal"
    return [pytest.approx((point.mean, point.excess_probability)) for point in traced.points]


@METHODS
def test_example_4_5(method):
    traced = frontier(EXAMPLE, threshold=THRESHOLD, method=method)
    assert pairs_of(traced) == [(32 / 60, 3 / 5), (34 / 60, 2 / 5), (35 / 60, 0)]
    assert [point.supported for point in traced.points] == [True, False, True]
    ranges = [point.weight_range for point in traced.points]
    assert ranges == [(0, pytest.approx(1 / 12)), None, (pytest.approx(1 / 12), None)]
    assert list(traced.points[2].scenario_values.values()) == pytest.approx([THRESHOLD] * 3)
    supported = frontier(EXAMPLE, threshold=THRESHOLD, method=method, supported_only=True)
    assert pairs_of(supported) == [(32 / 60, 3 / 5), (35 / 60, 0)]


@METHODS
def test_a_limit_reaches_the_unsupported_point(method):
    result = solve(EXAMPLE, threshold=THRESHOLD, max_prob=0.5, method=method)
    assert (result.status, result.weight) == ("optimal", 0)
    assert (result.objective, result.excess_probability) == pytest.approx((34 / 60, 2 / 5))


@METHODS
def test_a_limit_that_cannot_be_met(method):
    result = solve(newsvendor(), threshold=9, max_prob=0.1, method=method)
    assert (result.status, result.first_stage) == ("infeasible", None)
    assert result.least_probability == pytest.approx(0.2)
    assert "0.2" in result.message


class Pair(NamedTuple):
    mean: float
    risk: float
    margin: float = 1e-10


class FiniteSet:
    def __init__(self, pairs):
        self.pairs, self.weights = [Pair(*pair) for pair in pairs], []

    def best_mean(self, max_risk):
        return min((p for p in self.pairs if p.risk <= max_risk), key=lambda p: p.mean)

    def least_risk(self):
        return min(self.pairs, key=lambda p: (p.risk, -p.mean))

    def is_safest(self, pair):
        return pair.risk == 0

    def step(self, cheapest, safest):
        return 0.0

    def best_at(self, weight):
        self.weights.append(weight)
        return min(self.pairs, key=lambda p: p.mean + weight * p.risk)


@pytest.mark.parametrize(
    ("pairs", "dominated", "weights"),
    [
        ([(114.81, 1), (141.31, 0.4), (190.64, 0.2)], (302.52, 0.2), [94.78, 44.17, 246.60]),
        (
            [(120.50, 1), (137.14, 0.75), (161.18, 0.4), (244.49, 0.3)],
            (402.55, 0.3),
            [177.13, 67.80, 833.08, 66.57, 68.68],
        ),
    ],
)
def test_search_asks_for_the_weights_of_table_1(pairs, dominated, weights):
    oracle = FiniteSet([*pairs, dominated])
    assert [pair[:2] for pair in trace_supported(oracle)] == pairs
    # The table's means are rounded to 0.005, and are divided by as little as 0.1.
    assert oracle.weights == pytest.approx(weights, abs=0.1)


def test_ends_are_lexicographic():
    oracle = FiniteSet([(1e9, 0.9), (1e9, 0.8), (2e9, 0.5), (9e9, 0.1), (8e9, 0.1)])
    assert [pair[:2] for pair in trace_supported(oracle)] == [(1e9, 0.8), (2e9, 0.5), (8e9, 0.1)]


def test_resolution():
    """From the risk-neutral x = 26.5, each further 0.75 brings one more scenario under 35."""

    def roomy(model, j):
        model.x.setub(40)

    model = newsvendor(roomy, [0.5 * k for k in range(80)], probabilities=None)
    complete = frontier(model, threshold=35)
    assert [p.excess_probability * 80 for p in complete.points] == pytest.approx(range(21, 8, -1))
    coarse = frontier(model, threshold=35, resolution=0.06)
    assert pairs_of(coarse) == [
        (point.mean, point.excess_probability)
        for point in [*complete.points[::5], complete.points[-1]]
    ]


def eps_model(count):
    return PyomoModel(eps.scenario_creator, eps.scenario_names_creator(count))


@pytest.mark.slow
def test_eps_against_its_extensive_form():
    traced = frontier(eps_model(10), threshold=175)
    swept = frontier(eps_model(10), threshold=175, method="extensive")
    assert len(traced.points) == 3
    assert pairs_of(traced) == [(point.mean, point.excess_probability) for point in swept.points]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "means", "exceeding", "unsupported"),
    [
        (20, [122.0475, 126.57, 128.09, 144.1475], [4, 3, 1, 0], [1]),
        (50, [126.989, 129.952, 132.133, 134.497, 136.396, 143.187], [9, 8, 7, 6, 5, 3], [1, 2, 3]),
        (
            100,
            [120.112, 121.638, 124.8045, 126.661, 130.4485, 132.8415, 140.4385],
            [11, 10, 9, 8, 7, 6, 4],
            [2, 4],
        ),
    ],
)
def test_eps(count, means, exceeding, unsupported):
    """Known from bounding all 676 first stages by LP, and solving the contenders with Gurobi."""
    traced = frontier(eps_model(count), threshold=175, rel_gap=1e-6)
    assert pairs_of(traced) == [(m, k / count) for m, k in zip(means, exceeding, strict=True)]
    assert [k for k, point in enumerate(traced.points) if not point.supported] == unsupported


def test_cut_short_it_keeps_its_points_and_says_which_are_proved():
    def roomy(model, j):
        model.x.setub(40)

    model = newsvendor(roomy, [4.0 * k for k in range(10)], probabilities=None)
    # The default method needs no node after the first two searches.
    options = {"threshold": 34, "method": "lagrangian"}
    complete = frontier(model, **options)
    traced = frontier(model, node_limit=complete.nodes - 1, **options)
    proved = [(point.mean, point.excess_probability) for point in traced.points if point.proved]
    assert traced.status == "node_limit" and 0 < len(proved) < len(complete.points)
    assert proved == pairs_of(complete)[: len(proved)]
    for point in traced.points:
        again = evaluate(model, threshold=34, first_stage=point.first_stage)
        assert again.mean == pytest.approx(point.mean)
        assert again.excess_probability == point.excess_probability
