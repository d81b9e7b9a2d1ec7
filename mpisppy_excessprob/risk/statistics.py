"""Measures of the cost distribution at one first stage, and estimates from fresh scenarios."""

import math
from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats
from ..base.checks import require_number
from ..base.errors import InputError
from ..base.results import OutOfSample, Statistics
from . import MEASURES, intervals
from .measure import Settings
from .ties import SAME_PROBABILITY, exceeds


def describe(
    names: Sequence[str],
    values: Floats,
    probabilities: Floats,
    threshold: float | None,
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
    worse = tied = np.zeros(len(values), bool)
    if threshold is not None:
        worse = exceeds(values, threshold, tolerance, maximize)
        tied = ~worse & ~exceeds(values, threshold, tolerance, not maximize)
    return Statistics(
        expected_excess=None if threshold is None else mean_excess_over(sign * threshold),
        standard_deviation=math.sqrt(weights @ deviations**2),
        upper_semideviation=float(weights @ np.maximum(deviations, 0)),
        level=level,
        value_at_risk=sign * at_risk,
        conditional_value_at_risk=sign * min(tail_mean, worst),
        worst_case=sign * worst,
        exceeding=[names[j] for j in possible[worse]],
        on_threshold=[names[j] for j in possible[tied]],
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
    values: Floats,
    threshold: float | None,
    tolerance: float,
    maximize: bool,
    confidence: float = 0.95,
    measure: str = "probability",
    level: float = 0.95,
) -> OutOfSample:
    """Two-sided intervals from i.i.d. values."""
    size = len(values)
    if size < 2:
        raise InputError(f"a confidence interval needs at least 2 fresh scenarios, not {size}")
    if not 0 < confidence < 1:
        raise InputError(f"the confidence must be above 0 and below 1, not {confidence:g}")
    tail, sign = (1 - confidence) / 2, -1.0 if maximize else 1.0
    probability = risk = None
    if threshold is not None:
        bad = int(exceeds(values, threshold, tolerance, maximize).sum())
        probability = risk = intervals.of_probability(bad, size, tail)
    if (kind := MEASURES[measure]).is_cost:
        given = kind.given(Settings(sign * (threshold or 0.0), 0.0, level))
        risk = intervals.of_risk(given, sign * values, tail).times(kind.factor(sign))
    mean = intervals.of_mean(values, tail)
    return OutOfSample(
        scenarios=size,
        confidence=confidence,
        mean=mean.value,
        mean_interval=mean[1:],
        excess_probability=None if probability is None else probability.value,
        probability_interval=None if probability is None else probability[1:],
        risk=None if risk is None else risk.value,
        risk_interval=None if risk is None else (_finite(risk.low), _finite(risk.high)),
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
