"""Rounding a relaxation's solution. The first two are the paper's."""

import numpy as np

from ..search.candidates import Candidates
from ..search.node import Node
from ..search.protocols import Relaxation

# Rounding up starts at this fraction.
_NEGLIGIBLE = 0.01


class _Rounding:
    """Its points are guesses where a dive will follow."""

    def __init__(self, candidates: Candidates, is_guess: bool = False) -> None:
        self._try = candidates.try_guess if is_guess else candidates.try_point
        self._candidates, self._first = candidates, candidates.evaluator.problem.first


class RoundedAverage(_Rounding):
    def run(self, node: Node, known: Relaxation) -> None:
        if known.x is not None:
            self._try(known.x)


class MostFrequent(_Rounding):
    def run(self, node: Node, known: Relaxation) -> None:
        if (mixture := known.mixture) is not None:
            _, firsts, which = np.unique(mixture.xs.round(9), True, True, axis=0)
            frequent = np.bincount(which.ravel(), mixture.weights).argmax()
            self._try(mixture.xs[firsts[frequent]])


class RoundedUp(_Rounding):
    """Integers tend to open capacity, so this is feasible where the nearest point is not."""

    def run(self, node: Node, known: Relaxation) -> None:
        if known.x is not None:
            raised = np.ceil(known.x - _NEGLIGIBLE)
            self._try(np.where(self._first.program.integer, raised, known.x))


class SettledPoint(_Rounding):
    """A solution that needs no rounding, taken as far as the gap needs."""

    def run(self, node: Node, known: Relaxation) -> None:
        if known.x is not None and self._first.is_integral(known.x):
            self._candidates.settle(known.x)
