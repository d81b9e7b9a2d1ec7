"""The frontier of every measure, against enumeration and by hand."""

import itertools
import math

import numpy as np
import pytest
from marks import mostly_slow, slow
from measure_truth import truth_for
from random_models import RECOURSES, costs_at, session_for, with_master
from small_models import newsvendor

from mpisppy_excessprob import frontier
from mpisppy_excessprob.report.summary import frontier_table
from mpisppy_excessprob.tasks import frontier as task

LIMITABLE = ("expected-excess", "cvar", "var", "worst-case")


def close(value):
    return pytest.approx(value, rel=1e-5, abs=1e-5)


def traced(truth, budgets=(), **options):
    """The frontier, and its pairs as costs."""
    options |= {"measure": truth.measure, "threshold": truth.threshold, "rel_gap": 1e-7}
    options |= {"level": truth.level} if "var" in truth.measure else {}
    options["profile"] = [(truth.sign * edge, most) for edge, most in budgets] or None
    found = task.frontier(session_for(truth.scenarios, "frontier", **options))
    assert found.status == ("optimal" if truth.best(budgets=budgets) < math.inf else "infeasible")
    pairs = [(truth.sign * p.mean, truth.risk_sign * p.risk) for p in found.points]
    for point, pair in zip(found.points, pairs, strict=True):
        costs = costs_at(truth.scenarios, np.array(list(point.first_stage.values())))
        assert pair == close((truth.p @ costs, truth.risk(costs)))
        assert point.excess_probability == close(truth.probability(costs, truth.edge))
        for weight in filter(None, point.weight_range or ()):
            if not found.resolution:
                assert pair[0] + weight * pair[1] == close(truth.best(1, weight, budgets=budgets))
    return found, pairs


def check_finite(seed, measure, strategy=None):
    truth = truth_for(seed, ("binary", "integer")[seed % 2], RECOURSES[seed % 3], measure)
    budgets = [(truth.edge + 4, 0.5)] if seed % 4 == 0 else []
    efficient = []
    for costs in sorted(truth.table, key=lambda c: (round(truth.risk(c), 6), truth.p @ c)):
        is_allowed = all(truth.probability(costs, at) <= most + 1e-9 for at, most in budgets)
        if is_allowed and (not efficient or truth.p @ costs < efficient[-1][0] - 1e-6):
            efficient.append((truth.p @ costs, truth.risk(costs)))
    found, pairs = traced(truth, budgets, strategy=strategy)
    assert found.resolution == 0
    if measure != "semideviation":
        assert pairs == [close(pair) for pair in efficient[::-1]]
        found, pairs = traced(truth, budgets, strategy=strategy, supported_only=True)
    for weight in (0, 0.1, 0.4, 1) if measure == "semideviation" else (0, 0.1, 0.4, 1, 3, 100):
        best = min((mean + weight * risk for mean, risk in pairs), default=math.inf)
        assert best == close(truth.best(1, weight, budgets=budgets))
    return len(efficient)


def check_curve(seed, measure, strategy=None):
    truth = truth_for(seed, ("continuous", "mixed")[seed % 2], RECOURSES[seed % 3], measure)
    found, pairs = traced(truth, strategy=strategy)
    if not pairs:
        return 0
    if measure == "semideviation":
        for weight in (0, 0.2, 0.5, 1):
            best = min(mean + weight * risk for mean, risk in pairs)
            assert best <= truth.best(1, weight) + weight * found.resolution + 1e-5
        return len(pairs)
    assert pairs[0][0] == close(truth.best()) and pairs[-1][1] == close(truth.best(0, 1))
    for (mean, risk), (next_mean, _) in list(itertools.pairwise(pairs))[:: 1 + len(pairs) // 4]:
        # Nothing is better at this risk, and the next point is as good as anything a step safer.
        assert mean == pytest.approx(truth.best(most=risk + 1e-7), abs=1e-3)
        assert next_mean <= truth.best(most=risk - found.resolution - 1e-4) + 1e-4
    return len(pairs)


@pytest.mark.parametrize("seeds", [(0, 1, 5), slow(range(6))])
@pytest.mark.parametrize("measure", [*LIMITABLE, "semideviation", "probability"])
def test_a_discrete_first_stage_has_every_point(measure, seeds):
    counts = [check_finite(seed, measure, with_master if seed > 3 else None) for seed in seeds]
    assert max(counts) > 1


@pytest.mark.parametrize(
    ("measure", "seeds"),
    mostly_slow(list(itertools.product([*LIMITABLE, "semideviation"], [(0, 3), (1, 2, 4, 5)])), 2),
)
def test_a_curve_is_traced_to_its_resolution(measure, seeds):
    for seed in seeds:
        check_curve(seed, measure)


def test_the_newsvendors_curve():
    """From x = 4 to 10 the mean is 6 + 0.4 x, and the worst cost is 30 - 2 x."""
    found = frontier(newsvendor(), measure="worst-case", resolution=5)
    pairs = [(point.mean, point.risk) for point in found.points]
    assert pairs == [close(pair) for pair in [(7.6, 22), (8.6, 17), (9.6, 12), (10, 10)]]
    assert found.points[1].weight_range == close((0.2, 0.2))
    assert (found.resolution, found.points[0].excess_probability) == (5, None)
    text = " ".join(frontier_table(found).split())
    assert "Mean Worst case Supported" in text and "Resolution in risk 5" in text
    ends = frontier(newsvendor(), measure="worst-case", supported_only=True)
    assert [point.risk for point in ends.points] == close([22, 10])
    assert ends.resolution == close(12 / 50)


def test_a_profile_that_cannot_be_met():
    found = frontier(newsvendor(), measure="cvar", profile={9: 0.1})
    assert (found.status, found.points) == ("infeasible", [])
    assert "P(cost > 9) <= 0.1; the least possible is 0.2" in found.message


def test_a_frontier_that_is_cut_short_shows_its_gaps():
    truth = truth_for(4, "integer", "continuous", "cvar")
    options = {"measure": "cvar", "level": truth.level, "method": "lagrangian", "node_limit": 1}
    found = task.frontier(session_for(truth.scenarios, "frontier", **options))
    assert found.status == "node_limit" and found.points
    lines = frontier_table(found).splitlines()
    assert lines[0].split()[-2:] == ["Gap", "Weights"]
    for point, line in zip(found.points, lines[1:], strict=False):
        assert f" {100 * point.rel_gap:.3g}% " in line
        assert truth.sign * point.bound <= truth.best(most=truth.risk_sign * point.risk) + 1e-6
