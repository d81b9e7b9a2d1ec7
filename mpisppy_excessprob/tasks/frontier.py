"""The `frontier` command."""

import math
from dataclasses import dataclass, replace

from ..recourse.evaluator import Point
from ..report.log import Log
from ..results.records import Frontier, FrontierPoint, relative_gap
from ..risk.goal import Goal
from ..risk.preference import Risk
from ..search.state import Answer
from ..search.tolerances import is_proved
from .chance import chance_constraints
from .points import check_big_m, probability_at, recourse_gap, risk_fields, scenario_values
from .searching import explain, find_threshold, minimize, searching, why_no_threshold
from .session import Session
from .tradeoff.complete import trace_complete
from .tradeoff.geometry import Pair, efficient, just_below, weight_ranges
from .tradeoff.supported import trace_supported, trace_weights
from .tradeoff.survey import next_limit
from .unmet import unmet_limit

# Parts of a time limit: for tracing before a survey, and for each of the survey's searches.
_PART_BEFORE_SURVEY, _SURVEY_PART = 0.15, 0.04
_SURVEYED_LIMITS = 12
# A frontier that may be a curve is traced in steps of this part of its range of risk.
_CURVE_STEP = 0.02
_ONLY_WEIGHTS = (
    "Only the points that a weight of at most 1 makes optimal are traced: a limit on this "
    "measure, or more weight, would reward a worse recourse."
)


@dataclass(frozen=True)
class _Pair:
    mean: float
    risk: float
    margin: float
    point: Point


class _Unfinished(Exception):
    def __init__(self, answer: Answer) -> None:
        self.answer = answer


class _Searches:
    """Answers the frontier's questions, and remembers what each answer proved."""

    def __init__(self, session: Session, log: Log, goal: Goal) -> None:
        self._session, self._log, self._goal = session, log, goal
        self.answers: list[Answer] = []
        # What turns the model's risk, and its weight, into the search's.
        self.on_risk = goal.measure.factor(session.problem.factor)
        self.on_weight = session.problem.scale / abs(self.on_risk)
        self.most_weight = math.inf if goal.measure.is_monotone else 1.0
        self.resolution = abs(self.on_risk) * session.options.resolution
        self._work_before_survey = _PART_BEFORE_SURVEY * (session.options.time_limit or math.inf)
        self._work_before_survey += session.solver.meter.work

    def best_mean(self, max_risk: float) -> _Pair:
        return self._ask(self._limit_label(max_risk), self._goal.limited(max_risk), True)

    def least_risk(self) -> _Pair:
        label = "Least risk" if self._goal.measure.is_cost else "Least probability"
        return self._ask(label, self._goal.pure_risk())

    def best_at(self, weight: float) -> _Pair:
        label = f"Weight {weight / self.on_weight:.6g}"
        return self._ask(label, replace(self._goal, weight=weight))

    def is_safest(self, pair: Pair) -> bool:
        return pair.risk <= self._goal.measure.least(-math.inf)

    def step(self, cheapest: Pair, safest: Pair) -> float:
        may_be_curve = self._goal.measure.is_cost and not self._session.is_discrete
        if may_be_curve and not self.resolution:
            self.resolution = _CURVE_STEP * max(0.0, cheapest.risk - safest.risk)
        return self.resolution

    def pair(self, point: Point) -> _Pair:
        goal, risk = self._goal, self._goal.risk(point.costs)
        return _Pair(goal.mean(point.costs), risk, goal.margin(risk), point)

    def bound(self, pair: _Pair) -> float:
        """On the mean of every plan that has at most the pair's risk."""
        bounds = [
            answer.bound - answer.goal.weight * pair.risk
            for answer in self.answers
            if answer.goal.mean_weight and answer.goal.value(pair.point.costs) < math.inf
        ]
        return min(pair.mean, max(bounds, default=-math.inf))

    def proves(self, pair: _Pair) -> bool:
        """Whether, within the gap, nothing has a better mean at its risk or less at its mean."""
        best_mean, less_risk_costs_more = False, self.is_safest(pair)
        below = just_below(pair, self.resolution) - 6 * pair.margin
        for answer in filter(lambda answer: answer.status == "optimal", self.answers):
            goal = answer.goal
            is_optimal = is_proved(goal, goal.value(pair.point.costs), answer.bound)
            best_mean |= is_optimal and goal.mean_weight > 0
            less_risk_costs_more |= is_optimal and goal.weight > 0
            less_risk_costs_more |= below <= goal.most_risk < pair.risk - pair.margin
        return best_mean and less_risk_costs_more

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
        if self.most_weight < math.inf:
            self._minimize(replace(goal, weight=self.most_weight), False, _SURVEY_PART)
            return
        self._minimize(pure := goal.pure_risk(), False, _SURVEY_PART)
        asked: list[float] = []
        while len(asked) < _SURVEYED_LIMITS and session.stop.reason is None:
            if (
                limit := next_limit(efficient(self.known()), asked, pure.step / pure.weight)
            ) is None:
                return
            asked.append(limit)
            self._log.say(self._limit_label(limit))
            self._minimize(goal.limited(limit), False, _SURVEY_PART)

    def known(self) -> list[_Pair]:
        """The plans that any search came across, if they are within the budgets."""
        points = self._session.state.incumbent.efficient
        return [self.pair(point) for point in points if self._goal.value(point.costs) < math.inf]

    def _minimize(self, goal: Goal, keeps_leaves: bool, part: float) -> Answer:
        self.answers.append(minimize(self._session, self._log, goal, keeps_leaves, part))
        return self.answers[-1]

    def _limit_label(self, limit: float) -> str:
        if limit == math.inf:
            return "Best mean"
        what = "risk" if self._goal.measure.is_cost else "probability"
        side = "most" if self.on_risk > 0 else "least"
        return f"Best mean with a {what} of at {side} {limit / self.on_risk + 0.0:.6g}"


