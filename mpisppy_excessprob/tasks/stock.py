"""What our search tells mpi-sppy's own algorithms: a verdict on their answer, an M, an obstacle."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.errors import SolverFailure
from ..base.noise import SOLVER_NOISE, noise
from ..base.stop import Status, Stop, Stopped
from ..bounds.extensive.model import big_m_from_objective
from ..heuristics.scenario_plans import ScenarioPlans
from ..recourse.evaluator import Point
from ..recourse.local import LocalScenarios
from ..report.tie_note import with_tie_note
from ..results.records import Result
from ..risk.preference import Risk
from ..search.protocols import Relaxation
from ..search.state import Answer
from ..search.tolerances import allowed_gap, is_proved
from ..strategy.assembling import strategy_for
from .chance import patterns_in
from .points import FILE_TOLERANCE, given_first_stage
from .session import Session
from .solve import as_result
from .tree.session import TreeSession

# After a stop, the algorithm's point may still be evaluated for this long.
_OVERTIME_SECONDS = 3.0
_CHECKING_WORK, _QUICK_GAP = 1.0, 0.01


class Claim(NamedTuple):
    """What an algorithm ended with, in the model's own units and sense."""

    x: Floats
    # Each scenario's objective in a feasible solution at x, if the algorithm has one.
    values: Floats | None
    # Rows across scenarios forbid solving the recourse again.
    is_final: bool
    bound: float | None
    reason: Status | None


def judge(session: Session, risk: Risk, claim: Claim) -> tuple[Result, bool]:
    """On the first rank: the result, and whether its plan is the claim's, recourse included."""
    goal, factor = session.goal(risk), session.problem.factor
    session.state.incumbent.aim(goal)
    point = None if claim.is_final else _best_point(session, claim.x)
    is_as_claimed = point is None and claim.values is not None
    if point is None and claim.values is not None:
        costs = factor * claim.values
        point = Point(claim.x, costs, costs)
        point = point if goal.value(point.costs) < math.inf else None
    is_known = claim.bound is not None and not math.isnan(claim.bound)
    bound = factor * (claim.bound or 0.0) / goal.divisor if is_known else -math.inf
    with session.stop.overtime():
        result = as_result(session, risk, _verdict(session, point, bound, claim))
    return with_tie_note(result), is_as_claimed


def own_solutions(session: Session, result: Result) -> Iterator[tuple[str, Floats]]:
    """Each of this rank's scenarios, with all of its columns at the result's first stage."""
    assert result.first_stage is not None and result.scenario_values is not None
    x, problem = np.array(list(result.first_stage.values())), session.problem
    rank = 0 if session.comm is None else session.comm.rank
    patterns = patterns_in(session, result)
    for j in np.flatnonzero(problem.owners == rank).tolist():
        with session.stop.overtime():
            cost = problem.factor * result.scenario_values[problem.names[j]]
            if isinstance(session, TreeSession):
                values = session.solution(j, result)
            else:
                values = session.local.solution(j, x, cost, patterns[j])
        if values is None:
            raise RuntimeError(f"scenario {problem.names[j]} lost its recourse")
        columns = session.scenarios[problem.names[j]].columns_for(problem.first_stage_names)
        yield problem.names[j], values[columns.argsort()]


def m_from_objective(session: Session, risk: Risk) -> dict[str, float]:
    """Each scenario's M, as a cost, from the objective of a quickly found plan. It may raise
    Stopped."""
    goal, incumbent = session.goal(risk), session.state.incumbent
    incumbent.aim(goal)
    if isinstance(session, TreeSession):
        session.search.minimize(replace(goal.risk_neutral(), rel_gap=_QUICK_GAP))
        incumbent.aim(goal)
    else:
        ScenarioPlans(session.candidates).run(session.state.root(), Relaxation())
    big_m = big_m_from_objective(goal, session.evaluator.floors(), incumbent.value)
    return session.by_scenario(big_m.max(axis=0, initial=-math.inf) / session.problem.scale)


