"""A point to start cutting from: near what scenarios want alone, and inside the integers' range."""

import numpy as np

from ..base.arrays import Floats
from ..base.noise import INTEGRALITY
from ..recourse.cut_pool import Cuts
from ..recourse.evaluator import Evaluator
from ..recourse.local import LocalScenarios
from ..solvers import Solver
from .alone import best_alone
from .projection import admitted

_SAMPLED_SCENARIOS = 4


def starting_point(evaluator: Evaluator, solver: Solver) -> Floats | None:
    problem, first = evaluator.problem, evaluator.problem.first.program
    if problem.is_large:
        return _by_cuts(evaluator, solver)
    sample = np.unique(np.linspace(0, problem.count - 1, _SAMPLED_SCENARIOS).astype(int)).tolist()
    xs = [x for _, x in evaluator.ranks.each(LocalScenarios.floor, sample) if x is not None]
    wanted = np.mean(xs, axis=0) if xs else np.clip(0.0, first.lower, first.upper)
    with np.errstate(invalid="ignore"):
        middle = np.clip((first.lower + first.upper) / 2, wanted - 0.5, wanted + 0.5)
    target = np.where(first.integer & np.isfinite(middle), (wanted + 3 * middle) / 4, wanted)
    return admitted(problem.first, target, solver)


def bound_every_cost(evaluator: Evaluator, x: Floats) -> None:
    """Give each scenario that has no cut yet the optimum of its own LP as one."""
    bare = np.flatnonzero(evaluator.cuts.at(x) == -np.inf)
    floors = evaluator.floors(bare)
    if (finite := np.isfinite(floors)).any():
        evaluator.cuts.add(Cuts(bare[finite], np.zeros((finite.sum(), len(x))), floors[finite]))


def _by_cuts(evaluator: Evaluator, solver: Solver) -> Floats | None:
    """What the likeliest scenario wants, made whole if rounding allows."""
    first = evaluator.problem.first
    if (x := admitted(first, np.zeros(first.size), solver)) is None:
        return None
    x = best_alone(evaluator, int(evaluator.problem.probabilities.argmax()), x, solver)
    raised = np.where(first.program.integer, np.ceil(x - INTEGRALITY), x)
    return next((own for own in map(first.rounded, (raised, x)) if first.admits(own)), x)
