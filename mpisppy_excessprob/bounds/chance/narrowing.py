"""Shrinking a node's box to the first stages that could beat the incumbent, and with it each M."""

import numpy as np
from scipy import sparse

from ...base.arrays import Bools, Floats
from ...base.noise import INTEGRALITY, noise
from ...search.node import Node
from ...solvers import Outcome
from .master import ChanceMaster

# What is left beyond an LP's optimum, for its tolerances, relative to max(1, |value|).
_MARGIN = 1e-6


def narrow(
    node: Node, master: ChanceMaster, ceiling: float, accuracy: float, chosen: Bools, integer: Bools
) -> float:
    """Two LPs for each chosen variable. Returns the mean part of their ranges that went."""
    lp, lower, upper = master.lp, node.lower.copy(), node.upper.copy()
    cost, columns = lp.state.cost.copy(), np.arange(len(lp.state.cost))
    most = np.array([ceiling - lp.state.offset + noise(ceiling, 1e-7)])
    lp.add_rows(sparse.csr_array(cost[None]), np.array([-np.inf]), most)
    variables = np.flatnonzero(chosen)
    for sign, side in ((1.0, lower), (-1.0, upper)):
        for i in variables.tolist():
            lp.set_costs(columns, sign * (columns == i))
            if (solution := master.solve_lp(accuracy)).outcome is not Outcome.OPTIMAL:
                continue
            least = solution.bound - _MARGIN * max(1.0, abs(solution.bound))
            least = np.ceil(least - INTEGRALITY) if integer[i] else least
            side[i] = np.clip(sign * least, lower[i], upper[i])
            lp.set_bounds(np.array([i]), lower[[i]], upper[[i]])
    before, after = (node.upper - node.lower)[variables], (upper - lower)[variables]
    node.lower, node.upper = lower, upper
    return float(np.mean(_part_gone(before, after)))


def _part_gone(before: Floats, after: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(after < before, 1 - after / before, 0.0)
