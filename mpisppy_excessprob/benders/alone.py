"""One large scenario alone, by the level method. Its LP with x free would take far longer."""

import math

import numpy as np

from ..base.arrays import Floats
from ..recourse.evaluator import Evaluator
from ..solvers import Model, Solver
from .projection import admitted, projected, weights_of

_MOST_ROUNDS = 40
# The point is far closer to the optimum than the bound is.
_GAP = 0.2


def best_alone(evaluator: Evaluator, j: int, x: Floats, solver: Solver) -> Floats:
    """Roughly, from x on."""
    problem, best, least = evaluator.problem, x, math.inf
    for _ in range(_MOST_ROUNDS):
        batch = evaluator.cut_at(x, np.array([j]))
        evaluator.meter.check()
        if (cost := batch.costs[0]) == -math.inf:
            break
        if cost < least:
            best, least, weights = x, cost, weights_of(problem.first_cost, batch.slopes)
        if cost == math.inf:
            found = past_feasibility_cuts(evaluator, x, solver)
        else:
            program = evaluator.pools.alone(j)
            bound = Model(solver, program, "one scenario's cuts", "master").solve().bound
            if least - bound <= _GAP * abs(least):
                break
            target = least - min(least - bound, 2 * abs(least) + 1) / 2
            found = projected(program, target, np.append(best, target), weights)
            found = None if found is None else admitted(problem.first, found[:-1], solver)
        if found is None:
            break
        x = found
    return best if least < math.inf else x


def past_feasibility_cuts(evaluator: Evaluator, x: Floats, solver: Solver) -> Floats | None:
    """As far inside the cuts as x is outside, since a point on them seldom has a recourse."""
    problem = evaluator.problem
    weights = weights_of(problem.first_cost, evaluator.pools.best_cuts(x).slopes)
    evaluator.meter.check()
    if (nearest := projected(evaluator.pools.first_stage(), math.inf, x, weights)) is not None:
        for beyond in (1.0, 0.1, 0.0):
            point = admitted(problem.first, nearest + beyond * (nearest - x), solver)
            if point is not None and evaluator.feasibility.allows(point[None])[0]:
                return point
    return None
