"""The work of a solve, reckoned from a program's size. The factors are fitted to HiGHS."""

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
        return 2e-4 + 4e-7 * (self.rows + self.columns) + self._pivots(iterations + 10)

    def mip_work(self, iterations: float) -> float:
        return 2e-3 + 2e-6 * self.nonzeros + 6 * self._pivots(iterations)

    def step_work(self, is_at_root: bool) -> float:
        """Between two calls from a MIP solver: a round of cuts, or a part of a node."""
        if is_at_root:
            return float(1e-5 * self.rows**1.3 + 3e-7 * self.nonzeros)
        return 2e-4 + 3e-6 * self.rows + 5e-8 * self.nonzeros

    def _pivots(self, count: float) -> float:
        return count * (8e-6 + 1e-8 * self.rows + 2e-9 * self.nonzeros)
