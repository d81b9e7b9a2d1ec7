"""Efficient pairs, and the weights for which they are optimal. Both criteria are minimised."""

import math
from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

from ...base.noise import noise
from ...risk.ties import SAME_PROBABILITY


class Pair(Protocol):
    @property
    def mean(self) -> float: ...

    @property
    def probability(self) -> float: ...


P = TypeVar("P", bound=Pair)
P_co = TypeVar("P_co", bound=Pair, covariant=True)


class Oracle(Protocol[P_co]):
    """The searches that a frontier is made of."""

    def best_mean(self, max_prob: float) -> P_co: ...

    def least_probability(self) -> P_co: ...

    def best_at(self, weight: float) -> P_co: ...


def just_below(probability: float) -> float:
    """The greatest limit that this probability does not meet."""
    return probability - 4 * SAME_PROBABILITY


def is_safer(pair: Pair, other: Pair) -> bool:
    return pair.probability < other.probability - 2 * SAME_PROBABILITY


def efficient(pairs: Iterable[P]) -> list[P]:
    """Those that no other dominates, best mean first. Of equal pairs the first given stays."""
    kept: list[P] = []
    for pair in sorted(pairs, key=lambda pair: round(pair.probability / (10 * SAME_PROBABILITY))):
        if kept and pair.mean >= kept[-1].mean - noise(pair.mean):
            continue
        if kept and not is_safer(kept[-1], pair):
            kept.pop()
        kept.append(pair)
    return kept[::-1]


def weight_between(riskier: Pair, safer: Pair) -> float:
    """The weight at which both have the same objective."""
    return (safer.mean - riskier.mean) / (riskier.probability - safer.probability)


def weight_ranges(pairs: Sequence[Pair]) -> list[tuple[float, float] | None]:
    """For efficient pairs, best mean first: the weights that each is optimal for, if any."""
    ranges: list[tuple[float, float] | None] = []
    for place, pair in enumerate(pairs):
        low = max((weight_between(other, pair) for other in pairs[:place]), default=0.0)
        high = min((weight_between(pair, other) for other in pairs[place + 1 :]), default=math.inf)
        ranges.append((min(low, high), high) if low <= high * (1 + 1e-7) else None)
    return ranges
