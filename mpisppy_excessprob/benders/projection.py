"""The point of an LP's level set that is nearest to a given one."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..base.arrays import Floats
from ..base.scenario import Program
from ..parallel.cores import one_blas_thread
from ..problem.first_stage import FirstStage
from ..solvers import Model, Solver

# What moving a column of costs counts, beside moving x by as much in cost.
_COST_WEIGHT = 0.01
_LEAST_WEIGHT = 1e-3


def weights_of(first_cost: Floats, slopes: Floats) -> Floats:
    """What a unit of each variable is worth, so that distances do not depend on x's units."""
    weights = np.where(first_cost != 0, np.abs(first_cost), np.abs(slopes).mean(axis=0))
    known = weights[weights > 0]
    return np.maximum(weights, _LEAST_WEIGHT * np.median(known)) if len(known) else weights + 1


def projected(program: Program, most: float, origin: Floats, weights: Floats) -> Floats | None:
    """Values that cost no more than `most`, if there are any. `weights` are those of x's columns.

    Least distance is solved as nonnegative least squares (Lawson and Hanson, chapter 23).
    """
    # Only here, since it would add a quarter of a second to every start.
    from scipy.optimize import nnls

    width = len(origin)
    rows = np.vstack([program.matrix.toarray(), np.eye(width), program.cost])
    lower = np.r_[program.row_lower, program.lower, -np.inf]
    upper = np.r_[program.row_upper, program.upper, most - program.offset]
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    rows = np.vstack([rows[has_lower], -rows[has_upper]])
    lacks = np.r_[lower[has_lower], -upper[has_upper]] - rows @ origin
    steps = 1 / np.pad(weights, (0, width - len(weights)), constant_values=_COST_WEIGHT)
    rows *= steps
    norms = np.linalg.norm(rows, axis=1).clip(1e-300)
    if (unit := (lacks / norms).max(initial=0)) <= 0:
        return origin
    # The distance is far more than one row shows, and is found best where it is near 1.
    unit /= _COST_WEIGHT
    system, target = np.vstack([rows.T, lacks / unit]) / norms, np.eye(width + 1)[-1]
    try:
        # The import may have brought another BLAS.
        with one_blas_thread():
            residual = system @ nnls(system, target, maxiter=10 * sum(system.shape))[0] - target
    except RuntimeError:
        return None
    return origin - unit * steps * residual[:-1] / residual[-1] if residual[-1] < -1e-12 else None


def admitted(first: FirstStage, target: Floats, solver: Solver) -> Floats | None:
    """The nearest point of the first stage's LP, where moving an integer counts far more."""
    program, size = first.program, first.size
    if first.admits(target := target.clip(program.lower, program.upper), 1e-9):
        return target
    costs = np.where(program.integer, 1.0, 1e-3 / (1 + np.abs(target)))
    shift = program.matrix @ target
    moves = replace(
        program,
        cost=np.concatenate([costs, costs]),
        matrix=sparse.hstack([program.matrix, -program.matrix], format="csr"),
        row_lower=program.row_lower - shift,
        row_upper=program.row_upper - shift,
        lower=np.zeros(2 * size),
        upper=np.concatenate([program.upper - target, target - program.lower]).clip(0),
        integer=np.zeros(2 * size, bool),
    )
    values = Model(solver, moves, "the first stage", "master").solve().values
    return None if values is None else target + values[:size] - values[size:]
