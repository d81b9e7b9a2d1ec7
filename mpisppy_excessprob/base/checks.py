"""Checks of the numbers that a user gives."""

import math

import numpy as np

from .errors import InputError


def require_number(name: str, value: float, low: float = -math.inf, high: float = math.inf) -> None:
    """Raise an InputError unless the value is a finite number in [low, high]."""
    if not isinstance(value, int | float | np.number) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if not low <= value <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {allowed}, not {value:g}")
