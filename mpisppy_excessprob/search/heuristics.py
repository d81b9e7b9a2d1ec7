"""Step 4: candidates for the incumbent."""

import math

import numpy as np

from ..base.arrays import Bools, Floats
from ..solvers import Request
from .allowance import Allowance
from .context import Context
from .cut_bound import CutBound
from .evaluation import Point
from .goal import noise
from .lagrangian import Mixture
from .node import Node
from .polish import Polisher, aims


class Heuristics:
    def __init__(self, context: Context) -> None:
        self.polisher = Polisher(context)
        self._context = context
        self._allowance = Allowance(0.25)
        self._polished: Point | None = None

    def start(self) -> None:
        """The solution of a middling scenario or, where that fails another, of a dear one."""
        context = self._context
        order = np.argsort(context.floors(), kind="stable").tolist()
        for scenario in dict.fromkeys([order[len(order) // 2], order[-1]]):
            if context.incumbent.best is None:
                [(_, x)] = context.solve_alone([scenario], Request(rel_gap=0.01, seconds=1.0))
                if x is not None:
                    context.try_point(x)

    def from_mixture(self, mixture: Mixture) -> None:
        """The paper's two, the rounded average and the most frequent solution; then polishing."""
        context = self._context
        if self._allowance.credit < 0 and context.incumbent.best is not None:
            return
        with self._allowance.spend():
            distinct, which = np.unique(mixture.xs.round(9), axis=0, return_inverse=True)
            frequent = int(np.bincount(which.ravel(), mixture.weights, len(distinct)).argmax())
            if self.polisher.applies:
                within = self._affordable(mixture.indicators)
                self.polisher.improve(self.polisher.restricted(None), mixture.average, within)
            context.try_point(mixture.average)
            context.try_point(mixture.xs[np.argmax(which.ravel() == frequent)])
            self.polish_incumbent()

    def from_estimate(self, x: Floats, costs: Floats) -> None:
        context = self._context
        if self._allowance.credit < 0:
            return
        with self._allowance.spend():
            if self.polisher.applies and not context.problem.has_integer_recourse:
                within = ~context.goal.surely_exceeds(costs)
                self.polisher.improve(self.polisher.restricted(None), x, within)
            else:
                context.try_point(x)
            self.polish_incumbent()

    def to_close(self, node: Node, x: Floats, within: Bools) -> None:
        """Spare no effort to reach the bound of a node whose relaxation leaves nothing to split."""
        context, polisher = self._context, self.polisher

        def closed() -> bool:
            return context.closes(node)

        if polisher.applies:
            if context.problem.has_integer_recourse:
                polisher.improve(polisher.restricted(None), x, within, closed)
            if not closed():
                at = context.first.rounded(x)
                polisher.improve(polisher.restricted(at), x, within, closed)
        elif not context.first.is_discrete and not context.problem.has_integer_recourse:
            self._polish_by_cuts(node, x, within)
        if not closed():
            context.try_point(x)

    def polish_incumbent(self) -> None:
        """Polish a new incumbent, and try to bring its nearest exceeding scenario within too."""
        context, polisher = self._context, self.polisher
        while polisher.applies and (best := context.incumbent.best) is not self._polished:
            self._polished = best
            if best is None or context.incumbent.value == -math.inf:
                return
            programs, within = polisher.restricted(best.x), best.costs <= context.goal.limit
            polisher.improve(programs, best.x, within)
            if context.goal.weight > 0 and not within.all():
                within[np.where(within, np.inf, best.costs).argmin()] = True
                polisher.improve(programs, best.x, within)

    def with_margin(self, point: Point) -> Point | None:
        """The point polished, if it may lean on the tie margin or on a solver's tolerance."""
        context, goal, polisher = self._context, self._context.goal, self.polisher
        within = point.costs <= goal.limit
        leans = (
            goal.counts_risk
            and (point.costs[within] > goal.threshold + noise(goal.threshold)).any()
        )
        is_exact = point.x.tobytes() in context.vertices or not context.problem.has_integer_recourse
        if not polisher.applies or (is_exact and not leans):
            return None
        programs = polisher.restricted(point.x)
        x = None if programs is None else polisher.solve(programs, point.x, within, goal.threshold)
        if x is None or np.allclose(x, point.x, rtol=1e-12, atol=1e-12):
            return None
        record = context.try_point(x, fully=True)
        return None if record is None else Point(record.x, record.lower)

    def _affordable(self, indicators: Floats) -> Bools:
        """The scenarios to keep within: those that mostly are, and more if the limit demands."""
        goal = self._context.goal
        order = np.argsort(-indicators, kind="stable")
        within = indicators < 0.5
        within[order[np.cumsum(goal.probabilities[order]) > goal.allowed_probability]] = True
        return within

    def _polish_by_cuts(self, node: Node, x: Floats, within: Bools) -> None:
        """The polishing LP by decomposition, where it is too large for one rank."""
        context, first = self._context, self._context.first
        lower, upper = node.lower.copy(), node.upper.copy()
        integers = np.flatnonzero(first.program.integer)
        lower[integers] = upper[integers] = np.rint(x[integers])
        for aim in aims(context.goal):
            goal = context.goal.aiming_at(aim)
            trial = Node(lower, upper, point=x)
            estimate = CutBound(context).bound(goal, trial, within, ~within)
            if estimate is not None:
                context.try_point(estimate.x)
            if context.closes(node):
                return
