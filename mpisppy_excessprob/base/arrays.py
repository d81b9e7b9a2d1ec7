"""Names for the array types used throughout, and sums by label."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]


def totals(labels: Ints, weights: Floats | Bools, count: int = 0) -> Floats:
    """The sum of the weights with each label from 0 on, for at least `count` labels."""
    return np.bincount(labels, weights, count).astype(float, copy=False)
