"""Each bound, with no other part that could make up for it, against an independent optimum."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from marks import slow
from parts import (
    CheckedKit,
    begun,
    bound_under,
    check_bound_meets_optimum,
    excess_of,
    hold_incumbent_at,
    objective_of,
    only,
)
from planning_models import stocking_truth
from random_models import Truth, random_scenarios

from mpisppy_excessprob.search.protocols import Relaxation, Strategy

LP_KINDS = [
    ("binary", "limited"),
    ("integer", "continuous"),
    ("continuous", "continuous"),
    ("mixed", "limited"),
]
DISCRETE_KINDS = [("binary", "mixed"), ("integer", "integer"), ("binary", "limited")]
# Where MIPs are solved.
SMALL = {"count": 4, "most_excess": 0.5}
SEEDS = pytest.mark.parametrize("seeds", [range(4), slow(range(4, 60))], ids=["few", "many"])


def sweep(kinds, seeds, bounds, rules, groups=None, count=8, most_excess=math.inf):
    """Returns how often each part made a difference."""
    ran = Counter()
    # Groups have no rows for the blocks' cuts, so they miss that those rule out a point.
    strategy = only(bounds + " single_point" * bool(groups), rules=rules, ran=ran, groups=groups)
    for place, kind in enumerate(kinds):
        for seed in (seed + 100 * place for seed in seeds):
            truth, excess = stocking_truth(seed, *kind, count=count), excess_of(seed, most_excess)
            ran["nodes"] += check_bound_meets_optimum(truth, objective_of(seed), strategy, excess)
    return ran


@SEEDS
@pytest.mark.parametrize("groups", [None, 3])
def test_cuts(groups, seeds):
    ran = sweep(LP_KINDS, seeds, "cuts", "reliability", groups)
    assert ran["cuts tightened"] and ran["cuts decided"]
    assert ran["cuts solved nothing"], "no node took over its parent's solution"


@SEEDS
@pytest.mark.parametrize("groups", [None, 3])
def test_probing(groups, seeds):
    ran = sweep(LP_KINDS, seeds, "cuts probing", "reliability", groups)
    assert ran["probing"] >= len(seeds) and ran["probing decided"] >= len(seeds)


def test_probing_finds_what_holding_a_scenario_costs():
    learned = 0
    for seed in range(4):
        truth = stocking_truth(seed, "continuous", count=12)
        session, goal = begun(truth.scenarios, truth.threshold, 100.0)
        session.state.begin(goal)
        hold_incumbent_at(session.state.incumbent, math.inf)
        parts, node = CheckedKit(session.supplies()), session.state.root()
        estimate = parts.make("cuts")(node, Relaxation()).estimate
        before = node.if_within[0].copy()
        parts.probing.run(node, estimate, 0.0, lambda: None)
        found, true = node.if_within[0], np.array([truth.mean_holding(j) for j in range(12)])
        assert (found <= true + 1e-5).all()
        learned += np.count_nonzero((before + 1e-3 < found) & (found < math.inf))
    assert learned


@pytest.mark.parametrize("seeds", [range(4), slow(range(4, 200))], ids=["few", "many"])
def test_cuts_and_probing_on_models_with_ties_and_no_structure(seeds):
    strategy = only("cuts probing", rules="reliability")
    for seed in seeds:
        for first_stage, _ in LP_KINDS:
            truth = Truth(random_scenarios(seed, first_stage, "continuous", 6), seed=seed)
            check_bound_meets_optimum(truth, objective_of(seed), strategy, excess_of(seed))


@SEEDS
def test_probing_with_integer_recourse(seeds):
    """The extensive form finishes what probing has left of the root."""
    ran = sweep([("mixed", "integer")], seeds, "cuts probing extensive", "", **SMALL)
    assert ran["probing"]


@SEEDS
def test_lagrangian_cuts(seeds):
    """They stay in the pool, where one that is too high would hide the optimum from the list."""
    ran = sweep(DISCRETE_KINDS[:2], seeds, "cuts lagrangian_cuts points", "", **SMALL)
    assert ran["lagrangian_cuts"]


@SEEDS
def test_points(seeds):
    ran = sweep(DISCRETE_KINDS, seeds, "points", "", **SMALL)
    assert ran["points"] == ran["nodes"] == len(DISCRETE_KINDS) * len(seeds)


@SEEDS
def test_points_that_the_reduced_costs_leave(seeds):
    assert sweep(DISCRETE_KINDS, seeds, "cuts points", "", **SMALL)["points"]


@SEEDS
def test_a_node_that_needs_mips_waits_until_its_bound_is_the_least(seeds):
    def strategy(supplies):
        parts = CheckedKit(supplies, ran)
        stage = parts.stage("cuts points", "", "any_integer")
        cuts, points = stage.bounds
        deep = cuts, lambda node, known: points(node, known) if node.depth > 1 else None
        return Strategy([replace(stage, bounds=deep)], plunge=1.0)

    ran = Counter()
    for seed in seeds:
        truth = stocking_truth(seed, "integer", "integer", count=4)
        check_bound_meets_optimum(truth, objective_of(0), strategy, 3.0)
    assert ran["postponed"]


@SEEDS
def test_points_are_split_for_an_idle_cylinder(seeds):
    assert sweep(DISCRETE_KINDS[2:], seeds, "shared_points", "")["shared_points split"]


@SEEDS
def test_single_point(seeds):
    ran = sweep(DISCRETE_KINDS[2:], seeds[::4], "single_point", "any_integer", count=4)
    assert ran["single_point"] == 2**7 * len(seeds[::4])


@SEEDS
def test_breakpoints(seeds):
    kinds = [("continuous", "integer"), ("mixed", "integer")]
    assert sweep(kinds, seeds, "breakpoints", "")["breakpoints split"]


@SEEDS
def test_extensive_form(seeds):
    assert sweep([("mixed", "mixed")], seeds, "extensive", "", **SMALL)["extensive"]


@SEEDS
@pytest.mark.parametrize("solver_name", ["highs", "gurobi"])
def test_the_solver_s_tree(solver_name, seeds):
    """The incumbent is withheld, so the tree must find the optimum by itself and accept it."""
    ran = Counter()
    strategy = only("cuts solver_tree", ran=ran)
    for place, kind in enumerate([*LP_KINDS, DISCRETE_KINDS[0]]):
        for seed in (seed + 100 * place for seed in seeds[place % 2 :: 2]):
            truth, objective = stocking_truth(seed, *kind, count=5), objective_of(seed)
            objective["solver_name"], optimum = solver_name, truth.by_big_m(**objective)
            bound, _ = bound_under(truth, objective, strategy, optimum + 3.0, 1)
            assert bound == pytest.approx(optimum, rel=2e-5, abs=2e-5)
    assert ran["solver_tree"] >= len(seeds)


@SEEDS
def test_lagrangian_dual(seeds):
    kinds = [("integer", "limited")]
    ran = sweep(kinds, seeds, "lagrangian", "dispersion", count=4, most_excess=0.01)
    assert ran["lagrangian"] > len(seeds)


@SEEDS
@pytest.mark.parametrize("first_stage", ["continuous", "mixed"])
def test_secants(first_stage, seeds):
    """Their boxes never end by themselves, so the bound only comes near."""
    bounds, optima = [], []
    for seed in seeds:
        truth, objective = stocking_truth(seed, first_stage, "mixed", count=5), objective_of(seed)
        if (optimum := truth.by_big_m(**objective)) < math.inf:
            strategy = only("secants")
            bound, _ = bound_under(truth, objective, strategy, optimum + 1, 150)
            assert bound <= optimum + 1e-5
            bounds.append(bound)
            optima.append(optimum)
    assert sum(bounds) > 0.9 * sum(optima)
