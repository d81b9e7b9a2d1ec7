"""Crossed bounds become rows in temporary arrays, whose addresses the next scenario's may take."""

import numpy as np
from random_models import session_for
from scipy import sparse

from mpisppy_excessprob.base.scenario import Program, Scenario


def test_each_scenario_keeps_its_own_data():
    def create(j):
        sides = np.array([5.0 + j // 3]), np.array([1.0 + j // 3])
        matrix, bounds = sparse.csr_array([[1.0, 1 + j // 3]]), (np.zeros(2), np.full(2, 9.0))
        return Scenario(
            f"s{j}", None, Program(np.ones(2), matrix, *sides, *bounds, np.zeros(2, bool)), ("x",)
        )

    local = session_for(list(map(create, range(60))), threshold=0, weight=0).local
    for j in range(60):
        program = local.program(j)
        assert program.matrix.toarray().tolist() == [[1, 1 + j // 3]] * 2
        assert program.row_lower.tolist() == [5 + j // 3, -np.inf]
        assert program.row_upper.tolist() == [np.inf, 1 + j // 3]
