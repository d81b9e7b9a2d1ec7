"""A first plan: what one scenario would choose alone."""

import numpy as np

from ..recourse.local import LocalScenarios
from ..recourse.mips import MipEffort
from ..search.candidates import Candidates
from ..search.node import Node
from ..search.protocols import Relaxation
from ..solvers import Request

_SAMPLED_SCENARIOS = 16
_GAP, _WORK = 0.01, 0.1


class ScenarioPlans:
    """That of a middling scenario or, where that fails another, of a dear one."""

    def __init__(self, candidates: Candidates, is_guess: bool = False) -> None:
        self._try = candidates.try_guess if is_guess else candidates.try_point
        self._candidates, self._ranks = candidates, candidates.evaluator.ranks

    def run(self, node: Node, known: Relaxation) -> None:
        incumbent, count = self._candidates.incumbent, self._candidates.evaluator.problem.count
        if incumbent.efficient:
            return
        sample = np.unique(np.linspace(0, count - 1, _SAMPLED_SCENARIOS).astype(int))
        floors = self._candidates.evaluator.floors(sample)
        order = sample[np.argsort(floors, kind="stable")].tolist()
        meter = self._candidates.evaluator.meter
        ends = meter.work + 2 * _WORK
        for scenario in dict.fromkeys([order[len(order) // 2], order[-1]]):
            if incumbent.best is None and meter.work < ends:
                solving = Request(rel_gap=_GAP), MipEffort(_WORK)
                [(_, x)] = self._ranks.each(LocalScenarios.alone, [scenario], *solving)
                if x is not None:
                    self._try(x)
