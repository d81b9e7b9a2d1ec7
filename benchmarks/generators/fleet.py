"""Depots that send whole trucks, so that the recourse's LP is far from its optimum."""

import numpy as np

from .draws import demands, distances
from .model import RHS, Model

_LOAD, _LOST_SALE = 10, 28


def fleet(depots: int, customers: int, scenarios: int, seed: int = 8) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    trip = _LOAD * (3 + 14 * distances(rng.random((depots, 2)), rng.random((customers, 2))))
    typical = rng.uniform(5, 25, customers)
    trucks = np.ceil(rng.uniform(2.5, 6.5, depots) * typical.sum() / depots / _LOAD) + 1
    for i in range(depots):
        model.binary(f"open{i}", round(rng.uniform(60, 160) + 60 * trucks[i] ** 0.5))
    model.row("depots", {f"open{i}": 1 for i in range(depots)}, "<=", depots)
    model.begin_recourse()
    for j in range(customers):
        model.continuous(f"lost{j}", _LOST_SALE)
        for i in range(depots):
            model.integer(f"trips{i}_{j}", trip[i, j], trucks[i])
        supply = {f"trips{i}_{j}": _LOAD for i in range(depots)}
        model.row(f"serve{j}", supply | {f"lost{j}": 1}, ">=", typical[j])
    for i in range(depots):
        trips = {f"trips{i}_{j}": -1 for j in range(customers)}
        model.row(f"trucks{i}", trips | {f"open{i}": trucks[i]}, ">=", 0)
    for _ in range(scenarios):
        drawn = demands(rng, typical, 0.2, 0.3)
        model.scenarios.append({(RHS, f"serve{j}"): drawn[j] for j in range(customers)})
    return model