def frontier(session: Session) -> Frontier:
    options = session.options
    with searching(session, "frontier") as log:
        threshold = find_threshold(session, log)
        if isinstance(threshold, Answer):
            message = why_no_threshold(session, threshold)
            return Frontier(status=threshold.status, points=[], message=message, **session.facts())
        risk = Risk.of(options, threshold)
        searches = _Searches(session, log, session.goal(risk))
        status, message = "optimal", None
        try:
            pairs = _trace(session, searches)
        except _Unfinished as unfinished:
            answer = unfinished.answer
            status, message = answer.status, _why_unfinished(session, log, risk, answer)
            pairs = [searches.pair(a.point) for a in searches.answers if a.point is not None]
            pairs += [] if answer.is_final else searches.known()
        pairs = efficient(pairs)
        needs_weight = options.supported_only or searches.most_weight < math.inf
        points = [
            _as_point(session, risk, searches, pair, weights, status == "optimal")
            for pair, weights in zip(pairs, weight_ranges(pairs, searches.most_weight), strict=True)
            if weights is not None or not needs_weight
        ]
        asked = risk_fields(risk)
        return Frontier(
            status=status,  # type: ignore[arg-type]
            points=points,
            resolution=searches.resolution / abs(searches.on_risk),
            message=session.message(message),
            **{name: asked[name] for name in ("measure", "level", "threshold", "profile")},
            **session.facts(),
        )


def _trace(session: Session, searches: _Searches) -> list[_Pair]:
    if searches.most_weight < math.inf:
        session.note(_ONLY_WEIGHTS)
        return trace_weights(searches, searches.most_weight)
    return trace_supported(searches) if session.options.supported_only else trace_complete(searches)


def _why_unfinished(session: Session, log: Log, risk: Risk, answer: Answer) -> str | None:
    is_limited_out = answer.status == "infeasible" and answer.goal.limits
    unmet = unmet_limit(session, log, risk, answer.goal) if is_limited_out else None
    return explain(session, answer) if unmet is None else unmet.text


def _as_point(
    session: Session,
    risk: Risk,
    searches: _Searches,
    pair: _Pair,
    weights: tuple[float, float] | None,
    is_traced: bool,
) -> FrontierPoint:
    check_big_m(session, pair.point)
    weight_range, bound = None, searches.bound(pair)
    if weights is not None:
        low, high = (weight / searches.on_weight for weight in weights)
        weight_range = low, None if high == math.inf else high
    return FrontierPoint(
        mean=session.in_model_units(pair.mean),
        risk=pair.risk / searches.on_risk + 0.0,
        excess_probability=probability_at(session, risk, risk.threshold, pair.point),
        supported=weights is not None,
        proved=is_traced or searches.proves(pair),
        weight_range=weight_range,
        first_stage=session.named(pair.point.x),
        later_stages=session.later_stages(pair.point.x),
        bound=session.in_model_units(bound) if math.isfinite(bound) else None,
        rel_gap=relative_gap(pair.mean, bound),
        recourse_gap=recourse_gap(session, pair.point),
        scenario_values=session.by_scenario(scenario_values(session, pair.point)),
        chance_constraints=chance_constraints(session, pair.point),
    )
