"""The result of one of mpi-sppy's own algorithms on the big-M model.

Only its first stage and its bound are taken. The recourse is solved again, since an indicator
can be wrong within the solver's tolerance.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.collective import gather
from ..base.errors import InputError
from ..base.options import Options
from ..base.results import Result, Status
from ..base.stop import Stop
from ..inputs.indicator import indicated
from ..search.algorithm import Answer
from ..search.evaluation import Point
from ..search.goal import SOLVER_NOISE, noise
from ..tasks.points import given_first_stage
from ..tasks.session import Session
from ..tasks.solve import as_result


def wheel_result(wheel: Any, options: Options, stop: Stop) -> Result:
    """Collective over the wheel: its incumbent or, with none, the hub's average first stage."""
    spcomm = wheel.spcomm
    opt = spcomm.opt
    facts = None
    if wheel.global_rank == 0:
        bound = wheel.BestOuterBound
        bound = bound if math.isfinite(bound) else getattr(opt, "trivial_bound", None)
        facts = spcomm.last_ib_idx, bound, spcomm.current_iteration(), stop.reason
    winner, bound, iterations, reason = spcomm.fullcomm.bcast(facts)
    result = None
    if wheel.strata_rank == (winner or 0):
        if winner is not None:
            opt.load_best_solution()
        result = replace(opt_result(opt, bound, options, stop, reason), nodes=iterations)
    return next(found for found in spcomm.fullcomm.allgather(result) if found is not None)


def opt_result(
    opt: Any, bound: float | None, options: Options, stop: Stop, reason: Status | None = None
) -> Result:
    """Collective over one cylinder, at the average of its scenarios' first stages."""
    models = original_models(opt)
    marks = [mark for model in models if (mark := indicated(model)) is not None]
    if len(marks) < len(models):
        raise InputError("a scenario has no excess-probability objective")
    risk = marks[0].risk
    options = replace(options, big_m=marks[0].big_m, tolerance=risk.tolerance, method="extensive")
    session = Session([mark.original for mark in marks], opt.mpicomm, options, stop)
    points = [_first_stage(model) for model in models]
    xs = np.array([x for part in gather(opt.mpicomm, points) for x in part])
    x = xs[0] if np.ptp(xs, axis=0).max() < 1e-9 else session.problem.probabilities @ xs

    def judge() -> Result:
        goal = session.goal(risk)
        session.context.aim(goal)
        proved = (
            -math.inf
            if bound is None or math.isnan(bound)
            else session.problem.factor * bound / goal.divisor
        )
        with stop.overtime():
            return as_result(session, risk, _answer(session, x, proved, reason))

    try:
        return session.run(judge)
    finally:
        session.close()


def original_models(opt: Any) -> list[Any]:
    """This rank's scenarios, taken out of their bundles where there are any."""
    return [
        model.component(name) or model
        for model in opt.local_scenarios.values()
        for name in getattr(model, "_ef_scenario_names", ["_itself"])
    ]


def _first_stage(model: Any) -> list[float]:
    variables = model._mpisppy_node_list[0].nonant_vardata_list
    return [0.0 if variable.value is None else variable.value for variable in variables]


def _answer(session: Session, x: Floats, bound: float, reason: Status | None) -> Answer:
    context, goal = session.context, session.context.goal
    candidates = [x] if session.options.first_stage is None else [x, given_first_stage(session)]
    for candidate in map(context.first.rounded, candidates):
        if context.first.admits(candidate, 1e-5):
            costs = context.evaluator.evaluate(candidate, goal, None).lower
            context.incumbent.offer(Point(candidate, costs))
    if (point := context.incumbent.best) is None:
        text = "the algorithm ended with no feasible first stage; add an xhat spoke or iterations"
        return Answer(goal, reason or "node_limit", None, bound, text)
    safer = session.search.ladder.heuristics.with_margin(point)
    value = goal.value(point.costs)
    if safer is not None and goal.value(safer.costs) <= value + goal.tolerance(value) / 10:
        point, value = safer, goal.value(safer.costs)
    if bound > value + noise(value, SOLVER_NOISE):
        text = "the algorithm's bound is dropped, since this solution is better than it"
        return Answer(goal, reason or "node_limit", point, -math.inf, text)
    if bound >= value - goal.tolerance(value) - noise(value, SOLVER_NOISE):
        return Answer(goal, "optimal", point, min(bound, value))
    text = "the algorithm ended with its gap open"
    return Answer(goal, reason or "node_limit", point, bound, text)
