"""Choosing limits on the risk that cover its whole range, coarsely at first."""

import itertools
import math
from collections.abc import Sequence

from .geometry import Pair


def next_limit(pairs: Sequence[Pair], asked: Sequence[float], unit: float) -> float | None:
    """The safe end, and then the middle of the widest stretch between limits already asked.

    `pairs` are efficient, best mean first. Every risk is a multiple of `unit`, if that is not 0.
    """
    if len(pairs) < 2:
        return None
    safest, riskiest = pairs[-1].risk, pairs[0].risk
    if not any(limit <= safest + unit / 2 for limit in asked):
        return safest
    marks = sorted({riskiest, *(limit for limit in asked if limit < riskiest)})
    low, high = max(itertools.pairwise(marks), key=lambda ends: ends[1] - ends[0], default=(0, 0))
    if high - low <= 1.5 * unit:
        return None
    middle = (low + high) / 2
    return math.floor(middle / unit + 1e-6) * unit if unit else middle
