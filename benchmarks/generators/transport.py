"""Shipping before demand is known. Where `served` is 1, every customer must have enough."""

import numpy as np

from .draws import demands
from .model import Model


def transport(suppliers: int, customers: int, scenarios: int, seed: int = 41) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    typical = rng.uniform(50, 150, customers)
    for i in range(suppliers):
        for j in range(customers):
            model.continuous(f"ship{i}_{j}", rng.uniform(10, 100))
        shipped = {f"ship{i}_{j}": 1 for j in range(customers)}
        model.row(f"stock{i}", shipped, "<=", 2.5 * typical.sum() / suppliers)
    model.begin_recourse()
    model.binary("served", 0)
    for j in range(customers):
        received = {f"ship{i}_{j}": 1 for i in range(suppliers)}
        model.row(f"need{j}", received | {"served": -typical[j]}, ">=", 0)
    for _ in range(scenarios):
        drawn = demands(rng, typical, 0.1, 0.15)
        model.scenarios.append({("served", f"need{j}"): -drawn[j] for j in range(customers)})
    return model
