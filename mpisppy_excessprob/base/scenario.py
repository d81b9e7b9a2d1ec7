"""A scenario as sparse arrays: what the model readers make and the search consumes."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost @ z + offset` with `row_lower <= matrix @ z <= row_upper`, z in its bounds.

    A missing bound is `numpy.inf`. Arrays may be shared between programs, so nobody writes to them.
    """

    cost: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    offset: float = 0.0

    def reordered(self, columns: Ints) -> "Program":
        matrix = self.matrix[:, columns.astype(np.int32)]
        matrix.sort_indices()
        vectors = {
            key: getattr(self, key)[columns] for key in ("cost", "lower", "upper", "integer")
        }
        return replace(self, matrix=matrix, **vectors)


class TreeNode(NamedTuple):
    """A node between a scenario tree's root and its leaves, and the variables decided there."""

    name: str
    variables: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Scenario:
    """One scenario's whole program, with the first-stage variables as its leading columns.

    On a tree it is a path, and the variables of its later `nodes` follow in their order.

    The program always minimises: where the model maximises, `maximize` is set and the cost and
    offset are negated. A probability of None means that all scenarios are equally likely.
    """

    name: str
    probability: float | None
    program: Program
    first_stage_names: tuple[str, ...]
    maximize: bool = False
    # The columns of a chance constraint's indicator, by name.
    indicators: Mapping[str, int] = field(default_factory=dict)
    # The first-stage variables that mpi-sppy leaves out of its files.
    supplementary: frozenset[str] = frozenset()
    nodes: tuple[TreeNode, ...] = ()

    @property
    def decided(self) -> tuple[str, ...]:
        """The variables that are decided before the last stage."""
        return sum((node.variables for node in self.nodes), self.first_stage_names)

    def columns_for(self, names: Sequence[str]) -> Ints:
        """Its columns, with those of the first stage in the order of these names."""
        columns = np.arange(len(self.program.cost))
        if tuple(names) != self.first_stage_names:
            own = np.argsort(self.first_stage_names, kind="stable")
            columns[np.argsort(names, kind="stable")] = own
        return columns

    def in_order(self, names: tuple[str, ...]) -> "Scenario":
        """With the first stage in that order, if these are its variables."""
        if names == self.first_stage_names or sorted(names) != sorted(self.first_stage_names):
            return self
        program = self.program.reordered(self.columns_for(names))
        return replace(self, program=program, first_stage_names=names)

    def by_position(self) -> "Named":
        """For scenarios that all have one layout."""
        height, width = self.program.matrix.shape
        columns = *self.first_stage_names, *range(len(self.first_stage_names), width)
        return Named(self.name, self.program, columns, range(height))


class Named(NamedTuple):
    """A scenario's program, with the names by which it matches the other scenarios' programs."""

    name: str
    program: Program
    columns: Sequence[Hashable]
    rows: Sequence[Hashable]
    # Whether a variable is left out wherever all its coefficients are 0.
    omits_unused: bool = False
    # The equations that were written as a == b with variables on both sides, and became a - b.
    moved: Sequence[int] = ()


def share_pattern(matrix: sparse.csr_array, other: sparse.csr_array) -> None:
    """Let the matrix use the other's index arrays, if they are equal to its own."""
    if matrix.indices is other.indices or matrix.nnz != other.nnz:
        return
    if np.array_equal(matrix.indptr, other.indptr) and (matrix.indices == other.indices).all():
        matrix.indptr, matrix.indices = other.indptr, other.indices
