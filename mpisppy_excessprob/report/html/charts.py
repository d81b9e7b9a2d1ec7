"""Where the marks of the page's SVG charts go.

A chart's width is the screen's and its text keeps its size, so places across are percentages, and
places upward are pixels.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from ..distribution import Distribution
from .numbers import amount, percent

HEIGHT, TOP, BOTTOM = 226, 12, 200
# In pixels: a character, the plot on a phone, and the least on any wider screen.
_CHARACTER, _NARROWEST, _WIDE = 8, 270, 450
_TICKS = 6
_SHORT = {"T": 1e12, "B": 1e9, "M": 1e6}


class Tick(NamedTuple):
    place: float
    label: str
    # Whether its label is left out on a phone.
    is_minor: bool


class Axis:
    """Called with a value, it gives the position."""

    def __init__(
        self, values: Iterable[float | None], ends: tuple[float, float], is_chance: bool = False
    ) -> None:
        known = [value for value in values if value is not None and math.isfinite(value)] or [0.0]
        low, high = 0.0 if is_chance else min(known), max(known)
        is_flat = high - low <= 1e-9 * abs(high)
        margin = 0.05 * ((abs(high) or 1.0) if is_flat else high - low)
        self._low, self._high = low if is_chance else low - margin, high + margin
        self.start, self.end = ends
        ticks = _ticks(self._low, self._high)
        labels = list(map(percent, ticks)) if is_chance else _tick_labels(ticks)
        self.label_width = _CHARACTER * (1.5 + max(map(len, labels)))
        room = _NARROWEST * (ticks[-1] - ticks[0]) / (self._high - self._low)
        every = math.ceil(self.label_width * (len(ticks) - 1) / room) if room else 1
        self.ticks = [Tick(self(at), labels[k], k % every > 0) for k, at in enumerate(ticks)]

    def __call__(self, value: float) -> float:
        part = (value - self._low) / (self._high - self._low)
        return round(self.start + part * (self.end - self.start), 2)


def across(values: Iterable[float | None]) -> Axis:
    return Axis(values, (0, 100))


def upward(values: Iterable[float | None], is_chance: bool) -> Axis:
    return Axis(values, (BOTTOM, TOP), is_chance)


def labelled(places: list[tuple[float, float]], on_phone: bool) -> set[int]:
    """The points whose numbers have room. Both ends come first."""
    kept: set[int] = set()
    width = _NARROWEST if on_phone else _WIDE
    for i in [0, len(places) - 1, *range(len(places))]:
        x, y = places[i]
        gaps = [(abs(x - places[k][0]) * width / 100, abs(y - places[k][1])) for k in kept]
        if all(wide > 3 * _CHARACTER or high > 2 * _CHARACTER for wide, high in gaps):
            kept.add(i)
    return kept


def histograms(distributions: list[Distribution], budgets: list[float]) -> list[dict[str, Any]]:
    """All on the same axes, so that they can be compared."""
    sides = [{is_bad: costs.bars(is_bad) for is_bad in (False, True)} for costs in distributions]
    every = [bars for side in sides for bars in side.values()]
    edges = [c + end * bars.width for bars in every for c in bars.centres for end in (-0.5, 0.5)]
    x = across([*edges, *(costs.threshold for costs in distributions), *budgets])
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
                    "width": round(0.9 * (x(centre + bars.width) - x(centre)), 2),
                    "is_bad": is_bad,
                }
                for is_bad, bars in side.items()
                for centre, height in zip(bars.centres.tolist(), bars.heights.tolist(), strict=True)
            ],
        }
        for costs, side in zip(distributions, sides, strict=True)
    ]


def _tick_labels(ticks: list[float]) -> list[str]:
    """All in one unit."""
    for letter, size in _SHORT.items():
        if size <= max(map(abs, ticks)) < 1e15:
            return [amount(tick / size, 12) + letter * (tick != 0) for tick in ticks]
    return [amount(tick, 12) for tick in ticks]


def _ticks(low: float, high: float) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / _TICKS))
    step = next(power * k for k in (1, 2, 5, 10, 20) if (high - low) / (power * k) <= _TICKS)
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
