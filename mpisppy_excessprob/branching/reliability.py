"""Reliability branching: on the integer or indicator that should raise the bound most."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.noise import INTEGRALITY
from ..benders.master import Master, unless_it_fails
from ..benders.pseudocosts import Pseudocosts
from ..risk.form import BEYOND
from ..search.incumbent import Incumbent
from ..search.node import DirectionSplit, IndicatorSplit, Node, Origin, Split
from ..search.protocols import Estimate, Relaxation

# Rounding up nears a plan sooner, so a plunge does that unless it costs this many times more.
_UPWARD = 2.0


class ReliabilityTuning(NamedTuple):
    # A variable's children are tried in the master until it has been seen to move this often.
    reliable: int
    most_trials: int
    pivots: int


class Reliability:
    def __init__(
        self,
        master: Master,
        pseudocosts: Pseudocosts,
        incumbent: Incumbent,
        tuning: ReliabilityTuning,
    ) -> None:
        self._master, self._pseudocosts = master, pseudocosts
        self._incumbent, self._tuning, self._form = incumbent, tuning, master.form

    def split(self, node: Node, known: Relaxation) -> Split | None:
        estimate = known.estimate
        if estimate is None or estimate.bound == -math.inf:
            return None
        room = self._incumbent.value - self._form.paid(node.sides)
        room -= estimate.bound
        choices = [self._integer(node, estimate, room)]
        # Where scenarios share columns, one indicator among them decides too little to go first.
        if choices[0] is None or self._master.groups.are_single:
            choices.append(self._indicator(node, known, room))
        scored = [choice for choice in choices if choice is not None]
        return max(scored, key=lambda choice: choice[0])[1] if scored else None

    def _integer(self, node: Node, estimate: Estimate, room: float) -> tuple[float, Split] | None:
        x, tuning = estimate.x, self._tuning
        variables = np.flatnonzero(self._master.first.fractionality(x) > INTEGRALITY)
        if len(variables) == 0:
            return None
        fractions = x[variables] % 1
        scores = _score(self._pseudocosts.gains(variables, fractions), room)
        order = np.argsort(-scores, kind="stable")
        untried = order[self._pseudocosts.experience(variables[order]) < tuning.reliable]
        if len(untried):
            # Heuristics and probes have moved the master.
            self._master.enter(node.lower, node.upper, node.sides)
            with unless_it_fails():
                self._master.guess(math.inf, 10**6)
        basis = self._master.model.last_basis() if len(untried) else None
        for place in untried[: tuning.most_trials].tolist():
            with unless_it_fails():
                scores[place] = _score(
                    self._trial(node, estimate, variables[place], room, basis), room
                )
        place = int(scores.argmax())
        variable, fraction = int(variables[place]), float(fractions[place])
        down, up = (Origin(variable, step, estimate.bound) for step in (-fraction, 1 - fraction))
        below = math.floor(x[variable])
        falling, rising = self._pseudocosts.gains(variables[[place]], fractions[[place]])[:, 0]
        split = DirectionSplit(variable, below, below + 1, (down, up), rising > _UPWARD * falling)
        self._master.model.start_at(basis)
        return float(scores[place]), split

    def _trial(
        self, node: Node, estimate: Estimate, variable: int, room: float, basis: Any
    ) -> Floats:
        value, gains = estimate.x[variable], np.zeros(2)
        split = DirectionSplit(variable, math.floor(value), math.floor(value) + 1)
        for side, child in enumerate(split.children(node)):
            self._master.enter(child.lower, child.upper, child.sides)
            self._master.model.start_at(basis)
            gains[side] = (
                self._master.guess(estimate.bound + room, self._tuning.pivots) - estimate.bound
            )
            self._pseudocosts.note(variable, split[1 + side] - value, gains[side])
        return gains

    def _indicator(self, node: Node, known: Relaxation, room: float) -> tuple[float, Split] | None:
        form, estimate = self._form, known.estimate
        assert estimate is not None and known.excesses is not None
        unpaid: Ints = np.flatnonzero(known.excesses)
        if len(unpaid) == 0:
            return None
        excesses = known.excesses.flat[unpaid]
        jumps, scenarios = np.unravel_index(unpaid, node.sides.shape)
        masses = form.probabilities[scenarios]
        fixed = masses * excesses
        if node.if_within is not None:
            fixed = np.maximum(fixed, node.if_within.flat[unpaid] - estimate.bound)
        # Under a limit, paying uses up a part of what is left of it.
        spare = (form.allowances - (node.sides == BEYOND) @ form.probabilities)[jumps]
        paid = form.penalties.flat[unpaid] + masses / spare * (
            room if room < math.inf else fixed.max()
        )
        scores = _score(np.array([fixed, paid]), room) * (1 + 1e-6 * excesses / excesses.max())
        place = int(scores.argmax())
        return float(scores[place]), IndicatorSplit(int(unpaid[place]), fixed[place] < paid[place])


def _score(gains: Floats, room: float) -> Floats:
    down, up = gains.clip(1e-9, min(room, 1e30))
    least = 1e-3 * np.maximum(down, up)
    return np.maximum(down, least) * np.maximum(up, least)
