"""The `evaluate` command."""

import math

import numpy as np

from ..base.arrays import Floats
from ..base.errors import SolverFailure
from ..base.results import Result, Status
from ..base.stop import Stopped
from ..risk.preference import Risk
from ..risk.statistics import quantile
from ..risk.ties import SAME_PROBABILITY
from ..search.evaluation import Point
from .points import given_first_stage, risk_fields, solution_fields, why_infeasible
from .session import Session


def evaluate(session: Session, x: Floats | None = None) -> Result:
    """The status is `optimal` where every recourse was solved; the first stage is not judged."""
    options, problem = session.options, session.problem
    x = given_first_stage(session) if x is None else x

    def failed(status: Status, text: str) -> Result:
        message = session.message(text)
        return Result(
            status=status, message=message, threshold=options.threshold, **session.facts()
        )

    if (reason := why_infeasible(session, x)) is not None:
        return failed("infeasible", reason)
    x = problem.first.rounded(x)
    try:
        costs = session.context.evaluator.evaluate(x, session.context.goal, None).lower
    except SolverFailure as failure:
        session.search.failure = str(failure)
        return failed("interrupted", str(failure))
    except Stopped:
        text = "the run was stopped before every scenario was solved"
        return failed(session.stop.reason or "interrupted", text)
    if costs.max() == math.inf:
        names = [problem.names[j] for j in np.flatnonzero(costs == math.inf)]
        listed = ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
        return failed("infeasible", f"the first stage has no feasible recourse in {listed}")
    if (unbounded := (costs == -math.inf) & (problem.probabilities > 0)).any():
        return failed("unbounded", f"scenario {problem.names[unbounded.argmax()]} is unbounded")
    threshold = options.threshold
    if threshold is None:
        assert options.threshold_quantile is not None
        values, level = session.in_model_units(costs), options.threshold_quantile
        threshold = quantile(values, problem.probabilities, level, problem.maximize)
    risk = Risk.of(options, threshold)
    solution = solution_fields(session, risk, Point(x, costs))
    is_over = solution["excess_probability"] > session.goal(risk).max_prob + SAME_PROBABILITY
    text = f"the probability is above the limit of {risk.max_prob}" if is_over else ""
    return Result(
        status="infeasible" if is_over else "optimal",
        message=session.message(text),
        **solution,
        **risk_fields(risk),
        **session.facts(),
    )
