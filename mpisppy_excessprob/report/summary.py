"""Results as short text for the terminal."""

import math
from dataclasses import replace
from typing import TypeVar

from ..results.records import Alternative, Certificate, Frontier, FrontierPoint, OutOfSample, Result
from .labels import baseline_of, event_label, kind_of, risk_label

MOST_VARIABLES, MOST_SCENARIOS = 12, 6
# Solvers return values of this size for zero.
NEGLIGIBLE = 1e-9
_HOLDING = "each fresh scenario violates it only where it must, and never to save money"
_UNFINISHED = "gaps are shares of the mean; support and weights hold only among the points found"

# A label and its text. A row whose text is None is left out.
Line = tuple[str, str | None]
Summarised = TypeVar("Summarised", bound=Result | Frontier)


def with_message(result: Summarised, *texts: str | None) -> Summarised:
    """Add to what qualifies a result, saying nothing twice."""
    lines = [line for text in (result.message, *texts) if text for line in text.split("\n")]
    return replace(result, message="\n".join(dict.fromkeys(lines)) or None)


def summarize(result: Result) -> str:
    """The answer and how far to trust it. What is unknown is left out."""
    later = f"{len(result.later_stages)} nodes, whose decisions the JSON result holds"
    blocks = [
        _block(None, _headline(result)),
        _block("Profile", _profile(result)),
        _block("Chance constraint", _chance(result)),
        _block("Distribution", _distribution(result)),
        _first_stage(result.first_stage),
        _block(None, [("Later stages", later if result.later_stages else None)]),
        _out_of_sample(result),
        _certificate(result.certificate),
        _baseline(result),
        _comparison(result),
        _misses(result),
        _block(
            "MMW interval, approximately 95%", [("Optimality gap up to", _number(result.mmw_gap))]
        ),
        _block(None, _effort(result)),
    ]
    return "\n\n".join(block for block in blocks if block)


