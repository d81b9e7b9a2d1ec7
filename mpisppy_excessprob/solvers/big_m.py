"""The paper's M: an upper bound on one scenario's cost with optimal recourse, at every x.

Every number here is a cost, as in a minimisation. `limit` is the cost above which one exceeds.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..base.arrays import Floats
from ..base.errors import InputError, LicenceError
from ..base.scenario import Program
from . import Model, Outcome, Request, Solver
from .linear import activity_range, first_stage_part, recourse_part, relaxation, tightened_bounds

# The size up to which an affine rule is tried: where an M is needed, and where it is optional.
_AFFINE_RULE_ENTRIES = 200_000, 5_000
# Any feasible recourse gives a valid M, so these solves may stop early.
_ROUGH = Request(rel_gap=0.01, watch=lambda progress: progress.work > 2.0)
_HASTY = Request(rel_gap=0.01, watch=lambda progress: progress.work > 0.5)
# Solvers take an indicator within 1e-6 to 1e-5 of 0 for 0. Where M lies this many times the size of
# the costs above the limit, that hides 1% to 10% of a cost, and presolve proves false bounds.
_HOPELESS_RATIO = 1e4


def tightened(given: float | None, proved: float) -> float:
    """The M to use. A given one above what is proved only harms the solver."""
    return proved if given is None else min(given, proved)


def is_unproved(used: float, proved: float) -> bool:
    """Whether a bound under this M holds only on the word of whoever gave it."""
    return with_margin(with_margin(used)) < proved


def cuts_off(used: float, limit: float, cost: float) -> bool:
    """Whether M is too small for a solution with this cost."""
    return cost > with_margin(max(used, limit))


def is_hopeless(used: float, limit: float, typical_cost: float = 0.0) -> bool:
    """Whether M is so large that no bound from a solver may be believed."""
    size = max(1.0, abs(limit), abs(typical_cost) if math.isfinite(typical_cost) else 0.0)
    return used - limit > _HOPELESS_RATIO * size


def m_from_mean(probabilities: Floats, floors: Floats, greatest_mean: float | Floats) -> Floats:
    """Each scenario's M wherever the mean is at most the given one. `floors` bound costs below."""
    counted = probabilities > 0
    worst = np.full(len(floors), np.inf)
    if np.isfinite(floors[counted]).all():
        spare = np.broadcast_to(
            greatest_mean - probabilities[counted] @ floors[counted], len(floors)
        )
        worst[counted] = floors[counted] + spare[counted] / probabilities[counted]
    return np.array([with_margin(cost) for cost in worst])


def least_cost(program: Program, solver: Solver, name: str) -> float:
    """The LP minimum, which bounds the cost of every solution."""
    solution = Model(solver, relaxation(program), f"the M of {name}", "subproblems").solve()
    return -with_margin(-solution.bound)


def greatest_cost(program: Program, solver: Solver, name: str) -> float:
    """The LP maximum. Unlike `derive_big_m`, it holds where other rows force a dearer recourse."""
    if _has_free_rise(program):
        return math.inf
    if program.matrix.nnz == 0:
        row_sides = np.where(
            program.cost > 0, program.upper, np.where(program.cost < 0, program.lower, 0)
        )
        return with_margin(float(program.cost @ row_sides) + program.offset)
    negated = replace(program, cost=-program.cost, offset=-program.offset)
    return -least_cost(negated, solver, name)


def derive_big_m(
    program: Program, size: int, solver: Solver, name: str, is_optional: bool = False
) -> float:
    """The least of three bounds, or infinity. The first `size` columns are the first stage.

    The LP maximum of the cost bounds every recourse. Where a slack makes that unbounded, one
    recourse rule that is feasible at every x still bounds the optimal one. `is_optional` means that
    there is another M to fall back on, so that a hard or large recourse gets little time.
    """
    rough, most = _HASTY if is_optional else _ROUGH, _AFFINE_RULE_ENTRIES[is_optional]
    maximum = greatest_cost(program, solver, name)
    if maximum == -math.inf:
        return -math.inf
    first = first_stage_part(program, size)
    lower, upper = tightened_bounds(first, solver)
    recourse = recourse_part(program, size)
    first_cost = greatest_cost(first, solver, name)
    ruled = math.inf
    fixed = _fixed_rule(recourse, lower, upper)
    if fixed is not None and first_cost < math.inf:
        ruled = first_cost + _least(fixed, solver, name, rough)
    if min(maximum, ruled) == math.inf and (affine := _affine_rule(recourse, lower, upper, most)):
        # It is far larger than the scenario, and may be beyond a licence that covers the rest.
        with suppress(LicenceError):
            ruled = _least(affine, solver, name, rough)
    return min(maximum, with_margin(ruled))


