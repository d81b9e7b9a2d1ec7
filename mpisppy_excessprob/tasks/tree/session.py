"""A session whose scenarios are the paths of a tree."""

import copy
import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.collective import gather
from ...base.errors import InputError
from ...base.noise import noise
from ...base.scenario import Scenario
from ...base.stop import Stop
from ...problem.first_stage import FirstStage
from ...problem.tree import ScenarioTree
from ...recourse.evaluator import Point, Record
from ...recourse.leaves import Leaves
from ...recourse.mips import MipEffort
from ...results.options import Options, flag
from ...risk.goal import Goal
from ...search.candidates import Candidates
from ...search.protocols import Stage, Strategy
from ...search.saved import Arrays
from ...search.state import Answer
from ...solvers.big_m import greatest_cost
from ...solvers.linear import with_rows
from ..session import Session
from .bound import TreeBound
from .subtrees import Subtrees

NO_FRESH_PATHS = "the plan has no later decisions for a path outside its tree"
NO_CHANCE = "chance constraints are solved only on two stages"
NO_SPOKES = "the hub spreads the root's subtrees over all the ranks"
_REFUSED = {
    "certify": NO_FRESH_PATHS,
    "fresh_scenarios": NO_FRESH_PATHS,
    "cc_indicator_var": NO_CHANCE,
    "scenarios_per_bundle": "the root's subtrees are its bundles",
    "known_optimum": "a first stage is not a whole plan",
    "big_m": "each M is derived, and bounds on the variables tighten it",
}


def open_session(scenarios: Sequence[Scenario], comm: Any, options: Options, stop: Stop) -> Session:
    """Collective."""
    is_tree = any(gather(comm, any(scenario.nodes for scenario in scenarios)))
    return (TreeSession if is_tree else Session)(scenarios, comm, options, stop)


def refusal(what: str, reason: str) -> InputError:
    return InputError(f"{what} does not apply to a multistage model: {reason}")


class TreeSession(Session):
    """Its evaluator lets each path decide alone, which gives bounds but never a plan."""

    def __init__(
        self, scenarios: Sequence[Scenario], comm: Any, options: Options, stop: Stop
    ) -> None:
        for name, reason in _REFUSED.items():
            if options.is_given(name):
                raise refusal(flag(name), reason)
        if options.baseline is not None and options.threshold_quantile is not None:
            both = f"{flag('baseline')} with {flag('threshold_quantile')}"
            raise refusal(both, "the baseline's later decisions need the threshold")
        super().__init__(scenarios, comm, options, stop)
        problem = self.problem
        own = [
            (self.scenarios[name].nodes, self.local.program(j))
            for j, name in enumerate(problem.names)
            if name in self.scenarios
        ]
        paths, programs = zip(*(path for part in gather(comm, own) for path in part), strict=True)
        self.tree = tree = ScenarioTree(problem.first.size, problem.names, paths, programs)
        identity = problem.fingerprint, tree.nodes, [[n.name for n in path] for path in paths]
        fingerprint = hashlib.sha256(repr(identity).encode()).hexdigest()
        self.problem = replace(problem, fingerprint=fingerprint)
        self._leaves = Leaves(tree, self.solver)
        self._subtrees = Subtrees(self, self._leaves)
        self._own_big_m: Floats | None = None

    @property
    def is_discrete(self) -> bool:
        tree = self.tree
        return bool((tree.integer | (tree.lower == tree.upper)).all())

    def named(self, x: Floats) -> dict[str, float]:
        return super().named(x[: self.tree.size])

    def later_stages(self, x: Floats) -> dict[str, dict[str, float]]:
        return {
            name: dict(zip(variables, x[self.tree.places[name]].tolist(), strict=True))
            for name, variables in self.tree.nodes
        }

    def nested_searches(self) -> Arrays:
        return self._subtrees.save()

    def take_nested_searches(self, arrays: Arrays) -> None:
        self._subtrees.restore(arrays)

    def rooted_at(self, root: Floats) -> "TreeSession":
        """On the first rank: a search of the plans with this first stage, whose rows it trusts."""
        first, rooted = self.problem.first.program, copy.copy(self)
        first = replace(
            with_rows(first, np.zeros(len(first.row_lower), bool)), lower=root, upper=root
        )
        rooted.problem = replace(self.problem, first=FirstStage(first, np.zeros((0, len(root)))))
        unused: dict[str, Any] = dict.fromkeys(
            ["first_stage", "checkpoint", "warm_start", "node_limit", "stall_limit"]
        )
        rooted.options, rooted._own_big_m = replace(self.options, **unused), None
        rooted.begin()
        return rooted

    def best_at(self, root: Floats, goal: Goal) -> Answer:
        rooted = self.rooted_at(self.problem.first.rounded(root))
        answer = rooted.search.minimize(goal)
        if rooted.state.failure is not None:
            self.state.fail(rooted.state.failure)
        return answer

    def plan_at(self, x: Floats) -> Point | None:
        """With these decisions at all nodes, if they are feasible."""
        x, paths = self.tree.rounded(x), range(self.problem.count)
        plan = Point(x, *self._leaves.costs(paths, x, self.candidates.effort))
        return plan if plan.costs.max() < math.inf else None

    def solution(self, j: int, plan: Any) -> Floats | None:
        """All of a path's variables at a result's plan."""
        root = [plan.first_stage[name] for name in self.problem.first_stage_names]
        x = np.zeros(self.tree.width)
        x[: len(root)] = root
        for node, variables in self.tree.paths[j]:
            x[self.tree.places[node]] = [plan.later_stages[node][name] for name in variables]
        cost = self.problem.factor * plan.scenario_values[self.problem.names[j]]
        return self._leaves.solve(j, x, MipEffort(target=cost + noise(cost, 1e-7))).values

    def _candidates(self) -> Candidates:
        return _NoCandidates(self.evaluator, self.state.incumbent, self._own_solver)

    def _strategy(self) -> Strategy:
        return Strategy([Stage([TreeBound(self, self._leaves, self._subtrees, self._big_m).bound])])

    def _big_m(self) -> Floats:
        """A recourse rule proves none here: a later decision need not suit each of its paths."""
        if self._own_big_m is None:
            paths = zip(self.tree.capped(self.problem.first.program), self.tree.names, strict=True)
            each = [greatest_cost(p, self._own_solver, f"scenario {name}") for p, name in paths]
            self._own_big_m = np.array(each)
        return self._own_big_m


class _NoCandidates(Candidates):
    def finished(self, point: Point) -> Point:
        return point

    def _record(self, x: Floats, tolerance: float = 0.0) -> Record | None:
        raise AssertionError("a first stage alone is no plan on a tree")
