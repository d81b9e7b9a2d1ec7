"""Capacitated facility location, in two formulations."""

import numpy as np

from .draws import demands, distances
from .model import COST, RHS, Model

_LOST_SALE = 28


def facility_by_shares(sites: int, customers: int, scenarios: int, seed: int = 1) -> Model:
    """The recourse is each site's share of a customer, so demands vary the matrix and costs."""
    rng, model = np.random.default_rng(seed), Model()
    freight, typical, capacity = _open_sites(model, rng, sites, customers)
    for j in range(customers):
        model.continuous(f"lost{j}", _LOST_SALE * typical[j])
        for i in range(sites):
            model.continuous(f"share{i}_{j}", freight[i, j] * typical[j])
        shares = {f"share{i}_{j}": 1 for i in range(sites)}
        model.row(f"serve{j}", shares | {f"lost{j}": 1}, "==", 1)
    for i in range(sites):
        load = {f"share{i}_{j}": -typical[j] for j in range(customers)}
        model.row(f"room{i}", load | {f"open{i}": capacity[i]}, ">=", 0)
    for _ in range(scenarios):
        changes = {}
        for j, demand in enumerate(demands(rng, typical, 0.2, 0.3)):
            changes[f"lost{j}", COST] = _LOST_SALE * demand
            for i in range(sites):
                changes[f"share{i}_{j}", COST] = freight[i, j] * demand
                changes[f"share{i}_{j}", f"room{i}"] = -demand
        model.scenarios.append(changes)
    return model


def facility_by_flows(sites: int, customers: int, scenarios: int, seed: int = 2) -> Model:
    """Demands vary only the right-hand side, so thousands of scenarios stay small."""
    rng, model = np.random.default_rng(seed), Model()
    freight, typical, capacity = _open_sites(model, rng, sites, customers)
    for j in range(customers):
        model.continuous(f"lost{j}", _LOST_SALE)
        for i in range(sites):
            model.continuous(f"ship{i}_{j}", freight[i, j])
        supply = {f"ship{i}_{j}": -1 for i in range(sites)}
        model.row(f"serve{j}", supply | {f"lost{j}": -1}, "<=", -typical[j])
    for i in range(sites):
        load = {f"ship{i}_{j}": -1 for j in range(customers)}
        model.row(f"room{i}", load | {f"open{i}": capacity[i]}, ">=", 0)
    for _ in range(scenarios):
        drawn = demands(rng, typical, 0.2, 0.3)
        model.scenarios.append({(RHS, f"serve{j}"): -drawn[j] for j in range(customers)})
    return model


def _open_sites(
    model: Model, rng: np.random.Generator, sites: int, customers: int
) -> tuple[np.ndarray, ...]:
    """Add the first stage, and return the freight rates, typical demands and capacities."""
    freight = 1 + 14 * distances(rng.random((sites, 2)), rng.random((customers, 2)))
    typical = rng.uniform(5, 25, customers)
    capacity = np.round(rng.uniform(2.5, 6.5, sites) * typical.sum() / sites)
    for i in range(sites):
        model.binary(f"open{i}", round(rng.uniform(60, 160) + 30 * capacity[i] ** 0.5))
    model.row("sites", {f"open{i}": 1 for i in range(sites)}, "<=", sites)
    model.begin_recourse()
    return freight, typical, capacity
