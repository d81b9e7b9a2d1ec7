"""Building the search's parts one by one, and searching with nothing else.

The tunings here are the tests' own: they make small models need each part.
"""

import math
from collections import Counter
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from random_models import session_for

from mpisppy_excessprob.bounds.lagrangian.bound import LagrangianBound
from mpisppy_excessprob.bounds.points import PointBound
from mpisppy_excessprob.bounds.single_point import SinglePointBound
from mpisppy_excessprob.branching.blind import AnyInteger, AnyVariable
from mpisppy_excessprob.branching.dispersion import Dispersion
from mpisppy_excessprob.branching.spatial import Spatial
from mpisppy_excessprob.heuristics import rounding
from mpisppy_excessprob.heuristics.diving import Diving
from mpisppy_excessprob.heuristics.scenario_plans import ScenarioPlans
from mpisppy_excessprob.heuristics.smoothing import Smoothing
from mpisppy_excessprob.risk.preference import Risk
from mpisppy_excessprob.search.node import Postponement
from mpisppy_excessprob.search.protocols import Relaxation, Stage, Strategy
from mpisppy_excessprob.strategy.features import Features
from mpisppy_excessprob.strategy.kit import Kit
from mpisppy_excessprob.strategy.parameters import Parameters


def _nothing(*_):
    return None


class CheckedKit(Kit):
    """For one goal. `ran` counts how often each part made a difference."""

    def __init__(self, supplies, ran=None, groups=None):
        usual = Parameters()
        master = usual.master._replace(most_single_scenarios=0, groups=groups)
        parameters = usual._replace(
            master=usual.master if groups is None else master,
            probing=usual.probing._replace(part=1.0, patience=3),
            lagrangian_cuts=usual.lagrangian_cuts._replace(worthwhile=1e-3, sample=2),
            spatial=usual.spatial._replace(indicators_per_variable=4),
        )
        super().__init__(supplies, Features.of(supplies, "lagrangian", parameters), parameters)
        self.ran = Counter() if ran is None else ran
        self.evaluator.add_plain_cuts()

    def stage(self, bounds="", heuristics="", rules=""):
        """Each argument has the parts' names, with spaces between."""
        return Stage(
            [self._counted_bound(name) for name in bounds.split()],
            [self.make(name) for name in heuristics.split()],
            [self._counted_rule(name) for name in rules.split()],
        )

    def make(self, name):
        candidates, evaluator, supplies = self.candidates, self.evaluator, self.supplies
        parameters, first = self.parameters, self.first
        points = self.state, candidates, parameters.points._replace(most_points=1000), _nothing
        dual = candidates, supplies.bundles, supplies.columns, parameters.dual, supplies.interlude
        return {
            "single_point": lambda: SinglePointBound(candidates).bound,
            "cuts": lambda: self.benders.bound,
            "probing": lambda: self.benders.probe,
            "lagrangian_cuts": lambda: self.lagrangian_cuts.bound,
            "points": lambda: PointBound(*points, _nothing).bound,
            "shared_points": lambda: PointBound(*points, lambda: True).bound,
            "breakpoints": self._table_bound,
            "secants": self._table_bound,
            "lagrangian": lambda: LagrangianBound(*dual, []).bound,
            "extensive": lambda: self.extensive().bound,
            "solver_tree": lambda: self._by_solver_tree,
            "any_integer": lambda: AnyInteger(first, evaluator.cuts).split,
            "any_variable": lambda: AnyVariable(self.problem, evaluator.cuts, self.form).split,
            "dispersion": lambda: (
                Dispersion(self.problem, self.incumbent, parameters.dispersion).split
            ),
            "reliability": lambda: self.reliability.split,
            "spatial": lambda: Spatial(first, evaluator.cuts, parameters.spatial).split,
            "rounded_average": lambda: rounding.RoundedAverage(candidates).run,
            "rounded_up": lambda: rounding.RoundedUp(candidates).run,
            "most_frequent": lambda: rounding.MostFrequent(candidates).run,
            "settled_point": lambda: rounding.SettledPoint(candidates).run,
            "scenario_plans": lambda: ScenarioPlans(candidates).run,
            "neighbours": lambda: self.neighbours.run,
            "diving": lambda: (
                Diving(candidates, self.in_out(self._priced_master), self.prices, None).run
            ),
            "finished_diving": lambda: self.diving.run,
            "polishing": lambda: self.polisher.run,
            "swapping": lambda: self.swapping.run,
            "smoothing": lambda: (
                Smoothing(candidates, self.in_out(self._priced_master), self.prices, _nothing).run
            ),
        }[name]()

    def _by_solver_tree(self, node, known):
        with closing(self.solver_tree(replace(node))) as run:
            while not run.has_ended:
                run.advance(0.01)
                self.ran["turns"] += 1
                node.raise_bound(run.bound)
        return Relaxation(is_exhausted=True)

    def _table_bound(self):
        self.evaluator.look_for_table()
        return self.table_bound()

    def _counted_bound(self, name):
        part, ran, counts = self.make(name), self.ran, self.supplies.solver.counts

        def bound(node, known):
            before, lower, upper, sides = node.bound, node.lower, node.upper, node.sides
            solves = counts["lp_solves"] + counts["mip_solves"]
            found = part(node, known)
            ran[name] += node.bound > before
            ran[f"{name} tightened"] += (node.lower > lower).any() or (node.upper < upper).any()
            ran[f"{name} decided"] += (node.sides != sides).any()
            is_free = counts["lp_solves"] + counts["mip_solves"] == solves
            ran[f"{name} solved nothing"] += is_free and found is not None
            if found is not None and found.split is not None:
                ran[f"{name} split"] += 1
                self._check_split(node, found.split)
            return found

        return bound

    def _counted_rule(self, name):
        part = self.make(name)

        def split(node, known):
            if (found := part(node, known)) is not None:
                self.ran[name] += 1
                self.ran[f"{name} {type(found).__name__}"] += 1
                self._check_split(node, found)
            return found

        return split

    def _check_split(self, node, split):
        """The children lose no first stage and no side, and each is smaller than the node."""
        if isinstance(split, Postponement):
            self.ran["postponed"] += 1
            assert self.state.tree.next_bound < node.bound
            return
        down, up = split.children(node)
        if (changed := down.sides != up.sides).any():
            assert node.sides[changed].tolist() == [0]
            assert (down.sides[changed] * up.sides[changed]).tolist() == [-1]
            return
        direction, below, above, *_ = split
        assert node.lower[direction] <= below < node.upper[direction]
        assert node.lower[direction] < above <= node.upper[direction]
        is_integer = direction < self.first.size and self.first.program.integer[direction]
        assert (below, above) == ((round(below), below + 1) if is_integer else (below, below))


