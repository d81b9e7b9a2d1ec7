"""A descent among plants that are all alike, where only rounding tells neighbours apart."""

import numpy as np
from random_models import session_for
from scipy import sparse

from mpisppy_excessprob.base.scenario import Program, Scenario
from mpisppy_excessprob.heuristics.neighbours import Neighbours
from mpisppy_excessprob.risk.preference import Risk

PLANTS = 15


def alike_plants():
    rng, names = np.random.default_rng(8), tuple(f"x{i}" for i in range(PLANTS))
    cost = np.r_[np.full(PLANTS, rng.uniform(1, 3)), 2.3, 5.1]
    matrix = sparse.csr_array([np.r_[np.full(PLANTS, rng.uniform(2, 4)), 1.7, 1]])
    upper = np.r_[np.ones(PLANTS), 20, np.inf]
    columns = np.zeros(len(upper)), upper, upper < np.inf
    return [
        Scenario(f"s{j}", None, Program(cost, matrix, demand, demand + np.inf, *columns), names)
        for j, demand in enumerate(rng.uniform(5, 25, (7, 1)))
    ]


def test_a_descent_never_comes_back_to_a_point():
    visited = []

    class Watched(Neighbours):
        def _neighbours(self, x):
            assert x.tolist() not in visited
            visited.append(x.tolist())
            return super()._neighbours(x)

    session = session_for(alike_plants(), threshold=15, weight=3)
    session.state.incumbent.aim(session.goal(Risk.of(session.options, 15)))
    Watched(session.candidates)._descend(session.candidates, (np.arange(PLANTS) < 2) * 1.0)
    assert len(visited) > 2 and session.state.incumbent.best is not None
