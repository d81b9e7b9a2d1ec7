"""Server location. Each client who turns up goes to one server, and overload is bought dearly."""

import numpy as np

from .model import RHS, Model

_OVERLOAD = 800
_PRESENCE = (0.4, 0.6)


def servers(sites: int, clients: int, scenarios: int, seed: int = 6) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    load = rng.integers(1, 26, (sites, clients))
    revenue = np.maximum(1, load + rng.integers(-3, 4, load.shape))
    for i in range(sites):
        model.binary(f"open{i}", rng.integers(40, 81))
    model.row("sites", {f"open{i}": 1 for i in range(sites)}, ">=", 1)
    model.begin_recourse()
    for j in range(clients):
        for i in range(sites):
            model.binary(f"serve{i}_{j}", -revenue[i, j])
        model.row(f"client{j}", {f"serve{i}_{j}": 1 for i in range(sites)}, "==", 1)
    for i in range(sites):
        model.continuous(f"overload{i}", _OVERLOAD)
        room = {f"open{i}": round(rng.uniform(0.5, 1.1) * load[i].sum()), f"overload{i}": 1}
        used = {f"serve{i}_{j}": -load[i, j] for j in range(clients)}
        model.row(f"room{i}", room | used, ">=", 0)
    for _ in range(scenarios):
        present = rng.random(clients) < rng.uniform(*_PRESENCE)
        model.scenarios.append({(RHS, f"client{j}"): int(present[j]) for j in range(clients)})
    return model
