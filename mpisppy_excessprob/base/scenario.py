"""A scenario as sparse arrays: what the model readers make and the search consumes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from scipy import sparse

from .arrays import Bools, Floats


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


@dataclass(frozen=True, eq=False)
class Scenario:
    """One scenario's whole program, with the first-stage variables as its leading columns.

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
