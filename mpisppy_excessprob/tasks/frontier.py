"""The `frontier` command."""

import math
from dataclasses import dataclass, replace

from ..base.results import Frontier, FrontierPoint
from ..report.log import Log
from ..risk.preference import Risk
from ..risk.ties import SAME_PROBABILITY
from ..search.algorithm import Answer
from ..search.evaluation import Point
from ..search.goal import SOLVER_NOISE, Goal, noise
from .points import check_big_m
from .searching import explain, find_threshold, minimize, pure_risk, searching
from .session import Session
from .tradeoff.complete import trace_complete
from .tradeoff.geometry import efficient, weight_ranges
from .tradeoff.supported import trace_supported


@dataclass(frozen=True)
class _Pair:
    mean: float
    probability: float
    point: Point


class _Unfinished(Exception):
    def __init__(self, answer: Answer) -> None:
        self.answer = answer


class _Searches:
    """Answers the frontier's questions, and remembers what each answer proved."""

    def __init__(self, session: Session, log: Log, goal: Goal) -> None:
        self._session, self._log, self._goal = session, log, goal
        self.answers: list[Answer] = []

    def best_mean(self, max_prob: float) -> _Pair:
        limit = "" if max_prob >= 1 else f" with a probability of at most {max_prob:.6g}"
        return self._ask(f"Best mean{limit}", replace(self._goal, max_prob=max_prob), True)

    def least_probability(self) -> _Pair:
        return self._ask("Least probability", pure_risk(self._goal))

    def best_at(self, weight: float) -> _Pair:
        label = f"Weight {weight / self._session.problem.scale:.6g}"
        return self._ask(label, replace(self._goal, weight=weight))

    def pair(self, point: Point) -> _Pair:
        return _Pair(self._goal.mean(point.costs), self._goal.probability(point.costs), point)

    def proves(self, pair: _Pair, resolution: float) -> bool:
        """Whether, within the gap, nothing has a better mean at its risk or less at its mean."""
        best_mean = less_risk_costs_more = False
        for answer in self.answers:
            goal = answer.goal
            value = goal.mean_weight * pair.mean + goal.weight * pair.probability
            slack = goal.tolerance(value) + noise(value, SOLVER_NOISE)
            is_optimal = pair.probability <= goal.max_prob + SAME_PROBABILITY
            is_optimal &= answer.bound >= value - slack
            best_mean |= is_optimal and goal.mean_weight > 0
            less_risk_costs_more |= is_optimal and goal.weight > 0
            just_below = goal.max_prob >= pair.probability - resolution - 10 * SAME_PROBABILITY
            less_risk_costs_more |= just_below and goal.max_prob < pair.probability
        return best_mean and (less_risk_costs_more or pair.probability == 0)

    def _ask(self, label: str, goal: Goal, keep_tree: bool = False) -> _Pair:
        self._log.say(label)
        answer = minimize(self._session, self._log, goal, keep_tree)
        if answer.status != "optimal" or answer.point is None:
            raise _Unfinished(answer)
        self.answers.append(answer)
        return self.pair(answer.point)


def frontier(session: Session) -> Frontier:
    options = session.options
    with searching(session, "frontier") as log:
        threshold = find_threshold(session, log)
        if isinstance(threshold, Answer):
            message = session.message(explain(session, threshold))
            return Frontier(status=threshold.status, points=[], message=message, **session.facts())
        goal = session.goal(Risk(threshold, tolerance=options.tolerance))
        searches = _Searches(session, log, goal)
        status, message = "optimal", None
        try:
            if options.supported_only:
                pairs = trace_supported(searches)
            else:
                pairs = trace_complete(searches, options.resolution)
        except _Unfinished as unfinished:
            answer = unfinished.answer
            status, message = answer.status, explain(session, answer)
            points = [found.point for found in searches.answers if found.point is not None]
            points += [] if answer.is_final else session.context.incumbent.efficient
            pairs = [searches.pair(point) for point in points]
        pairs = efficient(pairs)
        points_out = [
            _as_point(
                session,
                pair,
                status == "optimal" or searches.proves(pair, options.resolution),
                weights,
            )
            for pair, weights in zip(pairs, weight_ranges(pairs), strict=True)
            if weights is not None or not options.supported_only
        ]
        return Frontier(
            status=status,  # type: ignore[arg-type]
            points=points_out,
            threshold=threshold,
            message=session.message(message),
            **session.facts(),
        )


def _as_point(
    session: Session, pair: _Pair, is_proved: bool, weights: tuple[float, float] | None
) -> FrontierPoint:
    scale = session.problem.scale
    check_big_m(session, pair.point)
    weight_range = None
    if weights is not None:
        weight_range = weights[0] / scale, None if weights[1] == math.inf else weights[1] / scale
    return FrontierPoint(
        mean=session.in_model_units(pair.mean),
        excess_probability=pair.probability,
        supported=weights is not None,
        proved=is_proved,
        weight_range=weight_range,
        first_stage=session.named(pair.point.x),
        scenario_values=session.by_scenario(session.in_model_units(pair.point.costs)),
    )
