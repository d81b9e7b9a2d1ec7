"""Checking a solver's "infeasible" in our own arithmetic."""

import numpy as np

from ..base.arrays import Floats
from ..base.scenario import Program

# Relative to the terms of its sum, a coefficient of the combined row this small is rounding.
_CANCELLED = 1e-9
# Up to this size of coefficients, two solves that agree are proof enough.
_TAME = 1e7


def proves_infeasible(program: Program, ray: Floats) -> bool:
    """Whether the rows, combined by the ray or its opposite, cannot be met within the bounds."""
    for multipliers in (ray, -ray):
        sides = np.where(multipliers > 0, program.row_lower, program.row_upper)
        used = np.flatnonzero((multipliers != 0) & np.isfinite(sides))
        rows, multipliers = program.matrix[used], multipliers[used]
        combined = multipliers @ rows
        counted = np.abs(combined) > _CANCELLED * (np.abs(multipliers) @ abs(rows))
        corner = np.where(combined > 0, program.upper, program.lower)[counted]
        needed, reached = multipliers * sides[used], combined[counted] * corner
        if needed.sum() - reached.sum() > 1e-14 * (np.abs(needed).sum() + np.abs(reached).sum()):
            return True
    return False


def is_tame(program: Program) -> bool:
    return bool(np.abs(program.matrix.data).max(initial=0) <= _TAME)
