"""Steps 3 and 4 for one node: cheap bounds first, and dearer ones only where they pay."""

import math

import numpy as np

from ..base.arrays import Bools
from ..base.errors import SolverFailure
from ..base.stop import Stopped
from ..solvers import Request
from . import branching
from .allowance import Allowance, OptionalRung
from .box_bound import BoxBound
from .context import Context
from .cut_bound import CutBound
from .cut_master import CutMaster, Estimate
from .extensive import ExtensiveForm
from .goal import SOLVER_NOISE, noise
from .heuristics import Heuristics
from .lagrangian import LagrangianDual
from .node import Node, Split
from .point_bound import PointList, list_points
from .recourse_table import RecourseTable

_DEEP = 8
_PROBING_SECONDS = 3.0


class Ladder:
    def __init__(self, context: Context) -> None:
        self._context, self._rungs = context, context.settings.rungs
        self.is_extensive = self._rungs == {"extensive"}
        self.heuristics = Heuristics(context)
        self.extensive = ExtensiveForm(context, self.heuristics, self.is_extensive)
        self._cut_bound = CutBound(context)
        self._boxes: BoxBound | None = None
        self._list: PointList | None = None
        self._paused: LagrangianDual | None = None
        self._is_prepared = False
        self._lists_root = False
        self._probing = Allowance(0.05)
        self._optional_dual = OptionalRung(context.stop)
        self._optional_extensive = OptionalRung(context.stop)

    @property
    def is_enumerating(self) -> bool:
        """Whether the nodes go to a rung that lists first stages or recourses."""
        return self._lists_root or self._boxes is not None

    def prepare(self) -> None:
        """Find out which rungs the problem's structure allows."""
        context = self._context
        if not self._is_prepared:
            root = Node(*context.first.box)
            self._lists_root = "points" in self._rungs and list_points(context, root) is not None
            if "boxes" in self._rungs:
                self._tabulate()
            self._is_prepared = True
        self._list = self._paused = None

    def start(self) -> None:
        """Before the root: a first incumbent, and the indicators that are 1 at every x."""
        context = self._context
        if self.is_enumerating:
            return
        if context.incumbent.best is None:
            self.heuristics.start()
        if "cuts" in self._rungs and context.problem.has_integer_recourse:
            with context.stop.turn(self._probing.credit + _PROBING_SECONDS), self._probing.spend():
                self._probe_indicators()

    def _probe_indicators(self) -> None:
        """A scenario that exceeds at the incumbent may do so everywhere; its own MIP can tell."""
        context, goal, best = self._context, self._context.goal, self._context.incumbent.best
        if best is None or not goal.counts_risk:
            return
        floors = context.floors()
        doubtful = np.flatnonzero((best.costs > goal.limit) & ~goal.surely_exceeds(floors))
        # The search for a solution within the limit may stop at the first that it finds.
        request = Request(rel_gap=1e6, cutoff=goal.limit + noise(goal.limit, 1e-6), seconds=1.0)
        for scenario in doubtful[np.argsort(-best.costs[doubtful])].tolist():
            [(bound, _)] = context.solve_alone([scenario], request)
            floors[scenario] = max(floors[scenario], bound)
            if not goal.surely_exceeds(floors)[scenario]:
                break

    def bound(self, node: Node) -> Split | None:
        """Raise the node's bound and try candidates. None means that it cannot be split."""
        context = self._context
        if (node.lower > node.upper).any():
            node.raise_bound(math.inf)
            return None
        if self.is_extensive:
            return self._finish(node)
        split = self._climb(node)
        if split is None and not context.closes(node):
            return self._finish(node)
        is_finite = context.first.is_discrete and np.isfinite(node.upper - node.lower).all()
        if not (self.is_enumerating or is_finite or context.closes(node)):
            self._try_extensive(node)
        return split

    def _climb(self, node: Node) -> Split | None:
        context, size = self._context, self._context.first.size
        if self._list is not None and self._list.node is node:
            return self._list.search()
        if self._paused is not None and self._paused.node is node:
            return self._run_dual(self._paused)
        if (node.lower[:size] == node.upper[:size]).all():
            record = context.try_point(node.lower[:size])
            node.raise_bound(math.inf if record is None else record.bound(context.goal))
            return None
        if self._boxes is not None:
            return self._boxes.bound(node)
        within, beyond = self._indicators(node)
        if context.closes(node):
            return None
        estimate = None
        if "cuts" in self._rungs and not self._lists_root:
            estimate = self._cuts(node, within, beyond)
            if context.closes(node):
                return None
        if self._needs_dual(node):
            return self._dual(node, within, beyond)
        if node.depth:
            self._try_dual(node, within, beyond)
            if context.closes(node):
                return None
        if "points" in self._rungs and (points := list_points(context, node)) is not None:
            self._list = PointList(context, node, points)
            return self._list.search()
        if estimate is not None and estimate.bound > -math.inf:
            split = self._after_cuts(node, estimate)
            if split is not None or context.closes(node):
                return split
        return self._dual(node, within, beyond) if "lagrangian" in self._rungs else None

    def _indicators(self, node: Node) -> tuple[Bools, Bools]:
        """The node's fixings, with those that the cuts and the risk limit imply."""
        context, goal = self._context, self._context.goal
        within, beyond = node.indicators(context.problem.count)
        if goal.counts_risk and "cuts" in self._rungs:
            size = context.first.size
            proved = goal.surely_exceeds(
                context.cuts.over_box(node.lower[:size], node.upper[:size])
            )
            if not self._lists_root:
                proved |= goal.surely_exceeds(context.floors())
            if (proved & within).any():
                node.raise_bound(math.inf)
            beyond |= proved
        if goal.is_limited:
            spare = goal.allowed_probability - goal.probabilities @ beyond
            if spare < 0:
                node.raise_bound(math.inf)
            within |= ~beyond & (goal.probabilities > spare)
        return within, beyond

    def _cuts(self, node: Node, within: Bools, beyond: Bools) -> Estimate | None:
        context = self._context
        try:
            return self._cut_bound.bound(context.goal, node, within, beyond)
        except SolverFailure as failure:
            # The other rungs can do without the master, but not without the scenarios.
            if failure.subject != CutMaster.NAME:
                raise
            return None

    def _after_cuts(self, node: Node, estimate: Estimate) -> Split | None:
        context = self._context
        split = branching.split_estimate(context, node, estimate)
        costs = context.cuts.at(estimate.x)
        if context.problem.has_integer_recourse and not context.first.is_discrete:
            self.heuristics.from_estimate(estimate.x, costs)
            # Splits for the LP's sake cannot close the gap that integer recourse leaves.
            is_integral = context.first.fractionality(estimate.x).max() <= 1e-6
            return None if is_integral and "lagrangian" in self._rungs else split
        if split is not None:
            self.heuristics.from_estimate(estimate.x, costs)
            return split
        within = ~context.goal.surely_exceeds(costs) & (estimate.indicators < 1 - 1e-6)
        self.heuristics.to_close(node, estimate.x, within)
        if context.first.is_discrete and not context.closes(node):
            return branching.split_integer(context, node)
        return None

    def _dual(self, node: Node, within: Bools, beyond: Bools, pauses: bool = True) -> Split | None:
        self._context.solver.counts["lagrangian_nodes"] += 1
        dual = LagrangianDual(self._context, node, within, beyond)
        self._paused = dual if pauses else None
        return self._run_dual(dual)

    def _run_dual(self, dual: LagrangianDual) -> Split | None:
        context, node = self._context, dual.node
        alone = self._rungs == {"lagrangian"} and node.depth == 0
        mixture = dual.solve(0.0 if alone else 0.03, self.heuristics.from_mixture)
        if mixture is None or context.closes(node):
            return None
        node.point = mixture.average
        self.heuristics.from_mixture(mixture)
        # No number of splits closes a gap that is only the solvers' tolerances.
        is_noise = context.gap(node) <= noise(node.bound, 10 * SOLVER_NOISE) < math.inf
        split = None if is_noise else branching.split_by_dispersion(context, node, mixture)
        if split is None and not context.closes(node):
            self.heuristics.to_close(node, mixture.average, mixture.indicators < 0.5)
        return split

    def _needs_dual(self, node: Node) -> bool:
        """Whether most of the gap is the recourse's integrality, with no end to splitting x."""
        context, best = self._context, self._context.incumbent.best
        if best is None or context.first.is_discrete or not self._rungs >= {"cuts", "lagrangian"}:
            return False
        unseen = context.incumbent.value - context.goal.bound(context.cuts.at(best.x))
        return context.problem.has_integer_recourse and unseen > context.gap(node) / 2

    def _try_dual(self, node: Node, within: Bools, beyond: Bools) -> None:
        """Where splitting alone would do, the dual pays if it closes half of the node's gap."""
        context, before = self._context, node.bound
        if self._rungs > {"lagrangian"} and context.problem.has_integer_recourse:
            self._optional_dual.attempt(
                lambda: self._dual(node, within, beyond, pauses=False),
                lambda: context.closes(node) or node.bound - before > context.gap(node),
            )

    def _try_extensive(self, node: Node) -> None:
        """Splits close in slowly on an optimum in a thin set, which a solver finds at once."""
        if self.extensive.fits and node.depth >= _DEEP:
            self._optional_extensive.attempt(
                lambda: self.extensive.bound(node), lambda: self._context.closes(node)
            )

    def _finish(self, node: Node) -> Split | None:
        """For a node that no rung can close or split: its extensive form, or a blind split."""
        context = self._context
        if not self.extensive.fits:
            return branching.split_anything(context, node)
        for tight in (False, True):
            split = self.extensive.bound(node, tight=tight)
            if not self.extensive.was_solved and split is None and not context.closes(node):
                if context.stop.ended_the_solver():
                    raise Stopped
                raise SolverFailure("the solver stopped at one of its limits on the extensive form")
            if split is not None or context.closes(node):
                return split
        return None

    def _tabulate(self) -> None:
        context = self._context
        count, size = context.problem.count, context.first.size
        if not RecourseTable.suits(context.team.each("tabulate", [0]), count):
            return
        scenarios = context.team.each("tabulate")
        if not RecourseTable.suits(scenarios, count):
            return
        context.table = table = RecourseTable(scenarios)
        lower, upper = (side[:size] for side in context.first.box)
        cheapest = np.where(table.first_cost > 0, lower, np.where(table.first_cost < 0, upper, 0))
        if np.isfinite(cheapest).all():
            self._boxes = BoxBound(context, table)
