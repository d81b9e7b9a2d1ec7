"""The quadratic master problem of the disaggregated proximal bundle method."""

from typing import NamedTuple

import numpy as np
import piqp
from scipy import sparse

from ..base.arrays import Floats, Ints
from .subproblem import Ray


class Planes(NamedTuple):
    """Group `groups[k]` is worth at most `costs[k] + price * risks[k] + multiplier @ xs[k]`."""

    groups: Ints
    xs: Floats
    costs: Floats
    risks: Floats

    def values(self, multipliers: Floats, price: float) -> Floats:
        moved = np.einsum("ki,ki->k", multipliers[self.groups], self.xs)
        return self.costs + price * self.risks + moved

    def least(self, multipliers: Floats, price: float) -> Floats:
        least = np.full(len(multipliers), np.inf)
        np.minimum.at(least, self.groups, self.values(multipliers, price))
        return least


class Proposal(NamedTuple):
    multipliers: Floats
    price: float
    # The master's duals: a convex combination of each group's planes.
    mixture: Floats


def propose(
    planes: Planes,
    rays: list[tuple[int, Ray]],
    weights: Floats,
    centre: tuple[Floats, float],
    step: float,
    widths: Floats,
    allowed: float | None,
) -> Proposal | None:
    """Maximise the cutting-plane model less a proximal term, or return None if the QP fails.

    The QP's variables are the moves from the centre, in units of `step / widths`, then each
    group's gain, then the move in the risk limit's price, so that all are near 1 at any scale.
    """
    multipliers, price = centre
    free = np.flatnonzero(widths > 0)
    count, size, rows = len(weights), len(free), len(planes.groups)
    moves = count * size
    relative = weights / weights.mean()
    xs = planes.xs[:, free]
    # The multipliers add up to zero, so the origin of x is free to choose.
    xs = (xs - xs.mean(axis=0)) / widths[free]
    errors = planes.values(*centre) - planes.least(*centre)[planes.groups]
    columns = np.column_stack(
        [
            planes.groups[:, None] * size + np.arange(size),
            moves + planes.groups,
            np.full(rows, moves + count),
        ]
    )
    data = np.column_stack([-xs, np.ones(rows), -planes.risks])
    shape = rows, moves + count + 1
    blocks = [
        sparse.csr_array((data.ravel(), columns.ravel(), np.arange(rows + 1) * (size + 2)), shape)
    ]
    limits = [errors / step]
    for group, ray in rays:
        row = np.zeros(shape[1])
        row[group * size : (group + 1) * size] = -ray.direction[free] / widths[free]
        norm = max(np.abs(row).max(), 1e-12)
        blocks.append(sparse.csr_array(row[None] / norm))
        limits.append(np.array([(ray.slope + multipliers[group] @ ray.direction) / step / norm]))
    balance = sparse.hstack(
        [sparse.kron(relative[None], sparse.eye_array(size)), sparse.csr_array((size, count + 1))]
    )
    lower, upper = np.full(shape[1], -np.inf), np.full(shape[1], np.inf)
    if allowed is not None:
        lower[-1] = -price / step
    else:
        blocks[0].data[size + 1 :: size + 2] = 0.0
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
    solver.setup(
        sparse.csc_matrix(
            sparse.diags_array(np.r_[relative.repeat(size), np.zeros(count), count / 4])
        ),
        np.r_[np.zeros(moves), -relative, (allowed or 0.0) / weights.mean()],
        sparse.csc_matrix(balance),
        np.zeros(size),
        sparse.csc_matrix(sparse.vstack(blocks)),
        np.full(rows + len(rays), -np.inf),
        np.concatenate(limits),
        lower,
        upper,
    )
    status = solver.solve()
    solution, duals = np.array(solver.result.x), np.array(solver.result.z_u)[:rows].clip(0)
    totals = np.bincount(planes.groups, duals, count)
    # Any multipliers give a valid bound, so an inaccurate answer is still of use.
    usable = status in (piqp.PIQP_SOLVED, piqp.PIQP_MAX_ITER_REACHED)
    if not (usable and np.isfinite(solution).all() and np.isfinite(totals).all() and totals.all()):
        return None
    moved = multipliers.copy()
    moved[:, free] += step * solution[:moves].reshape(count, size) / widths[free]
    # The bound is valid only if they add up to zero, which the QP ensures only to its tolerance.
    moved -= weights @ moved / weights.sum()
    new_price = 0.0 if allowed is None else max(0.0, price + step * solution[-1])
    return Proposal(moved, new_price, duals / totals[planes.groups])
