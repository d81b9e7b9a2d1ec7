"""The `frontier` command."""

import math
from dataclasses import dataclass, replace

from ..base.results import Frontier, FrontierPoint, relative_gap
from ..report.log import Log
from ..risk.goal import Goal
from ..risk.preference import Risk
from ..risk.ties import SAME_PROBABILITY
from ..scenarios.evaluator import Point
from ..search.state import Answer
from ..search.tolerances import is_proved
from .points import check_big_m, recourse_gap
from .searching import explain, find_threshold, minimize, searching
from .session import Session
from .tradeoff.complete import trace_complete
from .tradeoff.geometry import efficient, weight_ranges
from .tradeoff.supported import trace_supported
from .tradeoff.survey import next_limit

# Parts of a time limit: for tracing before a survey, and for each of the survey's searches.
_PART_BEFORE_SURVEY, _SURVEY_PART = 0.15, 0.04
_SURVEYED_LIMITS = 12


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
        self._work_before_survey = _PART_BEFORE_SURVEY * (session.options.time_limit or math.inf)
        self._work_before_survey += session.solver.meter.work

    def best_mean(self, max_prob: float) -> _Pair:
        return self._ask(_best_mean_label(max_prob), self._goal.limited(max_prob), True)

    def least_probability(self) -> _Pair:
        return self._ask("Least probability", self._goal.pure_risk())

    def best_at(self, weight: float) -> _Pair:
        label = f"Weight {weight / self._session.problem.scale:.6g}"
        return self._ask(label, replace(self._goal, weight=weight))

    def pair(self, point: Point) -> _Pair:
        return _Pair(self._goal.mean(point.costs), self._goal.risk(point.costs), point)

    def bound(self, pair: _Pair) -> float:
        """On the mean of every plan that has at most the pair's risk."""
        bounds = [
            answer.bound - answer.goal.weight * pair.probability
            for answer in self.answers
            if answer.goal.mean_weight
            and pair.probability <= answer.goal.most_risk + SAME_PROBABILITY
        ]
        return min(pair.mean, max(bounds, default=-math.inf))

    def proves(self, pair: _Pair, resolution: float) -> bool:
        """Whether, within the gap, nothing has a better mean at its risk or less at its mean."""
        best_mean = less_risk_costs_more = False
        for answer in filter(lambda answer: answer.status == "optimal", self.answers):
            goal, most = answer.goal, answer.goal.most_risk
            is_optimal = is_proved(goal, goal.value(pair.point.costs), answer.bound)
            best_mean |= is_optimal and goal.mean_weight > 0
            less_risk_costs_more |= is_optimal and goal.weight > 0
            just_below = most >= pair.probability - resolution - 10 * SAME_PROBABILITY
            less_risk_costs_more |= just_below and most < pair.probability
        return best_mean and (less_risk_costs_more or pair.probability == 0)

    def _ask(self, label: str, goal: Goal, keeps_leaves: bool = False) -> _Pair:
        session, answer = self._session, None
        self._log.say(label)
        if (work := self._work_before_survey - session.solver.meter.work) < math.inf:
            part = max(0.0, work) / (session.options.time_limit or 1.0)
            answer = self._minimize(goal, keeps_leaves, part)
            if answer.status == "time_limit" and session.stop.reason is None:
                self._work_before_survey, answer = math.inf, None
                self._survey()
                self._log.say(label)
        answer = answer or self._minimize(goal, keeps_leaves, 1.0)
        if answer.status != "optimal" or answer.point is None:
            raise _Unfinished(answer)
        return self.pair(answer.point)

    def _survey(self) -> None:
        """The frontier may not be finished in time, so spread a little work over all of it."""
        session, goal = self._session, self._goal
        self._log.say("Surveying the whole range first")
        self._minimize(goal.limited(None), False, _SURVEY_PART)
        self._minimize(goal.pure_risk(), False, _SURVEY_PART)
        asked: list[float] = []
        while len(asked) < _SURVEYED_LIMITS and session.stop.reason is None:
            known = [self.pair(point) for point in session.state.incumbent.efficient]
            if (limit := next_limit(efficient(known), asked, goal.pure_risk().form.unit)) is None:
                return
            asked.append(limit)
            self._log.say(_best_mean_label(limit))
            self._minimize(goal.limited(limit), False, _SURVEY_PART)

    def _minimize(self, goal: Goal, keeps_leaves: bool, part: float) -> Answer:
        self.answers.append(minimize(self._session, self._log, goal, keeps_leaves, part))
        return self.answers[-1]


def _best_mean_label(limit: float) -> str:
    return "Best mean" + ("" if limit >= 1 else f" with a probability of at most {limit:.6g}")


def frontier(session: Session) -> Frontier:
    options = session.options
    with searching(session, "frontier") as log:
        threshold = find_threshold(session, log)
        if isinstance(threshold, Answer):
            message = session.message(explain(session, threshold))
            return Frontier(status=threshold.status, points=[], message=message, **session.facts())
        goal = session.goal(Risk.of(options, threshold))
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
            points += [] if answer.is_final else session.state.incumbent.efficient
            pairs = [searches.pair(point) for point in points]
        pairs = efficient(pairs)
        points_out = [
            _as_point(
                session,
                pair,
                status == "optimal" or searches.proves(pair, options.resolution),
                weights,
                searches.bound(pair),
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
    session: Session,
    pair: _Pair,
    is_efficient: bool,
    weights: tuple[float, float] | None,
    bound: float,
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
        proved=is_efficient,
        weight_range=weight_range,
        first_stage=session.named(pair.point.x),
        bound=session.in_model_units(bound) if math.isfinite(bound) else None,
        rel_gap=relative_gap(pair.mean, bound),
        recourse_gap=recourse_gap(session, pair.point),
        scenario_values=session.by_scenario(session.in_model_units(pair.point.costs)),
    )