def no_big_m(name: str) -> InputError:
    return InputError(
        f"no M can be derived for scenario {name}: its cost has no bound that is cheap to prove. "
        "Pass --excess-big-m M (in Python, big_m=M), where no scenario's cost at a good first "
        "stage is worse than M."
    )


def with_margin(bound: float) -> float:
    """Room for the tolerances of the solves behind a bound."""
    return bound + 1e-6 * max(1.0, abs(bound)) if math.isfinite(bound) else bound


def _has_free_rise(program: Program) -> bool:
    """Whether a column that costs something, such as a slack, can grow without breaking a row."""
    matrix = program.matrix
    rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
    is_free = (program.cost > 0) & (program.upper == math.inf)
    row_sides = np.where(matrix.data > 0, program.row_upper[rows], program.row_lower[rows])
    is_free[matrix.indices[np.isfinite(row_sides)]] = False
    return bool(is_free.any())


def _least(program: Program, solver: Solver, name: str, request: Request) -> float:
    solution = Model(solver, program, f"the M of {name}", "subproblems").solve(request)
    if request is _HASTY and solution.outcome is Outcome.LIMIT:
        # Under so tight an M, a solver could search long for any solution of this hard recourse.
        return math.inf
    return -math.inf if solution.outcome is Outcome.UNBOUNDED else solution.objective


def _fixed_rule(recourse: Program, lower: Floats, upper: Floats) -> Program | None:
    """The cheapest single recourse that is feasible at every x in the box."""
    size = len(lower)
    least, most = activity_range(recourse.matrix[:, :size], lower, upper)
    with np.errstate(invalid="ignore"):
        row_lower = np.where(np.isinf(recourse.row_lower), -np.inf, recourse.row_lower - least)
        row_upper = np.where(np.isinf(recourse.row_upper), np.inf, recourse.row_upper - most)
    if (row_lower > row_upper).any() or np.inf in row_lower or -np.inf in row_upper:
        return None
    at_zero = np.arange(len(recourse.cost)) < size
    return replace(
        recourse,
        row_lower=row_lower,
        row_upper=row_upper,
        lower=np.where(at_zero, 0.0, recourse.lower),
        upper=np.where(at_zero, 0.0, recourse.upper),
    )


def _affine_rule(recourse: Program, lower: Floats, upper: Floats, most: int) -> Program | None:
    """The best worst case over the box where the continuous recourse is affine in x.

    Columns: the solution at the centre; for each x its slope in the continuous recourse; for each
    x how far it moves each row, where the rows are the model's, the variables' bounds and the cost.
    """
    size, width = len(lower), len(recourse.cost)
    if not np.isfinite(upper - lower).all():
        return None
    moving = np.flatnonzero(~recourse.integer & (np.arange(width) >= size))
    rows = sparse.vstack(
        [recourse.matrix, sparse.eye_array(width, format="csr")[moving], [recourse.cost]],
        format="csr",
    )
    if len(moving) == 0 or rows.nnz * size > most:
        return None
    count = rows.shape[0]
    row_lower = np.concatenate([recourse.row_lower, recourse.lower[moving], [-np.inf]])
    row_upper = np.concatenate([recourse.row_upper, recourse.upper[moving], [np.inf]])
    slopes = sparse.kron(sparse.eye_array(size), rows[:, moving])
    moves = sparse.eye_array(size * count)
    total_move = sparse.kron(np.ones((1, size)), sparse.eye_array(count))
    direct = (rows[:, :size].toarray() * (upper - lower) / 2).T.ravel()
    matrix = sparse.block_array(
        [[rows, None, -total_move], [rows, None, total_move], [None, -slopes, moves],
         [None, slopes, moves]],
        format="csr",
    )  # fmt: skip
    free, centre = np.full(slopes.shape[1], np.inf), (lower + upper) / 2
    unlimited = np.full(size * count, np.inf)
    return Program(
        cost=matrix[[2 * count - 1]].toarray().ravel(),
        matrix=matrix,
        row_lower=np.concatenate([row_lower, np.full(count, -np.inf), direct, -direct]),
        row_upper=np.concatenate([np.full(count, np.inf), row_upper, unlimited, unlimited]),
        lower=np.concatenate([centre, recourse.lower[size:], -free, np.zeros(size * count)]),
        upper=np.concatenate([centre, recourse.upper[size:], free, unlimited]),
        integer=np.concatenate(
            [np.zeros(size, bool), recourse.integer[size:], np.zeros(matrix.shape[1] - width, bool)]
        ),
        offset=recourse.offset,
    )
