"""Every measure and profile, under every strategy, against enumeration on seeded random models."""

import itertools
import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from marks import mostly_slow
from measure_truth import truth_for
from random_models import (
    FIRST_STAGES,
    NO_LIST,
    RECOURSES,
    by_solver_tree,
    costs_at,
    session_for,
    with_master,
)

from mpisppy_excessprob.bounds.boxes.breakpoints import BreakpointBound
from mpisppy_excessprob.bounds.boxes.secants import SecantBound
from mpisppy_excessprob.bounds.points import PointBound
from mpisppy_excessprob.risk import measure_names
from mpisppy_excessprob.strategy.assembling import strategy_for
from mpisppy_excessprob.tasks.solve import solve


def without_race(supplies):
    """Tables and lists of points, with no extensive form beside them to finish first."""
    return replace(strategy_for(supplies, "auto"), companions=[])


def with_groups(supplies):
    master = NO_LIST.master._replace(most_single_scenarios=1, groups=2)
    return with_master(supplies, NO_LIST._replace(master=master))


STRATEGIES = {
    "auto": None,
    "lists": without_race,
    "cuts": with_master,
    "groups": with_groups,
    "lagrangian": partial(strategy_for, method="lagrangian"),
    "extensive": partial(strategy_for, method="extensive"),
    "solver tree": by_solver_tree,
}
KINDS = list(itertools.product(FIRST_STAGES, RECOURSES))
USES = ("weight", "limit", "pure", "profile", "all")


def close(value):
    return pytest.approx(value, rel=5e-5, abs=5e-5)


def request_for(seed, truth, use):
    """The keywords of `MeasureTruth.best`. Limits are often met exactly, and sometimes never."""
    rng, is_semideviation = np.random.default_rng([seed, 2]), truth.measure == "semideviation"
    request = {"mean_weight": float(rng.choice([1, 1, 0.5])), "weight": 0.0}
    if use in ("weight", "all") or (is_semideviation and use != "profile"):
        weights = [0.3, 1] if is_semideviation else [0.3, 1, 5, 20]
        request["weight"] = request["mean_weight"] * float(rng.choice(weights))
    if use == "pure" and not is_semideviation:
        request = {"mean_weight": 0.0, "weight": float(rng.choice([1, 3]))}
    if use in ("profile", "all") or (use == "pure" and rng.random() < 0.3):
        steps, bounds = (
            np.sort(rng.choice(12, 2, replace=False)),
            rng.choice([0.7, 0.5, 1 - truth.level]),
        )
        request["budgets"] = [
            (truth.edge, float(bounds)),
            (truth.edge + 2.0 + 2 * steps[1], float(rng.choice([0, 0.3]))),
        ]
    wants_limit = use in ("limit", "all") or (use == "pure" and rng.random() < 0.3)
    if wants_limit and not is_semideviation and (least := truth.best(0.0, 1.0)) < math.inf:
        most = round(least, 9 if truth.measure != "probability" else 12) + float(
            rng.choice([-0.5, 0, 0, 0.2, 0.5, 1, 2])
        )
        top = {"probability": 1.0, "expected-excess": math.inf}.get(truth.measure)
        request["most"] = most if top is None else min(max(most, 0.0), top)
    return request


def options_for(truth, request):
    options = {"measure": truth.measure, "level": truth.level, "rel_gap": 1e-5}
    options |= {name: request[name] for name in ("mean_weight", "weight")}
    if truth.measure in ("probability", "expected-excess"):
        options["threshold"] = truth.threshold
    if "most" in request:
        options["max_risk"] = truth.risk_sign * request["most"]
    if "budgets" in request:
        options["profile"] = [(truth.sign * edge, most) for edge, most in request["budgets"]]
    return options


def in_one_run(scenarios, **options):
    return solve(session_for(scenarios, **options))


def resumed_again_and_again(scenarios, **options):
    nodes = 0
    while True:
        nodes += 1 + nodes // 2
        result = in_one_run(scenarios, checkpoint="state", node_limit=nodes, **options)
        if result.nodes < nodes:
            Path("state").unlink()
            return result


