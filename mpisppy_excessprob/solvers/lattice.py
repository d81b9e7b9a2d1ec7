"""Listing the integer points of a small polyhedron."""

import numpy as np

from ..base.arrays import Floats


def integer_points(
    matrix: Floats, row_lower: Floats, row_upper: Floats, lower: Floats, upper: Floats, most: int
) -> Floats | None:
    """All of them, or None if there are too many. Each variable steps by 1 from its lower bound."""
    if not np.isfinite(upper - lower).all():
        return None
    counts = np.floor(upper - lower + 1e-9) + 1
    if (counts > most).any():
        return None
    if (counts < 1).any():
        return np.zeros((0, len(lower)))
    slack = 1e-9 + 1e-14 * np.abs(matrix) @ np.maximum(np.abs(lower), np.abs(upper))
    base = matrix @ lower
    reach = matrix * (counts - 1)
    least, greatest = np.minimum(reach, 0).sum(axis=1), np.maximum(reach, 0).sum(axis=1)
    low, high = row_lower - base - slack, row_upper - base + slack
    if (greatest < low).any() or (least > high).any():
        return np.zeros((0, len(lower)))
    # Rows that the box cannot violate would only take memory.
    rows = (least < low) | (greatest > high)
    matrix, reach, low, high = matrix[rows], reach[rows], low[rows], high[rows]
    least, greatest = least[rows], greatest[rows]
    activity = np.zeros((1, len(matrix)))
    free = np.flatnonzero(counts > 1)
    choices = []
    for column in free:
        steps = np.arange(counts[column])
        if len(activity) * len(steps) * max(8, len(matrix)) > 256 * most:
            return None
        least, greatest = least - reach[:, column].clip(max=0), greatest - reach[:, column].clip(0)
        grown = activity[:, None, :] + steps[:, None] * matrix[:, column]
        parents, taken = np.nonzero(((grown + least <= high) & (grown + greatest >= low)).all(2))
        if len(parents) > most:
            return None
        activity = grown[parents, taken]
        choices.append((parents, taken))
    points = np.tile(lower, (len(activity), 1))
    index = np.arange(len(activity))
    for column, (parents, taken) in zip(free[::-1], choices[::-1], strict=True):
        points[:, column] += taken[index]
        index = parents[index]
    return points + 0.0
