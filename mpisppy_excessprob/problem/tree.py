"""A scenario tree: which of its paths share which decisions.

A plan's x has the root's variables, and then those of each later node. Given x, each path's last
stage is an ordinary recourse problem.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..base.scenario import Program, TreeNode
from .inequalities import Inequalities

# One variable's cap can give another its own.
_CAPPING_ROUNDS = 3


class ScenarioTree:
    def __init__(
        self,
        size: int,
        names: Sequence[str],
        paths: Sequence[tuple[TreeNode, ...]],
        programs: Sequence[Program],
    ) -> None:
        """The root has `size` variables. The rest is by scenario."""
        self.size, self.names, self.paths, self.programs = size, names, paths, programs
        self.width = size
        # Where each later node's variables lie in x.
        self.places: dict[str, Ints] = {}
        self.nodes: list[TreeNode] = []
        # The paths under each child of the root.
        self.subtrees: dict[str, list[int]] = defaultdict(list)
        first_through: dict[str, int] = {}
        for j, path in enumerate(paths):
            self.subtrees[path[0].name if path else names[j]].append(j)
            for depth, node in enumerate(path, 1):
                if (first := first_through.setdefault(node.name, j)) == j:
                    self.places[node.name] = self.width + np.arange(len(node.variables))
                    self.width += len(node.variables)
                    self.nodes.append(node)
                elif paths[first][:depth] != path[:depth]:
                    cause = "reach it by different nodes"
                    if node not in paths[first]:
                        cause = "list different variables there, or in another order"
                    raise InputError(
                        f"scenarios {names[first]} and {names[j]} share the node {node.name}, "
                        f"but {cause}"
                    )
        routes = [tuple(node.name for node in path) for path in paths]
        shared = {r: np.r_[np.arange(size), *(self.places[n] for n in r)] for r in set(routes)}
        # Where each path's leading columns lie in x.
        self.columns: list[Ints] = [shared[route] for route in routes]
        self.lower = self._greatest(program.lower for program in programs)
        self.upper = -self._greatest(-program.upper for program in programs)
        self.integer = self._greatest(program.integer for program in programs) > 0

    def rounded(self, x: Floats) -> Floats:
        return np.clip(np.where(self.integer, np.rint(x), x), self.lower, self.upper) + 0.0

    def average(self, by_path: Sequence[Sequence[float]], probabilities: Floats) -> Floats:
        """Each node's decisions, given the opinions of its paths."""
        sums, masses = np.zeros((2, self.width))
        for own, values, mass in zip(self.columns, by_path, probabilities + 1e-30, strict=True):
            sums[own] += mass * np.array(values)
            masses[own] += mass
        return self.rounded(sums / masses)

    def capped(self, root: Program) -> list[Program]:
        """The paths, with a bound on each variable beyond which it would help no row of any.

        Lowering a plan to these bounds keeps it feasible and raises no cost. So they leave an
        optimum of every goal, and a slack that has no bound of its own needs none in an M.
        """
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[: self.size], upper[: self.size] = root.lower, root.upper
        rows = {id(p.matrix): p.matrix for p in self.programs}
        inequalities = {key: Inequalities(matrix) for key, matrix in rows.items()}
        programs = [
            replace(p, lower=_led_by(lower[own], p.lower), upper=_led_by(upper[own], p.upper))
            for p, own in zip(self.programs, self.columns, strict=True)
        ]
        for _ in range(_CAPPING_ROUNDS):
            needs = [_needed(p, inequalities[id(p.matrix)]) for p in programs]
            shared = self._greatest(needs)
            shared = np.where(self.integer, np.ceil(shared), shared)
            for program, own, needed in zip(programs, self.columns, needs, strict=True):
                np.minimum(program.upper, _led_by(shared[own], needed), out=program.upper)
        return programs

    def _greatest(self, by_path: Iterable[np.ndarray]) -> Floats:
        """For each variable of x, over the paths that have it."""
        greatest = np.full(self.width, -np.inf)
        for own, values in zip(self.columns, by_path, strict=True):
            greatest[own] = np.maximum(greatest[own], values[: len(own)])
        return greatest


def _led_by(leading: Floats, values: Floats) -> Floats:
    return np.concatenate([leading, values[len(leading) :]])


def _needed(program: Program, rows: Inequalities) -> Floats:
    """For each variable, a value that meets all the rows it helps, whatever the others are."""
    limits = rows.limits(program)
    with np.errstate(invalid="ignore"):
        lacks = np.where(limits < np.inf, rows.greatest(program.lower, program.upper) - limits, 0)
        helps, rises = rows.values < 0, np.zeros(len(program.cost))
        np.maximum.at(rises, rows.columns[helps], lacks[rows.rows[helps]] / -rows.values[helps])
        needed = np.where(program.cost >= 0, program.lower + rises, np.inf)
    needed[~np.isfinite(needed)] = np.inf
    return np.where(program.integer, np.ceil(needed), needed)
