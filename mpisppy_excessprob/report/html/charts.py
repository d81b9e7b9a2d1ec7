"""Where the marks of the page's SVG charts go."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from ..distribution import Distribution
from .numbers import amount, percent

WIDTH, HEIGHT = 720, 300
LEFT, RIGHT, TOP, BOTTOM = 84, WIDTH - 30, 38, HEIGHT - 46
_TICKS = 6


class Axis:
    """Called with a value, it gives the position."""

    def __init__(
        self,
        values: Iterable[float | None],
        ends: tuple[float, float],
        label: Callable[[float], str],
        from_zero: bool = False,
    ) -> None:
        known = [value for value in values if value is not None and math.isfinite(value)] or [0.0]
        low, high = 0.0 if from_zero else min(known), max(known)
        is_flat = high - low <= 1e-9 * abs(high)
        margin = 0.05 * ((abs(high) or 1.0) if is_flat else high - low)
        self._low, self._high = low if from_zero else low - margin, high + margin
        self.start, self.end = ends
        self.ticks = [(self(tick), label(tick)) for tick in _ticks(self._low, self._high)]

    def __call__(self, value: float) -> float:
        part = (value - self._low) / (self._high - self._low)
        return round(self.start + part * (self.end - self.start), 1)


def across(values: Iterable[float]) -> Axis:
    return Axis(values, (LEFT, RIGHT), _tick_label)


def upward(values: Iterable[float], is_probability: bool) -> Axis:
    return Axis(values, (BOTTOM, TOP), percent if is_probability else _tick_label, is_probability)


def histograms(distributions: list[Distribution], budgets: list[float]) -> list[dict[str, Any]]:
    """All on the same axes, so that they can be compared."""
    sides = [{is_bad: costs.bars(is_bad) for is_bad in (False, True)} for costs in distributions]
    every = [bars for side in sides for bars in side.values()]
    edges = [c + end * bars.width for bars in every for c in bars.centres for end in (-0.5, 0.5)]
    thresholds = [costs.threshold for costs in distributions if costs.threshold is not None]
    x = across(edges + thresholds + budgets)
    y = upward([height for bars in every for height in bars.heights], True)
    return [
        {
            "x": x,
            "y": y,
            "costs": costs,
            "bars": [
                {
                    "centre": centre,
                    "height": height,
                    "width": round(max(3.0, 0.9 * (x(centre + bars.width) - x(centre))), 1),
                    "is_bad": is_bad,
                }
                for is_bad, bars in side.items()
                for centre, height in zip(bars.centres.tolist(), bars.heights.tolist(), strict=True)
            ],
        }
        for costs, side in zip(distributions, sides, strict=True)
    ]


def _tick_label(value: float) -> str:
    return amount(value, 12)


def _ticks(low: float, high: float) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / _TICKS))
    step = next(power * k for k in (1, 2, 5, 10, 20) if (high - low) / (power * k) <= _TICKS)
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
