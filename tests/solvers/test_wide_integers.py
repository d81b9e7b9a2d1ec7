"""A MIP with wide integers has the same optimum, whether or not they come out whole alone."""

import math

import numpy as np
import pytest
from scipy import sparse

from mpisppy_excessprob.base.scenario import Program
from mpisppy_excessprob.solvers import Model, Outcome, Request, Solver, open_backend

WIDE, SET_UP = 10, 100.0
ROWS = np.arange(WIDE, dtype=np.int32)


def lots():
    """Each product comes in lots of 2 at a cost of 1, after one common set-up."""
    identity, ones = np.eye(WIDE), np.ones((WIDE, 1))
    program = Program(
        np.r_[np.ones(WIDE), SET_UP],
        sparse.csr_array(np.block([[2 * identity, 0 * ones], [-identity, 5000 * ones]])),
        np.zeros(2 * WIDE),
        np.full(2 * WIDE, np.inf),
        np.zeros(WIDE + 1),
        np.r_[np.full(WIDE, 5000.0), 1],
        np.ones(WIDE + 1, bool),
    )
    return Model(Solver(open_backend("highs")), program, "lots", "evaluation")


def solved(model, demand, **request):
    model.set_row_bounds(ROWS, np.full(WIDE, float(demand)), np.full(WIDE, np.inf))
    return model.solve(Request(**request))


def test_before_and_after_the_relaxation_is_given_up():
    model = lots()
    for demand in [2000, 2001, 2003, 2005, 2007, 2009, 2010]:
        solution, cost = solved(model, demand), SET_UP + WIDE * math.ceil(demand / 2)
        assert (solution.bound, solution.objective) == pytest.approx((cost, cost))
        assert solution.values == pytest.approx(np.rint(solution.values))


@pytest.mark.parametrize(("demand", "cutoff"), [(10_001, math.inf), (2001, 10_107), (2001, 10_000)])
def test_nothing_is_feasible_or_under_the_cutoff(demand, cutoff):
    solution = solved(lots(), demand, cutoff=cutoff)
    assert solution.outcome is Outcome.INFEASIBLE or solution.objective >= cutoff
    assert solution.bound == cutoff


def test_a_watch_sees_no_fractional_solution():
    seen = []
    solved(lots(), 2001, watch=lambda progress: bool(seen.append(progress.values)))
    assert all(values is None or np.allclose(values, np.rint(values)) for values in seen)
