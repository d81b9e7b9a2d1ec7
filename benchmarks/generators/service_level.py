"""Lot sizing with a joint service level. Where `served` is 1, no period runs out of stock."""

import numpy as np

from .draws import demands
from .model import RHS, Model

_HOLDING, _BACKLOG = 1.0, 3.0


def service_level(periods: int, scenarios: int, seed: int = 43) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    typical = rng.uniform(60, 140, periods)
    most = 3 * typical.sum()
    for t in range(periods):
        model.binary(f"setup{t}", rng.uniform(400, 900))
        model.continuous(f"make{t}", rng.uniform(4, 6))
        model.row(f"run{t}", {f"make{t}": 1, f"setup{t}": -rng.uniform(350, 500)}, "<=", 0)
    model.begin_recourse()
    model.binary("served", 0)
    for t in range(periods):
        model.continuous(f"stock{t}", _HOLDING)
        model.continuous(f"late{t}", _BACKLOG)
        made = {f"make{s}": 1 for s in range(t + 1)}
        model.row(f"balance{t}", made | {f"stock{t}": -1, f"late{t}": 1}, "==", 0)
        model.row(f"promise{t}", {f"late{t}": 1, "served": most}, "<=", most)
    for _ in range(scenarios):
        so_far = demands(rng, typical, 0.05, 0.35).cumsum().clip(max=most)
        model.scenarios.append({(RHS, f"balance{t}"): so_far[t] for t in range(periods)})
    return model
