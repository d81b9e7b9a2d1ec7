"""What risk aversion cost and what it bought."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, replace
from itertools import compress
from typing import TypeVar

import numpy as np

from ..base.errors import SolverFailure
from ..base.scenario import Program
from ..base.stop import Stopped
from ..recourse.local import LocalScenarios
from ..recourse.mips import MipEffort
from ..report.log import Log
from ..results.options import NEUTRAL_ONLY
from ..results.records import UNFINISHED_NEUTRAL, Alternative, Comparison, Result
from ..risk.preference import Risk
from ..solvers import Model, Outcome, Request, Style
from .average import Average, Unlike
from .chance import utmost
from .judging import judged
from .misses import Misses
from .points import edge_at, edges_of, outcome
from .searching import minimize
from .session import Session
from .tree.session import TreeSession

_Found = TypeVar("_Found")
_BATCH = 64
_NEUTRAL_PART, _LAST_PART, _OTHERS_PART = 0.1, 0.3, 0.1


class _Undefined(Exception):
    """Says why a comparison does not exist."""


class Others:
    """The plans and the bound that a result is compared with. Each gets a part of a time limit."""

    def __init__(self, session: Session, log: Log, risk: Risk, is_last: bool) -> None:
        """`is_last` if no search follows that needs the time."""
        self._sign, self._found = math.copysign(1, session.problem.factor), Comparison()
        log.say("Solving the risk-neutral problem, to compare")
        goal = session.goal(risk).risk_neutral().unlimited()
        self._risk_sign = math.copysign(1, goal.measure.factor(session.problem.factor))
        incumbent = session.state.incumbent
        plans = [*incumbent.efficient, incumbent.best]
        neutral = minimize(session, log, goal, part=_LAST_PART if is_last else _NEUTRAL_PART)
        if neutral.point is not None:
            plan = Alternative(**outcome(session, risk, neutral.point))
            self._found = Comparison(risk_neutral=plan)
        if neutral.status != "optimal":
            best = "" if neutral.point is None else ", so its plan is only the best found"
            text = f"{UNFINISHED_NEUTRAL} {neutral.status}{best}."
            self._found.notes.append(text)
        self._names, self._misses, self._has_values = session.problem.names, None, False
        self._mean_alone: float | None = None
        self._seconds = _OTHERS_PART * (session.options.time_limit or math.inf)
        if risk.threshold is not None:
            known = filter(None, [*plans, *incumbent.efficient, neutral.point])
            self._misses = Misses(session, edge_at(session, risk.threshold), known)
            with suppress(Stopped), session.stop.turn(self._seconds):
                self._misses.decide()
        if session.options.compare != NEUTRAL_ONLY:
            log.say("Solving the expected-value problem and each scenario alone")
            average = self._tried("expected-value", _expected_value, session, risk)
            alone = self._tried("wait-and-see", _wait_and_see, session, risk)
            bound, self._mean_alone = alone or (None, None)
            self._found = replace(self._found, expected_value=average, wait_and_see=bound)
            if session.problem.has_chance:
                self._found.notes.append("No VSS or EVPI: they leave out a chance constraint.")
            self._has_values = not session.problem.has_chance

    def beside(self, result: Result) -> Comparison:
        found, neutral = self._with_misses(result), self._found.risk_neutral
        if neutral is None:
            return found
        if (_fall(result.mean, neutral.mean, self._sign) or 0.0) < 0:
            # Within a gap, the result's own plan can be the best that is known for the mean.
            neutral = Alternative(**{f.name: getattr(result, f.name) for f in fields(Alternative)})
        if self._has_values and found.is_neutral_proved:
            average = None if found.expected_value is None else found.expected_value.mean
            found = replace(
                found,
                value_of_stochastic_solution=self._gain(average, neutral.mean),
                value_of_perfect_information=self._gain(neutral.mean, self._mean_alone),
            )
        elif self._has_values:
            note = "No VSS or EVPI: they need the risk-neutral optimum."
            found = replace(found, notes=[*found.notes, note])
        return replace(
            found,
            risk_neutral=neutral,
            mean_given_up=_fall(result.mean, neutral.mean, self._sign),
            probability_removed=_fall(neutral.excess_probability, result.excess_probability, 1.0),
            risk_removed=_fall(neutral.risk, result.risk, self._risk_sign),
        )

    def _tried(
        self, name: str, compute: Callable[[Session, Risk], _Found], session: Session, risk: Risk
    ) -> _Found | None:
        reason = "its time ran out"
        try:
            with suppress(Stopped), session.stop.turn(self._seconds):
                return compute(session, risk)
        except (_Undefined, Unlike, SolverFailure) as error:
            reason = str(error)
        self._found.notes.append(f"No {name} result: {reason}.")
        return None

    def _with_misses(self, result: Result) -> Comparison:
        if self._misses is None or result.statistics is None:
            return self._found
        is_missed = np.isin(self._names, result.statistics.exceeding)
        is_accepted = is_missed & self._misses.is_avoidable
        is_unavoidable = is_missed & ~is_accepted & self._misses.is_unavoidable
        return replace(
            self._found,
            unavoidable=list(compress(self._names, is_unavoidable)),
            accepted=list(compress(self._names, is_accepted)),
        )

    def _gain(self, worse: float | None, better: float | None) -> float | None:
        """It is negative only within a gap."""
        fall = _fall(worse, better, self._sign)
        return None if fall is None else max(0.0, fall)


def _fall(start: float | None, end: float | None, sign: float) -> float | None:
    return None if start is None or end is None else sign * (start - end) + 0.0


def _wait_and_see(session: Session, risk: Risk) -> tuple[float, float]:
    """The objective and the mean if each scenario could choose its own first stage."""
    goal = session.goal(risk).unlimited()
    request = Request(rel_gap=goal.rel_gap)
    alone = session.ranks.each(LocalScenarios.alone, None, request, MipEffort())
    session.stop.check()
    costs = np.array([bound for bound, _ in alone])
    bound = goal.bound(costs)
    if not math.isfinite(bound):
        raise _Undefined("a scenario is unbounded alone")
    objective, mean = session.in_model_units(np.array([bound * goal.divisor, goal.mean(costs)]))
    return float(objective), float(mean)


def _expected_value(session: Session, risk: Risk) -> Alternative:
    model = Model(
        session.solver, _average(session), "the average scenario", "subproblems", Style.ONCE
    )
    solution = model.solve(Request(rel_gap=session.options.rel_gap))
    if solution.outcome is not Outcome.OPTIMAL or solution.values is None:
        raise _Undefined(f"the average scenario is {solution.outcome.name.lower()}")
    x = solution.values[: session.problem.first.size]
    if isinstance(session, TreeSession):
        answer = session.best_at(x, session.goal(Risk()))
        if answer.point is None or answer.status != "optimal":
            raise _Undefined(f"optimising its later decisions ended as {answer.status}")
        return Alternative(**outcome(session, risk, answer.point))
    if session.problem.has_chance:
        plan = utmost(session, session.problem.first.rounded(x)).point
        if plan.costs.max() == math.inf:
            raise _Undefined("a scenario has no recourse at the average scenario's solution")
        return Alternative(**outcome(session, risk, plan))
    record = session.candidates.try_point(x, fully=True)
    if record is None:
        raise _Undefined("the average scenario's solution breaks a first-stage constraint")
    if record.lower.max() == math.inf:
        name = session.problem.names[record.lower.argmax()]
        raise _Undefined(f"scenario {name} has no recourse at the average scenario's solution")
    if (point := record.point) is None:
        raise _Undefined("a limit in --solver-options left a scenario without a recourse")
    if not point.is_proved:
        point = judged(session, point.x, edges_of(session))
        session.stop.check()
    return Alternative(**outcome(session, risk, point))


def _average(session: Session) -> Program:
    """The programs arrive a few at a time."""
    problem = session.problem
    counted = {name: p for name, p in session.by_scenario(problem.probabilities).items() if p > 0}
    names, average = list(counted), Average(problem.first_stage_names)
    for start in range(0, len(names), _BATCH):
        session.stop.check()
        for scenario in session.named_programs(names[start : start + _BATCH]):
            average.add(scenario, counted[scenario.name])
    return average.program(problem.scale)
