"""The parts that a strategy is made of, and what they hand to each other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..base.arrays import Floats
from ..recourse.evaluator import Point
from ..risk.form import Form
from .node import Node, Split


class Mixture(NamedTuple):
    """The subproblem solutions that a dual combines, and how often each indicator is beyond."""

    xs: Floats
    weights: Floats
    indicators: Floats


class Estimate(NamedTuple):
    """The solution of an LP that bounds the objective without its jumps.

    `bound` is -inf where only a trial box kept the LP finite. Elsewhere, moving from `x` adds at
    least `reduced_costs` times the move. `costs` are the cuts' bounds on the scenarios at x,
    and `violations` how far x is from letting each index of a chance constraint hold at that cost.
    """

    bound: float
    x: Floats
    eta: float
    costs: Floats
    reduced_costs: Floats
    violations: Floats

    def excesses(self, form: Form) -> Floats:
        """How far x is surely past each indicator's edge, and otherwise 0."""
        own = form.excesses(self.costs, self.eta)
        return np.vstack([own, self.violations]) if form.indices else own


@dataclass
class Relaxation:
    """What a bound has learned of a node, beyond the bound."""

    x: Floats | None = None
    estimate: Estimate | None = None
    mixture: Mixture | None = None
    # How far x is past each undecided indicator's jump, where the bound has not paid for that.
    excesses: Floats | None = None
    # A row and its side that every plan better than the incumbent meets.
    objective_row: tuple[Floats, float] | None = None
    # The split that the bound's own work calls for.
    split: Split | None = None
    # Only tolerances or the user's solver limits keep the node open, so no split would help.
    is_exhausted: bool = False

    def sides(self, form: Form) -> np.ndarray | None:
        """Each indicator on the side that the solution leans to, as far as the limits allow."""
        if self.mixture is not None:
            return form.affordable(self.mixture.indicators - 0.5)
        if self.estimate is not None:
            return form.affordable(self.estimate.excesses(form))
        return None


# Raises the node's bound. It may be stopped at any moment, so each rise must be valid.
Bound = Callable[[Node, Relaxation], Relaxation | None]
# Offers first stages to `Candidates`.
Heuristic = Callable[[Node, Relaxation], None]
# None leaves the node to the next rule.
BranchingRule = Callable[[Node, Relaxation], Split | None]
# Any of the three.
Step = Callable[[Node, Relaxation], Any]


class Companion(Protocol):
    """Works on the whole problem beside the tree."""

    def take_turn(self) -> None: ...

    def close(self) -> None: ...


class Unbounded(Exception):
    """The goal has no finite optimum."""


@dataclass(frozen=True)
class Stage:
    bounds: Sequence[Bound] = ()
    heuristics: Sequence[Heuristic] = ()
    rules: Sequence[BranchingRule] = ()


@dataclass(frozen=True)
class Strategy:
    """A node goes through the stages until one closes or splits it."""

    stages: Sequence[Stage]
    # Run once, before the first node.
    openers: Sequence[Heuristic] = ()
    companions: Sequence[Companion] = ()
    # A child is taken next while its bound is within this part of the gap above the least.
    plunge: float = 0.0
    # Given an optimal plan, one that leaves its tie margins to spare.
    with_margin: Callable[[Point], Point | None] = lambda point: None
