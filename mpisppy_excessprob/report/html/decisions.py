"""A plan's first stage, beside another's."""

import math
from typing import NamedTuple

from ..summary import NEGLIGIBLE

# Solvers' values are no more exact than this.
_SAME = 1e-6


class Decision(NamedTuple):
    name: str
    value: float
    other: float
    change: float


def decisions(plan: dict[str, float], other: dict[str, float] | None = None) -> list[Decision]:
    """In the model's order, without those that are zero in both plans."""
    rows = []
    for name in plan:
        value, base = (_cleaned(values[name]) for values in (plan, other or plan))
        is_same = math.isclose(value, base, rel_tol=_SAME, abs_tol=_SAME)
        if value or base:
            rows.append(Decision(name, value, base, 0.0 if is_same else value - base))
    return rows


def _cleaned(value: float) -> float:
    return value if abs(value) > NEGLIGIBLE else 0.0
