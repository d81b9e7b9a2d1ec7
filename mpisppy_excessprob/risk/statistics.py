"""Measures of the cost distribution at one first stage, and estimates from fresh scenarios."""

import math
from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats
from ..base.checks import require_number
from ..base.errors import InputError
from ..base.results import OutOfSample, Statistics
from .ties import SAME_PROBABILITY, exceeds


def describe(
    names: Sequence[str],
    values: Floats,
    probabilities: Floats,
    threshold: float,
    tolerance: float,
    maximize: bool,
    level: float = 0.95,
) -> Statistics:
    """The risk measures of the scenario values, which are in the model's own sense."""
    sign = -1.0 if maximize else 1.0
    possible = np.flatnonzero(probabilities > 0)
    values, weights = values[possible], probabilities[possible] / probabilities[possible].sum()
    costs = sign * values
    deviations = costs - weights @ costs

    def mean_excess_over(cost: float) -> float:
        return float(weights @ np.maximum(costs - cost, 0))

    at_risk = quantile(costs, weights, level, maximize=False)
    worst = float(costs.max())
    # Rockafellar and Uryasev's formula, which splits the scenario at the quantile.
    tail_mean = at_risk + mean_excess_over(at_risk) / (1 - level) if level < 1 else worst
    worse = exceeds(values, threshold, tolerance, maximize)
    better = exceeds(values, threshold, tolerance, not maximize)
    return Statistics(
        expected_excess=mean_excess_over(sign * threshold),
        standard_deviation=math.sqrt(weights @ deviations**2),
        upper_semideviation=float(weights @ np.maximum(deviations, 0)),
        level=level,
        value_at_risk=sign * at_risk,
        conditional_value_at_risk=sign * min(tail_mean, worst),
        worst_case=sign * worst,
        exceeding=[names[j] for j in possible[worse]],
        on_threshold=[names[j] for j in possible[~worse & ~better]],
    )


def quantile(values: Floats, probabilities: Floats, level: float, maximize: bool) -> float:
    """The value at risk: the least cost c with P(cost <= c) >= level.

    When maximising, the greatest value v with P(value >= v) >= level.
    """
    require_number("the level of the quantile", level, 0, 1)
    possible = probabilities > 0
    values = values[possible]
    best_first = np.argsort(-values if maximize else values)
    cumulative = np.cumsum(probabilities[possible][best_first])
    reached = np.searchsorted(cumulative / cumulative[-1], level - SAME_PROBABILITY)
    return float(values[best_first[reached]])


def estimate(
    values: Floats, threshold: float, tolerance: float, maximize: bool, confidence: float = 0.95
) -> OutOfSample:
    """Two-sided intervals from i.i.d. values: Student's t and exact Clopper-Pearson."""
    from scipy.special import betaincinv, stdtrit  # slow to import, and seldom needed

    size = len(values)
    if size < 2:
        raise InputError(f"a confidence interval needs at least 2 fresh scenarios, not {size}")
    if not 0 < confidence < 1:
        raise InputError(f"the confidence must be above 0 and below 1, not {confidence:g}")
    tail = (1 - confidence) / 2
    mean = float(values.mean())
    half_width = float(stdtrit(size - 1, 1 - tail) * values.std(ddof=1)) / math.sqrt(size)
    bad = int(exceeds(values, threshold, tolerance, maximize).sum())
    good = size - bad
    return OutOfSample(
        scenarios=size,
        confidence=confidence,
        mean=mean,
        mean_interval=(mean - half_width, mean + half_width),
        excess_probability=bad / size,
        probability_interval=(
            float(betaincinv(bad, good + 1, tail)) if bad else 0.0,
            float(betaincinv(bad + 1, good, 1 - tail)) if good else 1.0,
        ),
    )
