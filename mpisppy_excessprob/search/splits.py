"""The splits that parts share. The halves of a continuous direction touch, so no point is lost."""

import math

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.noise import INTEGRALITY
from ..problem.first_stage import FirstStage
from ..risk.form import Form
from .node import DirectionSplit, IndicatorSplit, Node
from .protocols import Unbounded

# Relative to max(1, |value|), a direction this narrow is within the solvers' tolerances.
_NARROW = 1e-6
# The least part of a continuous direction that each half gets.
_LEAST_PART = 0.1


def split_at(first: FirstStage, node: Node, direction: int, value: float) -> DirectionSplit:
    """A split near the value that leaves both halves properly smaller."""
    lower, upper = node.lower[direction], node.upper[direction]
    if direction < first.size and first.program.integer[direction]:
        below = float(np.clip(math.floor(value + INTEGRALITY), lower, upper - 1))
        return DirectionSplit(direction, below, below + 1)
    margin = _LEAST_PART * (upper - lower if upper - lower < math.inf else max(1.0, abs(value)))
    value = float(np.clip(value, lower + margin, upper - margin))
    return DirectionSplit(direction, value, value)


def halve(first: FirstStage, node: Node, direction: int, near: float) -> DirectionSplit:
    """An infinite interval is split beyond `near`, on its infinite side."""
    lower, upper = node.lower[direction], node.upper[direction]
    if upper - lower < math.inf:
        return split_at(first, node, direction, (lower + upper) / 2)
    near = min(max(near, lower), upper)
    return split_at(
        first, node, direction, near + (1 + abs(near)) * (1 if upper == math.inf else -1)
    )


def is_wide(node: Node) -> Bools:
    ends = np.abs([node.lower, node.upper])
    magnitude = np.where(np.isinf(ends), 0, ends).max(axis=0)
    return np.asarray(node.upper - node.lower > np.minimum(0.5, _NARROW * np.maximum(1, magnitude)))


def let_off(form: Form, sides: np.ndarray, is_paid: Bools, errors: Floats) -> IndicatorSplit | None:
    """An indicator that a solver's solution has wrong, for a missing M or by a tolerance."""
    undecided = form.undecided(sides)
    if (errors := np.where(undecided, errors, 0.0)).any():
        return IndicatorSplit(int(errors.argmax()))
    # A limit's row has a tolerance too, within which indicators near 1 can slip through.
    slipped = is_paid & undecided & (is_paid @ form.probabilities > form.allowances)[:, None]
    return IndicatorSplit(int(slipped.argmax())) if slipped.any() else None


def against_a_ray(form: Form, sides: np.ndarray, has_row: Bools) -> IndicatorSplit:
    """Of an unbounded program. Under a limit, the row that a jump with no M lacks may stop it."""
    jumps = len(form.jumps)
    is_open = form.undecided(sides)[:jumps] & ~has_row
    if not (np.isfinite(form.allowances[:jumps]).any() and is_open.any()):
        raise Unbounded
    return IndicatorSplit(int(is_open.argmax()))
