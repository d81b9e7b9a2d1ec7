"""Filling the templates. Everything that they print is escaped."""

import datetime
import functools
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...base.paths import write_whole
from ...results.records import Frontier, Result
from ...risk.measure import Words
from ..distribution import Distribution
from ..labels import baseline_of, kind_of, risk_label
from . import charts, findings
from .decisions import decisions
from .numbers import Money, amount, digits_alike, digits_apart, percent, signed


def write_report(result: Result | Frontier, path: str | os.PathLike[str]) -> None:
    name = "frontier.html" if isinstance(result, Frontier) else "result.html"
    # A name that came from undecodable bytes must not cost the page.
    write_whole(_render(name, result).encode(errors="replace"), Path(path))


def notebook_html(result: Result | Frontier) -> str:
    return _render("notebook.html", result)


def _render(template: str, run: Result | Frontier) -> str:
    maximize, baseline = run.sense == "maximize", baseline_of(run)
    plans = run.points if isinstance(run, Frontier) else [run]
    shown = [plan.scenario_values for plan in (*plans, baseline) if plan is not None]
    costs = [Distribution.of(values, run) for values in shown if values is not None]
    histograms = charts.histograms(costs, [budget.threshold for budget in run.profile])
    kind, requirements = kind_of(run), plans[0].chance_constraints if plans else []
    nouns = ("value", "target", "below") if maximize else ("cost", "budget", "above")
    words = Words(*nouns, percent(1 - run.level), len(requirements))
    context = {
        "run": run,
        "is_frontier": isinstance(run, Frontier),
        "date": _in_words(run.date),
        "baseline": baseline,
        "baseline_histogram": histograms.pop() if baseline else None,
        "histograms": histograms,
        "money": Money(run.unit, _digits(run, costs)),
        "in_unit": f" ({run.unit})" if run.unit else "",
        # Turns a difference of values into one of costs.
        "sign": -1 if maximize else 1,
        "cost": words.cost,
        "budget": words.budget,
        "above": words.above,
        "measure": kind,
        "is_probability": kind.is_excess_probability,
        "is_percent": not kind.is_cost,
        "is_higher_safer": maximize and kind.is_outcome,
        "requirements": requirements,
        "risk_label": risk_label(run),
        "risk_name": kind.in_words(words),
    }
    return _environment().get_template(template).render(context)


def _digits(run: Result | Frontier, costs: list[Distribution]) -> int:
    """Enough to tell apart the figures that a reader compares."""
    if isinstance(run, Frontier):
        plans: list[Any] = [*run.points, baseline_of(run)]
    else:
        plans = [run, baseline_of(run), run.comparison and run.comparison.risk_neutral]
    groups = [[plan.mean for plan in plans if plan]]
    groups += [[plan.risk for plan in plans if plan]] if kind_of(run).is_cost else []
    groups += [[own.mean, *own.values[own.worst_first()[:1]]] for own in costs]
    alike = digits_alike(value for own in costs for value in own.values.tolist())
    return max(alike, *map(digits_apart, groups))


def _in_words(date: str | None) -> str | None:
    with suppress(ValueError):
        day = datetime.date.fromisoformat(date or "")
        return f"{day.day} {day:%B %Y}"
    return date


@functools.cache
def _environment() -> Any:
    import jinja2  # slow to import, and seldom needed

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(amount=amount, percent=percent, signed=signed)
    environment.globals.update(charts=charts, decisions=decisions, findings=findings)
    return environment
