"""A node's extensive form, solved to its end."""

from collections.abc import Callable

import numpy as np

from ...base.errors import LicenceError
from ...search.candidates import Candidates
from ...search.node import Node
from ...search.protocols import Relaxation
from ...solvers import Outcome, Solver
from ...solvers.big_m import cuts_off
from .model import ExtensiveModel
from .solve import ExtensiveSolve, Polish

# The work between two looks at the solver's bound.
_STEP = 0.05


class ExtensiveBound:
    """`fallback` takes over where the model is too large for the solver's licence."""

    def __init__(
        self,
        model: ExtensiveModel,
        candidates: Candidates,
        polish: Polish | None,
        note: Callable[[str], None],
        fallback: Solver | None,
    ) -> None:
        self._model, self._candidates, self._polish = model, candidates, polish
        self._incumbent, self._problem = candidates.incumbent, candidates.evaluator.problem
        self._note, self._fallback = note, fallback

    def bound(self, node: Node, known: Relaxation) -> Relaxation | None:
        for tight in (False, True):
            solve = self._solved(node, tight)
            if self._incumbent.closes(node) or solve.solution is None:
                return None
            if solve.solution.outcome is Outcome.LIMIT:
                self._candidates.evaluator.meter.stop.check()
                self._model.solver.counts["own_limits"] += 1
                break
            if (split := solve.wrong_indicator()) is not None:
                return Relaxation(split=split)
        return Relaxation(is_exhausted=True)

    def close(self, node: Node, known: Relaxation) -> None:
        """Leaves any split to the parts that follow."""
        self.bound(node, known)

    def start(self, node: Node, tight: bool = False, lean: bool = False) -> ExtensiveSolve:
        """A solve that has taken its first step."""
        solve = ExtensiveSolve(self._model, self._candidates, self._polish, node, tight, lean)
        try:
            solve.advance(0.0)
        except BaseException as error:
            solve.close()
            if not isinstance(error, LicenceError) or self._fallback in (None, self._model.solver):
                raise
            assert self._fallback is not None
            self._note(f"HiGHS takes the extensive form: {str(error).partition('. ')[0]}.")
            self._model.solver = self._fallback
            return self.start(node, tight, lean)
        return solve

    def _solved(self, node: Node, tight: bool) -> ExtensiveSolve:
        solve, is_given = self.start(node, tight), self._model.given_m is not None
        try:
            while solve.solution is None and solve.bound < self._incumbent.gap_cutoff:
                # A bound under the user's M counts only once that M has been checked.
                if not is_given:
                    node.raise_bound(solve.bound)
                self._candidates.evaluator.meter.check_budget()
                solve.advance(_STEP)
        finally:
            solve.close()
            if not (is_cut_off := is_given and self._cuts_off_a_solution(solve)):
                node.raise_bound(solve.bound)
        return self._solved(node, tight) if is_cut_off else solve

    def _cuts_off_a_solution(self, solve: ExtensiveSolve) -> bool:
        given, best, problem = self._model.given_m, self._incumbent.best, self._problem
        jumps = self._incumbent.goal.form.jumps
        assert given is not None
        if not jumps:
            return False
        if best is None:
            if solve.solution is None or solve.solution.outcome is not Outcome.INFEASIBLE:
                return False
            seen = "leaves no solution"
        else:
            costs = np.where(problem.probabilities > 0, best.costs, -np.inf)
            if not cuts_off(given, min(given if j.moves else j.edge for j in jumps), costs.max()):
                return False
            name, value = problem.names[costs.argmax()], costs.max() / problem.factor
            seen = f"cuts off a solution, in which scenario {name} is {value:.10g}"
        self._note(
            f"--excess-big-m {given / problem.factor:g} {seen}. A derived M was used instead."
        )
        self._model.given_m = None
        return True
