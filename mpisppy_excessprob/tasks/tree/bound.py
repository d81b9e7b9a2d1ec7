"""The one part of the search on a tree: it solves a node's program, by subtrees if it can.

The search itself splits only on an indicator that has no M, or that a tolerance let off.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...base.arrays import Floats
from ...bounds.extensive.model import big_m_from_objective
from ...problem.joint import usable_rooms
from ...problem.subtree import Terms
from ...recourse.leaves import Leaves
from ...risk.form import BEYOND
from ...risk.goal import Goal
from ...search.node import Node
from ...search.protocols import Relaxation
from ...search.splits import against_a_ray
from ...search.tolerances import is_proved
from ...solvers import Outcome
from ..session import Session
from .attempt import Attempt
from .extensive import solve_whole
from .subtrees import Subtrees

# Of the risk-neutral solve that gives a first plan, and with it an M.
_FIRST_GAP = 0.01
_COUPLED = (
    "A limit, the VaR and the semideviation couple the root's subtrees, so for them the tree's "
    "extensive form is solved, on one rank."
)


class TreeBound:
    def __init__(
        self, session: Session, leaves: Leaves, subtrees: Subtrees, own_big_m: Callable[[], Floats]
    ) -> None:
        self._session, self._leaves, self._subtrees = session, leaves, subtrees
        self._own_big_m = own_big_m
        self._incumbent = session.state.incumbent

    def bound(self, node: Node, known: Relaxation) -> Relaxation | None:
        session, incumbent, goal = self._session, self._incumbent, self._incumbent.goal
        form = goal.form
        if form.jumps and goal.mean_weight and incumbent.best is None and not len(form.rows):
            self._find_first_plan(node, goal)
        if (terms_and_ceiling := self._terms(node, goal)) is None:
            node.raise_bound(math.inf)
            return None
        terms, ceiling = terms_and_ceiling
        for tight in (False, True):
            attempt = Attempt(
                session, self._leaves, goal, terms, lambda b: node.raise_bound(min(b, ceiling))
            )
            outcome = self._solve(attempt, tight)
            if outcome is Outcome.UNBOUNDED:
                return Relaxation(split=against_a_ray(form, node.sides, np.isfinite(terms.rooms)))
            if incumbent.closes(node) or is_proved(goal, incumbent.value, node.bound):
                break
            # Whatever cut the solve short leaves the node open.
            session.search.interlude()
            if outcome is Outcome.LIMIT:
                session.solver.counts["own_limits"] += 1
                break
            if attempt.split is not None:
                return Relaxation(split=attempt.split)
        return Relaxation(is_exhausted=True)

    def _solve(self, attempt: Attempt, tight: bool = False) -> Outcome:
        if tight or self._session.options.method == "extensive":
            return solve_whole(attempt, tight)
        if len(attempt.terms.form.rows):
            self._session.note(_COUPLED)
            return solve_whole(attempt)
        return self._subtrees.solve(attempt)

    def _find_first_plan(self, node: Node, goal: Goal) -> None:
        neutral = replace(goal.risk_neutral().unlimited(), rel_gap=max(goal.rel_gap, _FIRST_GAP))
        terms = Terms.without_jumps(self._session.problem.first, neutral.form)

        def raise_bound(mean: float) -> None:
            node.raise_bound(goal.least(mean))

        self._solve(Attempt(self._session, self._leaves, neutral, terms, raise_bound))
        self._session.search.interlude()

    def _terms(self, node: Node, goal: Goal) -> tuple[Terms, float] | None:
        """And the objective up to which their M holds. None if the node breaks a limit."""
        session, form, first = self._session, goal.form, self._session.problem.first
        if not form.jumps:
            return Terms.without_jumps(first, form), math.inf
        floors, ceiling = session.evaluator.floors(), self._incumbent.value
        is_sure = form.undecided(node.sides) & (form.excesses(floors, math.inf) > 0)
        if (sides := form.implied(np.where(is_sure, np.int8(BEYOND), node.sides))) is None:
            return None
        node.sides = sides
        if node.depth == 0 and ceiling < math.inf:
            # A resumed run must build the same program, to go on with its search.
            ceiling = session.state.decisions.get(key := f"ceiling of {goal.problem}", ceiling)
            session.state.decide(key, ceiling)
        big_m = np.minimum(self._own_big_m(), big_m_from_objective(goal, floors, ceiling))
        least_eta = goal.eta(floors) if any(jump.moves for jump in form.jumps) else -math.inf
        finite = np.abs(floors[np.isfinite(floors)])
        rooms = usable_rooms(form, big_m, least_eta, float(np.median(finite)) if len(finite) else 0)
        rooms = np.where(goal.probabilities > 0, rooms, np.inf)
        return Terms(first, form, rooms, sides, least_eta), ceiling