def frontier_table(frontier: Frontier) -> str:
    """One line a point, numbered as in the plot."""
    has_gaps = frontier.status != "optimal"
    flags = ("Supported", "Proved", *["Gap"] * has_gaps)
    rows = [("Point", "Mean", _risk_heading(frontier), *flags, "Weights")]
    digits = 6 if kind_of(frontier).is_excess_probability else 8
    for position, point in enumerate(frontier.points, 1):
        pair = f"{point.mean:.8g}", f"{point.risk:.{digits}g}"
        supported, proved = ("yes" if flag else "no" for flag in (point.supported, point.proved))
        gap = [_percent(point.rel_gap) or "-"] * has_gaps
        rows.append((str(position), *pair, supported, proved, *gap, _weights(point)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = "\n".join("  ".join([*map(str.rjust, row[:-1], widths), row[-1]]) for row in rows)
    if fresh := _fresh_points(frontier):
        table += f"\n\n{fresh}"
    if today := _baseline(frontier):
        table += f"\n\n{today}"
    resolution = ("Resolution in risk", _number(float(f"{frontier.resolution:.3g}") or None))
    note = ("Note", _UNFINISHED if has_gaps and frontier.points else None)
    footer = _block(None, [_status(frontier), note, resolution, *_effort(frontier)])
    return f"{table if frontier.points else 'No point was found.'}\n\n{footer}"


def _fresh_points(frontier: Frontier) -> str:
    rows: list[Line] = []
    title, kind = None, kind_of(frontier)
    for position, point in enumerate(frontier.points, 1):
        if (sample := point.out_of_sample) is not None:
            title, digits = _fresh_title(sample), 4 if kind.is_excess_probability else 8
            mean = _interval(sample.mean, sample.mean_interval, 8, is_exact=False)
            risk = _interval(sample.risk, sample.risk_interval, digits, kind.has_exact_interval)
            rows.append((f"Point {position}", f"mean {mean}, {kind.estimate_label} {risk}"))
    is_holding = any(p.out_of_sample and p.out_of_sample.unavoidable for p in frontier.points)
    rows.append(("Note", _HOLDING if is_holding else None))
    return _block(title, rows)


def _fresh_title(sample: OutOfSample) -> str:
    return f"On {sample.scenarios} fresh scenarios, with {100 * sample.confidence:g}% intervals"


def _headline(result: Result) -> list[Line]:
    return [
        _status(result),
        ("Objective", _number(result.objective)),
        ("Bound", _number(result.bound)),
        ("Gap", _percent(result.rel_gap)),
        ("Mean", _number(result.mean)),
        *_other_measure(result),
        ("Threshold", _number(result.threshold, digits=12)),
        ("Excess probability", _number(result.excess_probability, digits=6)),
        ("Probability limit", _number(result.max_prob, digits=6)),
        ("Least probability", _number(result.least_probability, digits=6)),
        ("No recourse in", _some(result.infeasible_scenarios)),
        ("Best possible threshold", _number(result.least_threshold, digits=12)),
    ]


def _some(names: list[str]) -> str | None:
    more = f" and {len(names) - MOST_SCENARIOS} more" if len(names) > MOST_SCENARIOS else ""
    return ", ".join(names[:MOST_SCENARIOS]) + more or None


def _other_measure(result: Result) -> list[Line]:
    if kind_of(result).is_excess_probability:
        return []
    return [
        (risk_label(result), _number(result.risk)),
        ("Risk limit", _number(result.max_risk, digits=12)),
        ("Best possible risk", _number(result.least_risk)),
    ]


def _profile(result: Result) -> list[Line]:
    return [
        (
            event_label(budget.threshold, result.sense == "maximize"),
            f"{_number(budget.probability, digits=6) or '-'}, limit {budget.max_prob:.6g}",
        )
        for budget in result.profile
    ]


def _chance(result: Result) -> list[Line]:
    rows: list[Line] = []
    for constraint in result.chance_constraints[:MOST_VARIABLES]:
        reached = _number(constraint.probability, digits=6) or "-"
        limit = "" if constraint.alpha is None else f", limit {constraint.alpha:.6g}"
        rows.append((f"P({constraint.indicator} = 0)", reached + limit))
        rows.append(("Violated in", _some(constraint.giving_way)))
    if (left := len(result.chance_constraints) - MOST_VARIABLES) > 0:
        rows.append((f"and {left} more", "in the JSON result"))
    return [*rows, ("Least alpha", _number(result.least_alpha, digits=9))]


def _distribution(result: Result) -> list[Line]:
    if (measures := result.statistics) is None:
        return []
    alpha = f"{100 * measures.level:g}%"
    side = "below" if result.sense == "maximize" else "above"
    counts = f"{len(measures.exceeding)} {side} the threshold, {len(measures.on_threshold)} on it"
    return [
        ("Standard deviation", _number(measures.standard_deviation)),
        ("Expected excess", _number(measures.expected_excess)),
        (f"VaR {alpha}", _number(measures.value_at_risk)),
        (f"CVaR {alpha}", _number(measures.conditional_value_at_risk)),
        ("Worst case", _number(measures.worst_case)),
        ("Scenarios", None if result.threshold is None else counts),
    ]


def _first_stage(values: dict[str, float] | None) -> str:
    if not values:
        return ""
    nonzero = [(name, _number(x)) for name, x in values.items() if abs(x) > NEGLIGIBLE]
    title = f"First stage ({len(nonzero)} of {len(values)} nonzero)"
    text = _block(title, nonzero[:MOST_VARIABLES]) or title
    if len(nonzero) > MOST_VARIABLES:
        text += f"\n  and {len(nonzero) - MOST_VARIABLES} more, which the JSON result holds"
    return text


def _out_of_sample(result: Result) -> str:
    if (sample := result.out_of_sample) is None:
        return ""
    rows = [("Mean", _interval(sample.mean, sample.mean_interval, 8, is_exact=False))]
    if not (kind := kind_of(result)).is_excess_probability:
        risk = _interval(sample.risk, sample.risk_interval, 8, kind.has_exact_interval)
        rows.append((risk_label(result), risk))
    rows.append(
        ("Excess probability", _interval(sample.excess_probability, sample.probability_interval, 4))
    )
    rows += [
        (
            event_label(own.threshold, result.sense == "maximize"),
            _interval(own.probability, own.interval, 4),
        )
        for own in sample.profile
    ]
    rows += [
        (f"{own.indicator} = 0 cannot be avoided", _interval(own.probability, own.interval, 4))
        for own in sample.unavoidable[:MOST_VARIABLES]
    ]
    if (left := len(sample.unavoidable) - MOST_VARIABLES) > 0:
        rows.append((f"and {left} more", "in the JSON result"))
    rows.append(("Note", _HOLDING if sample.unavoidable else None))
    return _block(_fresh_title(sample), rows)


def _interval(
    value: float | None,
    ends: tuple[float | None, float | None] | None,
    digits: int,
    is_exact: bool = True,
) -> str | None:
    if value is None or ends is None:
        return None
    low, high = _number(ends[0], digits) or "-inf", _number(ends[1], digits) or "inf"
    return f"{value:.{digits}g}  [{low}, {high}]{'' if is_exact else ' approximate'}"


def _certificate(certificate: Certificate | None) -> str:
    if certificate is None:
        return ""
    rows: list[Line] = [
        (
            check.name,
            f"{_number(check.estimate, 4) or '-'}, at worst {_number(check.bound, 4) or 'unknown'}"
            f"; limit {check.limit:.8g}, optimised under {check.in_sample_limit:.6g}",
        )
        for check in certificate.limits
    ]
    verdict = "Certified" if certificate.certified else "NOT certified"
    title = f"{verdict} at {100 * certificate.confidence:g}% confidence"
    if (worst := certificate.worst_cost) is not None:
        rows.append(("Assuming", f"no scenario is worse than {worst:.12g}"))
    elif certificate.certified and not all(check.is_probability for check in certificate.limits):
        rows.append(("Note", "approximate: no worst cost bounds the tail"))
    return _block(title, [*rows, ("Plans tried", str(certificate.plans_tried))])


def _baseline(result: Result | Frontier) -> str:
    if (plan := baseline_of(result)) is None:
        return ""
    rows: list[Line] = [
        ("Objective", _number(plan.objective) if isinstance(result, Result) else None),
        ("Mean", _number(plan.mean)),
        (risk_label(result), _number(plan.risk) if kind_of(result).is_cost else None),
        ("Excess probability", _number(plan.excess_probability, digits=6)),
        *(
            (event_label(own.threshold, result.sense == "maximize"), _number(own.probability, 6))
            for own in plan.profile
        ),
        ("Violation", _number(_violation(plan), digits=6)),
        ("No recourse in", _some(plan.infeasible_scenarios)),
        ("Recourse gap", _percent(plan.recourse_gap or None)),
    ]
    return _block("Baseline", rows)


def _comparison(result: Result) -> str:
    if (comparison := result.comparison) is None:
        return ""
    is_other, is_proved = not kind_of(result).is_excess_probability, comparison.is_neutral_proved
    neutral, given_up = comparison.risk_neutral, _number(comparison.mean_given_up)
    rows = [
        ("Risk-neutral" if is_proved else "Best mean found", _alternative(neutral, is_other)),
        ("Expected-value", _alternative(comparison.expected_value, is_other)),
        ("Wait-and-see bound", _number(comparison.wait_and_see)),
        ("VSS", _number(comparison.value_of_stochastic_solution)),
        ("EVPI", _number(comparison.value_of_perfect_information)),
        ("Mean given up", given_up if is_proved else given_up and f"at least {given_up}"),
        ("Risk removed", _number(comparison.risk_removed) if is_other else None),
        ("Probability removed", _number(comparison.probability_removed, digits=6)),
        *(("Note", note) for note in comparison.notes),
    ]
    return _block("Comparison", rows)


def _misses(result: Result) -> str:
    comparison, statistics = result.comparison, result.statistics
    if comparison is None or comparison.unavoidable is None or statistics is None:
        return ""
    decided = {*comparison.unavoidable, *(comparison.accepted or ())}
    groups = {
        "Unavoidable": comparison.unavoidable,
        "Accepted": comparison.accepted,
        "Undecided": [name for name in statistics.exceeding if name not in decided],
    }
    rows: list[Line] = [
        (label, f"{len(names)}: {_some(names)}") for label, names in groups.items() if names
    ]
    return _block("Misses of the threshold", rows)


def _alternative(other: Alternative | None, with_risk: bool) -> str | None:
    if other is None:
        return None
    parts = {
        "objective": _number(other.objective),
        "mean": _number(other.mean),
        "risk": _number(other.risk) if with_risk else None,
        "probability": _number(other.excess_probability, digits=6),
        "violation": _number(_violation(other), digits=6),
    }
    return ", ".join(f"{name} {text}" for name, text in parts.items() if text is not None)


def _violation(plan: Alternative) -> float | None:
    return max((own.probability or 0.0 for own in plan.chance_constraints), default=None)


def _status(result: Result | Frontier) -> Line:
    return "Status", f"{result.status}: {result.message}" if result.message else result.status


def _effort(result: Result | Frontier) -> list[Line]:
    nodes = f"{result.nodes} node{'' if result.nodes == 1 else 's'}"
    parts = ", ".join(f"{part} {seconds:.2f}" for part, seconds in result.time.items())
    return [("Effort", f"{nodes}, {result.seconds:.2f} s"), ("Seconds in", parts or None)]


def _risk_heading(frontier: Frontier) -> str:
    if not kind_of(frontier).is_excess_probability:
        return risk_label(frontier)
    if frontier.threshold is None:
        return "Probability"
    return event_label(frontier.threshold, frontier.sense == "maximize")


def _weights(point: FrontierPoint) -> str:
    if point.weight_range is None:
        return "-"
    low, high = point.weight_range
    return f"{low:.6g} to {math.inf if high is None else high:.6g}"


def _percent(part: float | None) -> str | None:
    return None if part is None else _number(100 * part, digits=3, unit="%")


def _number(value: float | None, digits: int = 8, unit: str = "") -> str | None:
    if value is None or not math.isfinite(value):
        return None
    return f"{value + 0.0:.{digits}g}{unit}"  # adding 0.0 turns -0 into 0


def _block(title: str | None, rows: list[Line]) -> str:
    indent = "  " if title else ""
    known = [(indent + label, text) for label, text in rows if text is not None]
    if not known:
        return ""
    width = max(21, *(len(label) for label, _ in known))
    lines = [f"{label:<{width}}  {text}" for label, text in known]
    return "\n".join([title, *lines] if title else lines)
