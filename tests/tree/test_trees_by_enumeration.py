"""Three and four stages, against every policy or against extensive forms that need no M."""

import itertools
import math

import numpy as np
import pytest
from marks import mostly_slow
from tree_truth import RandomTree

from mpisppy_excessprob import evaluate, frontier, solve

MEASURES = ["probability", "expected-excess", "cvar", "var", "worst-case", "semideviation"]
KINDS = ["integer", "mixed", "continuous"]


def cases(seeds, quick_every, measures=MEASURES):
    every = itertools.product(range(seeds), KINDS, measures)
    return mostly_slow(
        [(k, kind, measure) for k, (_, kind, measure) in enumerate(every)], quick_every
    )


def tree_for(seed, kind, measure):
    return RandomTree(seed, 3 + seed // 7 % 2, kind, measure, has_surplus=seed % 5 == 0)


def asked(tree):
    level = {"level": tree.level} if tree.measure in ("cvar", "var") else {}
    return {"measure": tree.measure, "threshold": tree.threshold, "rel_gap": 1e-6} | level


def check(tree, result, best, weight=0.0, mean_weight=1.0):
    if best == math.inf:
        assert result.status == "infeasible"
        return None
    assert result.status == "optimal", result.message
    costs = tree.check_plan(result)
    assert mean_weight * tree.p @ costs + weight * tree.risk(costs) == pytest.approx(best, abs=1e-3)
    assert tree.sign * result.objective == pytest.approx(best, abs=1e-3)
    assert best - 1e-3 <= tree.sign * result.bound <= best + 1e-6 * (1 + abs(best))
    return costs


def weight_for(tree):
    return {"probability": 30.0, "semideviation": 1.0}.get(tree.measure, 2.0)


@pytest.mark.parametrize(("seed", "kind", "measure"), cases(8, 19))
def test_weights(seed, kind, measure):
    tree = tree_for(seed, kind, measure)
    weight = weight_for(tree)
    for method in ("auto", "extensive"):
        result = solve(tree.model(), weight=weight, method=method, **asked(tree))
        check(tree, result, tree.best(1.0, weight), weight)
        is_coupled = method == "auto" and measure in ("var", "semideviation")
        assert ("extensive form" in (result.message or "")) == is_coupled


@pytest.mark.parametrize(("seed", "kind", "measure"), cases(6, 46, MEASURES[:-1]))
def test_pure_risk_and_limits(seed, kind, measure):
    tree = tree_for(seed, kind, measure)
    least = tree.best(0.0, 1.0)
    safest = solve(tree.model(), mean_weight=0, **asked(tree))
    costs = check(tree, safest, least, 1.0, 0.0)
    assert tree.p @ costs <= tree.best(most=least + 1e-9) + 1e-3
    step = 0.11 if measure == "probability" else 0.6
    for most in (least + step, least - step):
        if 0 <= most <= 1 or (most > 1 and measure != "probability"):
            result = solve(tree.model(), max_risk=tree.risk_sign * most, **asked(tree))
            if check(tree, result, tree.best(most=most)) is None:
                assert tree.risk_sign * result.least_risk == pytest.approx(least, abs=1e-3)


@pytest.mark.parametrize(("seed", "kind", "measure"), cases(3, 54))
def test_profiles(seed, kind, measure):
    tree = tree_for(seed, kind, measure)
    weight, budgets = weight_for(tree) / 2, [(tree.edge + 2, 0.45), (tree.edge + 9, 0.15)]
    profile = {tree.sign * edge: most for edge, most in budgets}
    result = solve(tree.model(), weight=weight, profile=profile, **asked(tree))
    check(tree, result, tree.best(1.0, weight, budgets=budgets), weight)


@pytest.mark.parametrize(("seed", "kind", "measure"), cases(3, 54))
def test_frontiers(seed, kind, measure):
    tree = tree_for(seed, kind, measure)
    traced = frontier(tree.model(), **asked(tree))
    assert traced.status == "optimal", traced.message
    pairs = [(tree.p @ (c := tree.check_plan(point)), tree.risk(c)) for point in traced.points]
    assert pairs[0][0] == pytest.approx(tree.best(), abs=1e-3)
    if measure == "semideviation":
        assert sum(pairs[-1]) == pytest.approx(tree.best(1.0, 1.0), abs=1e-3)
        return
    assert pairs[-1][1] == pytest.approx(tree.best(0.0, 1.0), abs=1e-3)
    for mean, risk in pairs[:: 1 + len(pairs) // 6]:
        assert mean == pytest.approx(tree.best(most=risk + 1e-9), abs=2e-3)
    if kind == "integer" and measure == "probability":
        for costs in tree.table:
            assert (
                (np.array(pairs) <= np.array([tree.p @ costs, tree.risk(costs)]) + 1e-6)
                .all(1)
                .any()
            )


@pytest.mark.parametrize(("seed", "kind", "measure"), cases(3, 50))
def test_evaluate_optimises_the_later_decisions(seed, kind, measure):
    tree = tree_for(seed, kind, measure)
    weight, root = weight_for(tree), {"y[0,0]": 1, "y[0,1]": seed % 3, "s[0]": 8}
    result = evaluate(tree.model(), first_stage=root, weight=weight, **asked(tree))
    tree.fix_root(root)
    assert result.first_stage == root
    check(tree, result, tree.best(1.0, weight), weight)


@pytest.mark.parametrize(("seed", "kind", "measure"), cases(2, 18, MEASURES[:3]))
def test_the_papers_bound(seed, kind, measure):
    tree = tree_for(seed, kind, measure)
    weight = weight_for(tree)
    result = solve(tree.model(), weight=weight, method="lagrangian", **asked(tree))
    check(tree, result, tree.best(1.0, weight), weight)


@pytest.mark.parametrize(
    ("seed", "unit", "penalty", "weight"),
    mostly_slow(list(itertools.product(range(4), [1e-5, 1e5], [1, 1e6], [30, 1e9])), 31),
)
def test_costs_of_any_size(seed, unit, penalty, weight):
    tree = RandomTree(seed, 3, "integer")
    tree.prices = [unit * prices * [1, 1, penalty] for prices in tree.prices]
    tree._offsets *= unit
    tree.table = tree._every_policy()
    tree.edge = float(np.median(tree.table[(tree.table @ tree.p).argmin()])) - 0.5 * unit
    best = tree.best(1.0, unit * weight)
    for method in ("auto", "extensive"):
        threshold = tree.sign * tree.edge
        result = solve(tree.model(), threshold=threshold, weight=unit * weight, method=method)
        assert result.status == "optimal", result.message
        assert tree.sign * result.objective == pytest.approx(best, rel=1e-4)
        assert tree.sign * result.bound <= best + 1e-6 * abs(best)
