"""What a result's measure of risk is called in tables and plots."""

from ..base.results import Frontier, Result

_NAMES = {
    "probability": "Excess probability",
    "expected-excess": "Expected excess",
    "semideviation": "Semideviation",
    "cvar": "CVaR {:g}%",
    "var": "VaR {:g}%",
    "worst-case": "Worst case",
    "violation": "Probability of giving way",
}


def measure_label(measure: str, level: float) -> str:
    return _NAMES[measure].format(100 * level)


def risk_label(result: Result | Frontier) -> str:
    return measure_label(result.measure, result.level)


def event_label(threshold: float, maximize: bool) -> str:
    return f"P({'value <' if maximize else 'cost >'} {threshold:.12g})"
