"""A program without its slack columns has the same optima."""

import numpy as np
import pytest
from scipy import optimize, sparse

from mpisppy_excessprob.base.scenario import Program
from mpisppy_excessprob.solvers.slacks import WithoutSlacks


def solved(program):
    rows = optimize.LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    bounds = optimize.Bounds(program.lower, program.upper)
    return optimize.milp(program.cost, constraints=rows, bounds=bounds, integrality=program.integer)


@pytest.mark.parametrize("seed", range(12))
def test_the_restored_solution_is_optimal(seed):
    """Of the columns with one entry, two share a row, one has a cost and one is an integer."""
    rng = np.random.default_rng(seed)
    singles = np.eye(5)[:, [0, 1, 1, 2, 3, 4]] * rng.choice([-2.0, -1.0, 0.5, 3.0], 6)
    matrix = np.c_[rng.integers(-3, 4, (5, 4)), singles]
    sides = matrix @ np.ones(10)
    cost, integer = np.r_[rng.normal(size=4), 0, 0, 0, 1, 0, 0], np.arange(10) == 8
    upper = np.r_[np.full(4, 3.0), rng.choice([2, np.inf], 6)]
    program = Program(cost, sparse.csr_array(matrix), sides, sides, np.zeros(10), upper, integer)
    reduced = WithoutSlacks(program, 4)
    assert len(reduced.program.cost) == 7
    values = reduced.restored(solved(reduced.program).x)
    assert cost @ values == pytest.approx(solved(program).fun, abs=1e-5)
    assert matrix @ values == pytest.approx(sides, abs=1e-5)
    assert values == pytest.approx(values.clip(0, upper), abs=1e-5)
