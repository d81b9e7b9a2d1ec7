"""Two-sided confidence intervals from i.i.d. values. Each end misses with probability `tail`."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from .cvar import ConditionalValueAtRisk
from .expected_excess import ExpectedExcess
from .measure import Measure
from .semideviation import Semideviation
from .value_at_risk import ValueAtRisk

# scipy.special is imported where it is used: it is slow to import, and seldom needed.


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    def times(self, factor: float) -> "Interval":
        return Interval(factor * self.value, *sorted((factor * self.low, factor * self.high)))


def of_mean(values: Floats, tail: float) -> Interval:
    """Student's t."""
    return _around(float(values.mean()), values, len(values), tail)


def of_probability(bad: int, size: int, tail: float) -> Interval:
    """Clopper and Pearson's, which is exact."""
    from scipy.special import betaincinv

    good = size - bad
    low = float(betaincinv(bad, good + 1, tail)) if bad else 0.0
    return Interval(bad / size, low, float(betaincinv(bad + 1, good, 1 - tail)) if good else 1.0)


def of_risk(measure: Measure, costs: Floats, tail: float) -> Interval:
    """For a measure in the units of cost. It is exact for the VaR, and otherwise asymptotic."""
    masses = np.full(len(costs), 1 / len(costs))
    value = float(measure.of(costs, masses))
    if isinstance(measure, ValueAtRisk):
        return Interval(value, *_order_statistics(costs, measure.alpha, tail))
    if isinstance(measure, ConditionalValueAtRisk):
        excesses = (costs - measure.level(costs, masses)).clip(0) / (1 - measure.alpha)
        least = _order_statistics(costs, measure.alpha, tail)[0]
        return _in_a_tail(
            value, excesses, math.floor(len(costs) * (1 - measure.alpha) + 1e-9), tail, least
        )
    if isinstance(measure, ExpectedExcess):
        excesses = (costs - measure.threshold).clip(0)
        return _in_a_tail(value, excesses, int(np.count_nonzero(excesses)), tail, 0.0)
    if isinstance(measure, Semideviation):
        # The second part is what each cost does to the mean that the others are measured from.
        deviations = costs - costs.mean()
        influences = deviations.clip(0) - (deviations > 0).mean() * deviations
        interval = _around(value, influences, len(costs), tail)
        return interval._replace(low=max(0.0, interval.low))
    # No sample shows that there is nothing worse.
    return Interval(value, value, math.inf)


def _around(value: float, influences: Floats, telling: int, tail: float) -> Interval:
    from scipy.special import stdtrit

    error = float(influences.std(ddof=1)) / math.sqrt(len(influences))
    half_width = float(stdtrit(telling - 1, 1 - tail)) * error
    return Interval(value, value - half_width, value + half_width)


def _in_a_tail(value: float, excesses: Floats, count: int, tail: float, least: float) -> Interval:
    """Only the `count` costs in the tail tell how widely it spreads."""
    if count < 2:
        return Interval(value, least, math.inf)
    interval = _around(value, excesses, count, tail)
    return interval._replace(low=max(least, interval.low))


def _order_statistics(costs: Floats, alpha: float, tail: float) -> tuple[float, float]:
    """The number of costs under the quantile is binomial, whatever their distribution."""
    from scipy.special import bdtr

    size = len(costs)
    at_most = bdtr(np.arange(size + 1), size, alpha)
    ordered = np.r_[-np.inf, np.sort(costs), np.inf]
    return float(ordered[(at_most <= tail).sum()]), float(ordered[(at_most < 1 - tail).sum() + 1])
