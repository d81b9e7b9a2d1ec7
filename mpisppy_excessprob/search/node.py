"""A node of the tree, and the ways to split one."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats
from ..risk.form import BEYOND, WITHIN


class Dual(NamedTuple):
    """Multipliers by bundle, those of the limits, and each bundle's bound under them."""

    multipliers: Floats
    on_limits: Floats
    bounds: Floats | None
    step: float


class Origin(NamedTuple):
    """The split that made a node: how far it moved a variable from where a bound had it."""

    variable: int
    distance: float
    parent_bound: float


@dataclass(eq=False)
class Node:
    """The first stages in a box of directions, with some indicators on a given side.

    Children share their parent's arrays, so these are replaced and never written to. A bound may
    tighten a node to the part that could beat the incumbent.
    """

    lower: Floats
    upper: Floats
    sides: np.ndarray
    bound: float = -math.inf
    depth: int = 0
    # What bounds leave for the children to start from.
    point: Floats | None = None
    dual: Dual | None = None
    # For each indicator, a bound on the objective without its jumps where that one is within.
    if_within: Floats | None = None
    origin: Origin | None = None

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, float(bound))

    def holds(self, positions: Floats, slack: float = 1e-9) -> Bools:
        """Whether each position, given in all directions, lies in the box."""
        inside = (positions >= self.lower - slack) & (positions <= self.upper + slack)
        return np.asarray(inside.all(axis=-1))


class DirectionSplit(NamedTuple):
    """At most `below`, or at least `above`. The two are equal in a continuous direction."""

    direction: int
    below: float
    above: float
    origins: tuple[Origin, Origin] | tuple[None, None] = None, None
    # Whether a plunge goes on with the first child.
    prefers_first: bool = False

    def children(self, node: Node) -> list[Node]:
        upper, lower = node.upper.copy(), node.lower.copy()
        upper[self.direction], lower[self.direction] = self.below, self.above
        depth, (down, up) = node.depth + 1, self.origins
        return [
            replace(node, upper=upper, depth=depth, origin=down),
            replace(node, lower=lower, depth=depth, origin=up),
        ]


class IndicatorSplit(NamedTuple):
    """`indicator` is a place in the flattened sides."""

    indicator: int
    prefers_first: bool = False

    def children(self, node: Node) -> list[Node]:
        children = []
        for side in (WITHIN, BEYOND):
            sides = node.sides.copy()
            sides.flat[self.indicator] = side
            children.append(replace(node, sides=sides, depth=node.depth + 1, origin=None))
        return children


class Postponement:
    """No split: the node goes back to the list, behind those that now have lower bounds."""

    def children(self, node: Node) -> list[Node]:
        return [replace(node)]


Split = DirectionSplit | IndicatorSplit | Postponement
