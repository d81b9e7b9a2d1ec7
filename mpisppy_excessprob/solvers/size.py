"""The work of a solve, reckoned from a program's size. The factors are fitted to HiGHS."""

import math
from typing import NamedTuple

from ..base.scenario import Program


class Size(NamedTuple):
    rows: int
    columns: int
    nonzeros: int

    @classmethod
    def of(cls, program: Program) -> "Size":
        return cls(len(program.row_lower), len(program.cost), program.matrix.nnz)

    def lp_work(self, iterations: float) -> float:
        return 2e-4 + 4e-7 * (self.rows + self.columns) + self.pivots(iterations + 10)

    def warm_work(self, iterations: float) -> float:
        """Of a large LP near its optimal basis, where a pivot touches few of the rows."""
        return 2e-4 + 5e-7 * (self.rows + self.columns) + iterations * (1.6e-5 + 2e-10 * self.rows)

    def whole_work(self, iterations: float) -> float:
        """Of an extensive form's LP under way, whose first pivots are as sparse as those."""
        return math.sqrt(self.lp_work(iterations) * self.warm_work(iterations))

    def mip_work(self, iterations: float) -> float:
        return 3e-3 + 3e-6 * self.nonzeros + 1.5e-4 * iterations + 1.5 * self.pivots(iterations)

    def pivots(self, count: float) -> float:
        return count * (8e-6 + 1e-8 * self.rows + 2e-9 * self.nonzeros)
