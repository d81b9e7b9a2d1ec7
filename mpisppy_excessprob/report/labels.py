"""What a result's measure of risk is called in tables and plots."""

from ..base.results import Frontier, Result
from ..risk import MEASURES


def measure_label(measure: str, level: float) -> str:
    return MEASURES[measure].label.format(100 * level)


def risk_label(result: Result | Frontier) -> str:
    return measure_label(result.measure, result.level)


def event_label(threshold: float, maximize: bool) -> str:
    return f"P({'value <' if maximize else 'cost >'} {threshold:.12g})"