def check_solve(seed, first_stage, recourse, measure, use, strategy, run=in_one_run, **options):
    truth = truth_for(seed, first_stage, recourse, measure)
    request = request_for(seed, truth, use)
    options = options_for(truth, request) | options
    result = run(truth.scenarios, strategy=STRATEGIES[strategy], **options)
    if (optimum := truth.best(**request)) == math.inf:
        assert result.status == "infeasible", result.message
        if "budgets" not in request and (least := truth.best(0.0, 1.0)) < math.inf:
            assert truth.risk_sign * result.least_risk == close(least)
        return
    assert result.status == "optimal", result.message
    # The tie margins may gain this much.
    assert optimum - 2e-4 * (1 + abs(optimum)) <= truth.sign * result.objective
    assert truth.sign * result.objective <= optimum + 2e-5 * (1 + abs(optimum))
    assert truth.sign * result.bound <= optimum + 1e-6 * (1 + abs(optimum))
    assert result.rel_gap <= 2e-5 or abs(result.objective - result.bound) < 2e-5
    # A recourse may miss a row by 1e-7, which the exact costs do not allow.
    x = np.array(list(result.first_stage.values()))
    costs = costs_at(truth.scenarios, np.where(np.abs(x - np.rint(x)) < 1e-7, np.rint(x), x))
    assert truth.sign * result.mean == close(truth.p @ costs)
    risk = truth.risk(costs)
    assert truth.risk_sign * result.risk == close(risk)
    assert risk <= request.get("most", math.inf) + 1.1e-6 * max(1, abs(risk))
    for budget in result.profile:
        probability = truth.probability(costs, truth.sign * budget.threshold)
        assert budget.probability == pytest.approx(probability, abs=1e-9)
        assert probability <= budget.max_prob + 1e-9
    if request["mean_weight"] == 0:
        as_safe = truth.best(most=risk, budgets=request.get("budgets", ()))
        assert as_safe == math.inf or truth.p @ costs <= as_safe + 5e-5 * (1 + abs(as_safe))


CASES = list(itertools.product(measure_names(), USES, STRATEGIES))


# The step has no factor in common with the lists' lengths, so that each entry has its turn.
@pytest.mark.parametrize(("measure", "use", "strategy"), mostly_slow(CASES, 13))
def test_optimum(measure, use, strategy):
    place = CASES.index((measure, use, strategy))
    for seed in range(3 * place, 3 * place + 3):
        check_solve(seed, *KINDS[(seed + seed // 12) % len(KINDS)], measure, use, strategy)


# The first stages and the recourse that each of these bounds is chosen for.
LISTS = {
    "breakpoints": (BreakpointBound, ("continuous", "mixed", "integer"), "hard"),
    "secants": (SecantBound, ("continuous", "mixed"), "soft"),
    "points": (PointBound, ("binary", "integer"), "mixed"),
}
LIST_CASES = list(itertools.product(measure_names(), LISTS))


@pytest.mark.parametrize(("measure", "name"), mostly_slow(LIST_CASES, 4))
def test_each_table_and_list_alone(measure, name, monkeypatch):
    kind, first_stages, recourse = LISTS[name]
    nodes, bound = [], kind.bound
    monkeypatch.setattr(kind, "bound", lambda *given: nodes.append(given[1]) or bound(*given))
    for seed, use in enumerate(USES, 10 * LIST_CASES.index((measure, name))):
        check_solve(seed, first_stages[seed % len(first_stages)], recourse, measure, use, "lists")
    assert nodes


WAYS = {
    "resumed cuts": {"strategy": "cuts", "run": resumed_again_and_again},
    "resumed lagrangian": {"strategy": "lagrangian", "run": resumed_again_and_again},
    "bundles": {"strategy": "lagrangian", "scenarios_per_bundle": 2},
    "gurobi": {"strategy": "auto", "solver_name": "gurobi"},
    "gurobi's extensive form": {"strategy": "extensive", "solver_name": "gurobi"},
}
WAY_CASES = list(itertools.product(measure_names(), WAYS))


@pytest.mark.parametrize(("measure", "way"), mostly_slow(WAY_CASES, 13))
def test_checkpoints_bundles_and_solvers(measure, way):
    for seed, use in enumerate(USES, 5 * WAY_CASES.index((measure, way))):
        check_solve(seed, *KINDS[seed % len(KINDS)], measure, use, **WAYS[way])
