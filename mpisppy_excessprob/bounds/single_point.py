"""The bound for a node whose box is one point, or empty."""

import math

from ..search.candidates import Candidates
from ..search.node import Node
from ..search.protocols import Relaxation


class SinglePointBound:
    def __init__(self, candidates: Candidates) -> None:
        self._candidates, self._size = candidates, candidates.evaluator.problem.first.size

    def bound(self, node: Node, known: Relaxation) -> Relaxation | None:
        if (node.lower > node.upper).any():
            node.raise_bound(math.inf)
        elif (node.lower == node.upper)[: self._size].all():
            node.raise_bound(self._candidates.settle(node.lower[: self._size]))
            return Relaxation(is_exhausted=True)
        return None
