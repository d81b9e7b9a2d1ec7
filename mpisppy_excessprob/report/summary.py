"""Results as short text for the terminal."""

import math
from dataclasses import replace
from typing import TypeVar

from ..base.results import Alternative, Comparison, Frontier, FrontierPoint, OutOfSample, Result

MOST_VARIABLES = 12
# Solvers return values of this size for zero.
NEGLIGIBLE = 1e-9

# A label and its text. A row whose text is None is left out.
Row = tuple[str, str | None]
Outcome = TypeVar("Outcome", bound=Result | Frontier)


def with_message(result: Outcome, *texts: str | None) -> Outcome:
    """Add to what qualifies a result, saying nothing twice."""
    lines = [line for text in (result.message, *texts) if text for line in text.split("\n")]
    return replace(result, message="\n".join(dict.fromkeys(lines)) or None)


def summarize(result: Result) -> str:
    """The answer and how far to trust it. What is unknown is left out."""
    blocks = [
        _block(None, _headline(result)),
        _block("Distribution", _distribution(result)),
        _first_stage(result.first_stage),
        _out_of_sample(result.out_of_sample),
        _comparison(result.comparison),
        _block("MMW interval, 95%", [("Optimality gap up to", _number(result.mmw_gap))]),
        _block(None, _effort(result)),
    ]
    return "\n\n".join(block for block in blocks if block)


def frontier_table(frontier: Frontier) -> str:
    """One line a point, numbered as in the plot."""
    rows = [("Point", "Mean", _probability_label(frontier), "Supported", "Proved", "Weights")]
    for position, point in enumerate(frontier.points, 1):
        pair = f"{point.mean:.8g}", f"{point.excess_probability:.6g}"
        supported, proved = ("yes" if flag else "no" for flag in (point.supported, point.proved))
        rows.append((str(position), *pair, supported, proved, _weights(point)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = "\n".join("  ".join([*map(str.rjust, row[:-1], widths), row[-1]]) for row in rows)
    footer = _block(None, [_status(frontier), *_effort(frontier)])
    return f"{table if frontier.points else 'No point was found.'}\n\n{footer}"


def _headline(result: Result) -> list[Row]:
    gap = None if result.rel_gap is None else 100 * result.rel_gap
    return [
        _status(result),
        ("Objective", _number(result.objective)),
        ("Bound", _number(result.bound)),
        ("Gap", _number(gap, digits=3, unit="%")),
        ("Mean", _number(result.mean)),
        ("Threshold", _number(result.threshold, digits=12)),
        ("Excess probability", _number(result.excess_probability, digits=6)),
        ("Probability limit", _number(result.max_prob, digits=6)),
        ("Least probability", _number(result.least_probability, digits=6)),
    ]


def _distribution(result: Result) -> list[Row]:
    if (measures := result.statistics) is None:
        return []
    level = f"{100 * measures.level:g}%"
    side = "below" if result.sense == "maximize" else "above"
    counts = f"{len(measures.exceeding)} {side} the threshold, {len(measures.on_threshold)} on it"
    return [
        ("Standard deviation", _number(measures.standard_deviation)),
        ("Expected excess", _number(measures.expected_excess)),
        (f"VaR {level}", _number(measures.value_at_risk)),
        (f"CVaR {level}", _number(measures.conditional_value_at_risk)),
        ("Worst case", _number(measures.worst_case)),
        ("Scenarios", counts),
    ]


def _first_stage(values: dict[str, float] | None) -> str:
    if not values:
        return ""
    nonzero = [(name, _number(x)) for name, x in values.items() if abs(x) > NEGLIGIBLE]
    title = f"First stage ({len(nonzero)} of {len(values)} nonzero)"
    text = _block(title, nonzero[:MOST_VARIABLES]) or title
    if len(nonzero) > MOST_VARIABLES:
        text += f"\n  and {len(nonzero) - MOST_VARIABLES} more; --excess-result writes them all"
    return text


def _out_of_sample(sample: OutOfSample | None) -> str:
    if sample is None:
        return ""
    mean = "{:.8g}  [{:.8g}, {:.8g}]".format(sample.mean, *sample.mean_interval)
    risk = "{:.4g}  [{:.4g}, {:.4g}]".format(
        sample.excess_probability, *sample.probability_interval
    )
    title = f"On {sample.scenarios} fresh scenarios, with {100 * sample.confidence:g}% intervals"
    return _block(title, [("Mean", mean), ("Excess probability", risk)])


def _comparison(comparison: Comparison | None) -> str:
    if comparison is None:
        return ""
    rows = [
        ("Risk-neutral", _alternative(comparison.risk_neutral)),
        ("Expected-value", _alternative(comparison.expected_value)),
        ("Wait-and-see bound", _number(comparison.wait_and_see)),
        ("Mean given up", _number(comparison.mean_given_up)),
        ("Probability removed", _number(comparison.probability_removed, digits=6)),
        *(("Note", note) for note in comparison.notes),
    ]
    return _block("Comparison", rows)


def _alternative(other: Alternative | None) -> str | None:
    if other is None:
        return None
    return (
        f"objective {other.objective:.8g}, mean {other.mean:.8g}, "
        f"probability {other.excess_probability:.6g}"
    )


def _status(result: Result | Frontier) -> Row:
    return "Status", f"{result.status}: {result.message}" if result.message else result.status


def _effort(result: Result | Frontier) -> list[Row]:
    nodes = f"{result.nodes} node{'' if result.nodes == 1 else 's'}"
    parts = ", ".join(f"{part} {seconds:.2f}" for part, seconds in result.time.items())
    return [("Effort", f"{nodes}, {result.seconds:.2f} s"), ("Seconds in", parts or None)]


def _probability_label(frontier: Frontier) -> str:
    if frontier.threshold is None:
        return "Probability"
    event = "value <" if frontier.sense == "maximize" else "cost >"
    return f"P({event} {frontier.threshold:.12g})"


def _weights(point: FrontierPoint) -> str:
    if point.weight_range is None:
        return "-"
    low, high = point.weight_range
    return f"{low:.6g} to {math.inf if high is None else high:.6g}"


def _number(value: float | None, digits: int = 8, unit: str = "") -> str | None:
    if value is None or not math.isfinite(value):
        return None
    return f"{value + 0.0:.{digits}g}{unit}"  # adding 0.0 turns -0 into 0


def _block(title: str | None, rows: list[Row]) -> str:
    indent = "  " if title else ""
    known = [(indent + label, text) for label, text in rows if text is not None]
    if not known:
        return ""
    width = max(21, *(len(label) for label, _ in known))
    lines = [f"{label:<{width}}  {text}" for label, text in known]
    return "\n".join([title, *lines] if title else lines)
