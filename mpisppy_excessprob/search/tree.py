"""The paper's list of open problems, and the global bound."""

import heapq
import itertools
import math
from collections.abc import Iterable

from .node import Node

_MEMORY = 256_000_000
_NODE_OVERHEAD = 700


class Tree:
    """Best bound first, with plunges. At its memory limit, depth first, which cannot grow it."""

    def __init__(self, nodes: Iterable[Node], keeps_leaves: bool = False) -> None:
        # Taken from the list but not yet returned: here or at a spoke.
        self.in_flight: dict[Node, None] = {}
        # Closed nodes that a tighter risk limit can reopen; None once they are not all here.
        self.leaves: list[Node] | None = [] if keeps_leaves else None
        self.closed_bound = math.inf
        # A bound on the whole problem from outside the tree.
        self.floor = -math.inf
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._children: list[Node] = []
        self._order = itertools.count(0, -1)
        self.add(nodes)

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack) + len(self._children)

    @property
    def bound(self) -> float:
        return max(self.floor, self.bound_of_nodes)

    @property
    def bound_of_nodes(self) -> float:
        waiting = [node.bound for node in (*self._stack, *self._children, *self.in_flight)]
        waiting += [self._heap[0][0]] if self._heap else []
        return min([self.closed_bound, *waiting])

    @property
    def next_bound(self) -> float:
        """Of the best waiting node, if that would be taken before one that is added now."""
        is_best_first = self._heap and len(self._heap) < _capacity(self._heap[0][2])
        return self._heap[0][0] if is_best_first and not self._stack else math.inf

    def open_nodes(self) -> list[Node]:
        return [*self.in_flight, *self._waiting()]

    def add(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            if node.dual is not None and len(self) * node.dual.multipliers.nbytes > _MEMORY:
                node.dual = None
            if len(self._heap) < _capacity(node):
                heapq.heappush(self._heap, (node.bound, next(self._order), node))
            else:
                self._stack.append(node)

    def take(self, plunges_below: float = -math.inf) -> Node:
        """The last node's last child if its bound is below this, and otherwise the best."""
        children, self._children = self._children, []
        plunges = bool(children) and children[-1].bound < plunges_below
        self.add(children[:-1] if plunges else children)
        if plunges:
            node = children[-1]
        else:
            node = self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]
        self.in_flight[node] = None
        return node

    def take_best(self) -> Node:
        """For another cylinder, which leaves the present plunge alone if it can."""
        if not self._heap:
            return self.take()
        node = heapq.heappop(self._heap)[2]
        self.in_flight[node] = None
        return node

    def branch(self, node: Node, children: list[Node]) -> None:
        self.replace(node, self._children)
        self._children = children

    def replace(self, node: Node, successors: Iterable[Node]) -> None:
        self.in_flight.pop(node, None)
        self.add(successors)

    def put_back(self, node: Node) -> None:
        """An interrupted node is taken first, while its bound still has the work on it."""
        self.in_flight.pop(node, None)
        self._stack.append(node)

    def close_all_from(self, bound: float) -> None:
        """Close the waiting nodes whose bound is at least this."""
        nodes = self._waiting()
        self._heap, self._stack, self._children = [], [], []
        self.add(node for node in nodes if node.bound < bound)
        for node in nodes:
            if node.bound >= bound:
                self.close(node)

    def close(self, node: Node) -> None:
        self.in_flight.pop(node, None)
        node.dual = None
        self.merge_closed(node.bound, [node] if node.bound < math.inf else [])

    def merge_closed(self, bound: float, leaves: list[Node] | None) -> None:
        self.closed_bound = min(self.closed_bound, bound)
        if self.leaves is None or leaves is None:
            self.leaves = None
        elif leaves:
            self.leaves += leaves
            if len(self.leaves) > _capacity(leaves[0]):
                self.leaves = None

    def _waiting(self) -> list[Node]:
        return [*self._stack, *self._children, *(entry[2] for entry in self._heap)]


def _capacity(node: Node) -> int:
    if_within = 0 if node.if_within is None else node.if_within.nbytes
    return _MEMORY // (_NODE_OVERHEAD + 3 * node.lower.nbytes + node.sides.nbytes + if_within)
