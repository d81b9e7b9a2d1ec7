"""Shrinking a node's box to the first stages that could beat the incumbent, and with it each M."""

import numpy as np
from scipy import sparse

from ...base.arrays import Bools, Floats, Ints
from ...base.noise import INTEGRALITY, noise
from ...search.node import Node
from ...solvers import Outcome
from .master import ChanceMaster

# What is left beyond an LP's optimum, for its tolerances, relative to max(1, |value|).
_MARGIN = 1e-6
# Keeps probabilities well above those tolerances.
_SCALE = 1e3
# Of adding pooled cuts to one LP. Each leaves its bound valid, and the next LP keeps the rows.
_ROUNDS = 3


class LevelSet:
    """The master's LP under a ceiling on its objective, which it is of no other use after."""

    def __init__(self, master: ChanceMaster, ceiling: float, accuracy: float) -> None:
        self._master, self._lp, self._accuracy = master, master.lp, accuracy
        state = self._lp.state
        most = np.array([ceiling - state.offset + noise(ceiling, 1e-7)])
        self._lp.add_rows(sparse.csr_array(state.cost[None]), np.array([-np.inf]), most)

    def narrow(self, node: Node, chosen: Bools, integer: Bools) -> float:
        """Two LPs for each chosen variable. Returns the mean part of their ranges that went."""
        lower, upper, variables = node.lower.copy(), node.upper.copy(), np.flatnonzero(chosen)
        for sign, side in ((1.0, lower), (-1.0, upper)):
            for i in variables[:, None]:
                least = self._least(i, np.array([sign]))
                least = np.ceil(least - INTEGRALITY) if integer[i[0]] else least
                side[i] = np.clip(sign * least, lower[i], upper[i])
                self._lp.set_bounds(i, lower[i], upper[i])
        before, after = (node.upper - node.lower)[variables], (upper - lower)[variables]
        node.lower, node.upper = lower, upper
        with np.errstate(invalid="ignore"):
            return float(
                np.where(after < before, 1 - after / before, 0.0).sum() / max(1, len(after))
            )

    def most_probability(self, row: int, probabilities: Floats) -> float:
        """That is beyond, in this row of the sides."""
        return -self._least(self._master.model.indicators[row], -_SCALE * probabilities) / _SCALE

    def _least(self, columns: Ints, costs: Floats) -> float:
        cost = np.zeros(len(self._lp.state.cost))
        cost[columns] = costs
        self._lp.set_costs(np.arange(len(cost)), cost)
        solution = self._master.solve_lp(self._accuracy, _ROUNDS)
        if solution.outcome is not Outcome.OPTIMAL:
            return -np.inf
        return solution.bound - _MARGIN * max(1.0, abs(solution.bound))