def obstacle(session: Session, big_m: float | None) -> str | None:
    """On the first rank: why mpi-sppy's hubs would fail on some scenario, if that is seen."""
    names = session.problem.names
    try:
        floors = session.evaluator.floors()
        is_infeasible = session.ranks.each(LocalScenarios.is_infeasible_alone, None, _CHECKING_WORK)
    except Stopped:
        return None
    if (unsolvable := np.isinf(floors) | is_infeasible).any():
        return (
            f"scenario {names[unsolvable.argmax()]} has no optimum alone, which mpi-sppy's "
            "hubs need. Leave out --excess-stock-hub."
        )
    if big_m is not None and floors.max() > session.problem.factor * big_m:
        return (
            f"--excess-big-m {big_m:g} cuts off every solution of scenario {names[floors.argmax()]}"
        )
    return None


def _best_point(session: Session, x: Floats) -> Point | None:
    incumbent, goal = session.state.incumbent, session.state.goal
    candidates = [x] if session.options.first_stage is None else [x, given_first_stage(session)]
    with suppress(Stopped), _short_overtime(session.stop):
        if isinstance(session, TreeSession):
            return _best_on_tree(session, candidates)
        for candidate in candidates:
            session.candidates.try_point(candidate, fully=True, tolerance=FILE_TOLERANCE)
        if (point := incumbent.best) is not None:
            value = incumbent.value
            safer = strategy_for(session.supplies(), "extensive").with_margin(point)
            if (
                safer is not None
                and goal.value(safer.costs) <= value + allowed_gap(goal, value) / 10
            ):
                return safer
    return incumbent.best


def _best_on_tree(session: TreeSession, candidates: list[Floats]) -> Point | None:
    """The first of them has every node's decisions, which serve where a stop leaves no better."""
    incumbent, first = session.state.incumbent, session.problem.first
    for x in candidates:
        if first.admits(root := first.rounded(x[: first.size]), FILE_TOLERANCE):
            if len(x) > first.size and (plan := session.plan_at(x)) is not None:
                incumbent.offer(plan)
            if (plan := session.best_at(root, incumbent.goal).point) is not None:
                incumbent.offer(plan)
    return incumbent.best


@contextmanager
def _short_overtime(stop: Stop) -> Iterator[None]:
    """Counted from the stop, or from now if the host has been slow to stop."""
    if stop.is_urgent():
        with stop.overtime(), stop.turn(_OVERTIME_SECONDS):
            yield
    else:
        with stop.overtime(_OVERTIME_SECONDS):
            yield


def _verdict(session: Session, point: Point | None, bound: float, claim: Claim) -> Answer:
    goal = session.state.goal
    end = claim.reason or session.stop.reason or "node_limit"
    if point is None:
        text = "the algorithm ended with no feasible first stage; add an xhat spoke or iterations"
        text = text if end == "node_limit" else "the run was stopped before it had a plan"
        return Answer(goal, end, None, bound, text)
    value = goal.value(point.costs)
    if bound > value + noise(value, SOLVER_NOISE):
        text = "the algorithm's bound is dropped, since this solution is better than it"
        return Answer(goal, end, point, -math.inf, text)
    if is_proved(goal, value, bound):
        return Answer(goal, "optimal", point, min(bound, value))
    return Answer(goal, end, point, bound, "the algorithm ended with its gap open")


def eta_range(session: Session, risk: Risk) -> tuple[float, float] | None:
    """Where the optimum's VaR or worst case lies, in the model's units. It takes a first plan."""
    goal = session.goal(risk)
    try:
        plan, floors = session.search.minimize(goal).point, session.evaluator.floors()
    except (Stopped, SolverFailure):
        return None
    least = float(floors[goal.probabilities > 0].min())
    if plan is None or not math.isfinite(least):
        return None
    most = (goal.value(plan.costs) - goal.mean_weight * goal.mean(floors)) / goal.weight
    slack = noise(abs(least) + abs(most), 1e-5)
    low, high = sorted(session.in_model_units(end) for end in (least - slack, most + slack))
    return float(low), float(high)
