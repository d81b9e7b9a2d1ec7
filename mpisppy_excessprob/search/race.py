"""Sharing the time between the tree and the whole extensive form, by how each is doing.

The tree takes its turns inside the solver's callback, so neither method ever starts again.
"""

import bisect
import math
import time
from collections.abc import Callable

from ..base.errors import SolverFailure
from ..base.stop import Stopped
from .context import Context
from .extensive import ExtensiveForm
from .ladder import Ladder
from .node import Node
from .tree import Tree

# A model whose extensive form is solved this quickly must not wait for the tree.
_PROBE_SECONDS = 1.2
_BEHIND, _FAR_BEHIND = 0.12, 0.03


class _Runner:
    """One method's bound against its own time on the present goal."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._times, self._bounds = [0.0], [-math.inf]

    def advance(self, seconds: float, bound: float) -> None:
        self.seconds += seconds
        if bound > self._bounds[-1]:
            if len(self._times) > 1 and self.seconds < 1.02 * self._times[-1]:
                self._bounds[-1] = bound
            else:
                self._times.append(self.seconds)
                self._bounds.append(bound)

    def bound_after(self, seconds: float) -> float:
        return self._bounds[bisect.bisect_right(self._times, seconds) - 1]


class Race:
    def __init__(self, context: Context, ladder: Ladder) -> None:
        self._context, self._ladder = context, ladder
        self._extensive = ExtensiveForm(context, ladder.heuristics, is_requested=False)
        rungs = context.settings.rungs
        self._is_on = "extensive" in rungs and len(rungs) > 1 and self._extensive.fits
        # Time that the tree is owed. It carries over from one goal to the next, as does the share.
        self._credit = math.nan
        self._probe, self._tree_share = _PROBE_SECONDS, 1 - _BEHIND
        self._resumed = time.monotonic()
        self.is_at_extensive = False

    def run(self, tree: Tree, grow_tree: Callable[[], None], is_done: Callable[[], bool]) -> None:
        self._tree, self._grow_tree, self._is_done = tree, grow_tree, is_done
        self._by_tree, self._by_solver = _Runner(), _Runner()
        if math.isnan(self._credit):
            self._credit = self._head_start()
        if self._is_on:
            self._give_tree_its_turn()
        if self._is_on and not is_done():
            self._run_extensive_form()
        if not is_done():
            grow_tree()

    def _head_start(self) -> float:
        """A large integer extensive form is not solved in a second, and is slow to hand back."""
        problem = self._context.problem
        size = problem.has_integer_recourse * problem.nonzeros / 10_000
        return 0.3 + (max(size, size**2) if self._ladder.is_enumerating else size)

    def _run_extensive_form(self) -> None:
        root = Node(*self._context.first.box)
        self.is_at_extensive = True
        try:
            self._extensive.build()
            self._resumed = time.monotonic()
            self._extensive.bound(root, lambda: self._between_solver_steps(root))
        except SolverFailure as failure:
            if failure.subject != self._extensive.NAME:
                raise
            self._is_on = False
        finally:
            self.is_at_extensive = False
            self._tree.floor = max(self._tree.floor, root.bound)
        self._account_for_solver(root.bound)
        if self._extensive.was_solved and self._is_done():
            self._credit = min(self._credit, _BEHIND * self._by_solver.seconds)
            self._probe = max(_PROBE_SECONDS, 2 * self._by_solver.seconds)

    def _between_solver_steps(self, root: Node) -> bool:
        """Returns whether the solver may stop."""
        self._tree.floor = max(self._tree.floor, root.bound)
        self._account_for_solver(root.bound)
        # Turns lengthen with the run, since a cut-off turn loses some of its work.
        if self._probe <= 0 and self._credit > max(0.2, self._by_tree.seconds / 8):
            try:
                self._give_tree_its_turn()
            except Stopped:
                return True
            finally:
                self._resumed, self.is_at_extensive = time.monotonic(), True
        return self._is_done()

    def _account_for_solver(self, bound: float) -> None:
        now = time.monotonic()
        seconds, self._resumed = now - self._resumed, now
        self._by_solver.advance(seconds, bound)
        if self._probe > 0:
            self._probe -= seconds
        else:
            self._tree_share = self._share_for_tree()
            self._credit += seconds * self._tree_share / (1 - self._tree_share)

    def _give_tree_its_turn(self) -> None:
        started, self.is_at_extensive = time.monotonic(), False
        if self._credit > 0:
            grace = math.inf if self._ladder.is_enumerating else 1 + 2 * self._credit
            with self._context.stop.turn(self._credit, grace):
                self._grow_tree()
        seconds = time.monotonic() - started
        self._credit -= seconds
        self._by_tree.advance(seconds, self._tree.bound_of_nodes)

    def _share_for_tree(self) -> float:
        """By the two gaps after equal effort, or the leader would keep its lead for its time."""
        is_enumerating = self._ladder.is_enumerating
        effort = math.inf if is_enumerating else min(self._by_tree.seconds, self._by_solver.seconds)
        tree_bound = self._by_tree.bound_after(effort)
        solver_bound = self._by_solver.bound_after(effort)
        incumbent = self._context.incumbent.value
        if solver_bound <= tree_bound:
            return 1 - (_FAR_BEHIND if is_enumerating else _BEHIND)
        if not math.isfinite(incumbent - tree_bound):
            return 0.5
        is_far_behind = incumbent - solver_bound < (incumbent - tree_bound) / 4
        if is_enumerating:
            # Those rungs finish from behind, while a solver's last percent is its slowest.
            return 0.3 if is_far_behind else 1 - _BEHIND
        return _FAR_BEHIND if is_far_behind else _BEHIND
