"""A node of the tree, and the ways to split one."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats


class Dual(NamedTuple):
    """Multipliers by scenario group, that of the risk limit, and each group's bound under them."""

    multipliers: Floats
    price: float
    bounds: Floats | None
    step: float


@dataclass(eq=False)
class Node:
    """The first stages in a box of directions at which some scenarios do, or do not, exceed.

    Children share their parent's arrays, so nobody writes to them.
    """

    lower: Floats
    upper: Floats
    within: frozenset[int] = frozenset()
    beyond: frozenset[int] = frozenset()
    bound: float = -math.inf
    depth: int = 0
    point: Floats | None = None
    dual: Dual | None = None

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, float(bound))

    def indicators(self, count: int) -> tuple[Bools, Bools]:
        """Which scenarios may not exceed, and which must."""
        within, beyond = np.zeros(count, bool), np.zeros(count, bool)
        within[list(self.within)] = True
        beyond[list(self.beyond)] = True
        return within, beyond

    def holds(self, positions: Floats, slack: float = 1e-9) -> Bools:
        """Whether each position, given in all directions, lies in the box."""
        inside = (positions >= self.lower - slack) & (positions <= self.upper + slack)
        return np.asarray(inside.all(axis=-1))


class DirectionSplit(NamedTuple):
    """At most `below`, or at least `above`. The two are equal in a continuous direction."""

    direction: int
    below: float
    above: float

    def children(self, node: Node) -> list[Node]:
        upper, lower = node.upper.copy(), node.lower.copy()
        upper[self.direction], lower[self.direction] = self.below, self.above
        depth = node.depth + 1
        return [replace(node, upper=upper, depth=depth), replace(node, lower=lower, depth=depth)]


class IndicatorSplit(NamedTuple):
    scenario: int

    def children(self, node: Node) -> list[Node]:
        depth = node.depth + 1
        return [
            replace(node, within=node.within | {self.scenario}, depth=depth),
            replace(node, beyond=node.beyond | {self.scenario}, depth=depth),
        ]


Split = DirectionSplit | IndicatorSplit
