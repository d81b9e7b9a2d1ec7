"""Seeded models in which a dearer first stage buys safety, so that the indicators matter."""

import functools
from dataclasses import replace

import numpy as np
from random_models import Truth
from scipy import sparse

from mpisppy_excessprob.base.scenario import Program, Scenario

_SIZES = {"binary": (7, 1.0), "integer": (3, 5.0), "continuous": (3, 8.0), "mixed": (4, 5.0)}


def stocking(seed, first_stage, recourse="continuous", count=8):
    """Stock is bought for three demands, and a shortage is paid for.

    An `integer` recourse covers a shortage in lots of 2 or 3, and a `mixed` one may also pay by
    the unit. A `limited` one is an LP that cannot cover a large shortage.
    """
    rng = np.random.default_rng(seed)
    size, most = _SIZES[first_stage]
    integer = np.arange(size) < {"continuous": 0, "mixed": 2}.get(first_stage, size)
    yields = rng.integers(0, 3, (3, size)) + np.eye(3, size) * (1 + (first_stage == "binary"))
    prices = np.rint(yields.sum(axis=0) * rng.uniform(1.0, 1.6, size))
    lots = {"integer": [2, 3], "mixed": [3, 1]}.get(recourse, [1, 1])
    is_whole = [recourse in ("integer", "mixed"), recourse == "integer"]
    tops = {"integer": [2, 4], "mixed": [2, np.inf], "limited": [2, 3]}.get(recourse, [2, np.inf])
    matrix = np.block([[yields, np.kron(np.eye(3), lots)], [prices, np.zeros(6)]])
    common = Program(
        np.r_[prices, np.tile(np.multiply(lots, [2, 4]), 3)] * 1.0,
        sparse.csr_array(matrix),
        np.zeros(0),
        np.r_[np.full(3, np.inf), 45],
        np.zeros(size + 6),
        np.r_[np.full(size, most), np.tile(tops, 3)],
        np.r_[integer, np.tile(is_whole, 3)],
    )
    weights, names = rng.integers(1, 4, count), tuple(f"x{i}" for i in range(size))
    return [
        Scenario(
            f"s{j}",
            weights[j] / weights.sum(),
            replace(common, row_lower=np.r_[rng.integers(0, 12, 3), -np.inf]),
            names,
        )
        for j in range(count)
    ]


@functools.cache
def stocking_truth(seed, *kind, **size):
    """With a whole threshold that about half of the scenarios pass at the best mean."""
    scenarios = stocking(seed, *kind, **size)
    if (costs := Truth(scenarios, threshold=0.0).costs_at_best_mean()) is None:
        return Truth(scenarios, threshold=0.0)
    return Truth(scenarios, threshold=float(np.ceil(np.quantile(costs, 0.55))) + 1)