def only(bounds="", heuristics="", rules="", ran=None, groups=None):
    """A strategy of one stage, with no extensive form to finish what its parts leave."""
    return lambda supplies: Strategy(
        [CheckedKit(supplies, ran, groups).stage(bounds, heuristics, rules)]
    )


def hold_incumbent_at(incumbent, value):
    """As if a plan of this value had been found, and no better one ever were."""
    incumbent.aim = incumbent.offer = _nothing
    incumbent.value = incumbent.gap_cutoff = incumbent.exact_cutoff = value


def begun(scenarios, threshold, weight, max_prob=None, strategy=None, **options):
    """A session, and its goal."""
    options = {"threshold": threshold, "weight": weight, "max_prob": max_prob, **options}
    session = session_for(scenarios, strategy=strategy, **{"rel_gap": 1e-7, **options})
    goal = session.goal(Risk.of(session.options, threshold))
    session.state.incumbent.aim(goal)
    assert session.problem.scale == 1
    return session, goal


def bound_under(truth, objective, strategy, incumbent, nodes):
    """The bound that a search proves, and the nodes that it took.

    It gets no better plan, which could hide a bound that is too high or a wrong fixing.
    """
    session, goal = begun(truth.scenarios, truth.threshold, **objective, strategy=strategy)
    with closing(session):
        hold_incumbent_at(session.state.incumbent, float(incumbent))
        session.search.node_limit = nodes
        return session.search.minimize(goal).bound, session.state.nodes


def check_bound_meets_optimum(truth, objective, strategy, excess):
    """Under an incumbent that is worse by `excess`, the least leaf must be the optimum's."""
    optimum = truth.by_big_m(**objective)
    bound, nodes = bound_under(truth, objective, strategy, optimum + excess, 20_000)
    assert bound == pytest.approx(optimum, rel=2e-5, abs=2e-5)
    return nodes


def objective_of(seed):
    """A weight, a limit, or both."""
    weight, max_prob = [(10.0, None), (40.0, None), (0.0, 0.3), (5.0, 0.5)][seed % 4]
    return {"weight": weight, "max_prob": max_prob}


def excess_of(seed, most=math.inf):
    return min(most, np.random.default_rng(seed).choice([0.01, 0.3, 3.0, math.inf]))
