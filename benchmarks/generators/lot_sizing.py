"""Lot sizing. Set-ups and lots share a line and are fixed ahead; stock and backlog follow."""

import numpy as np

from .draws import demands
from .model import RHS, Model

_BACKLOG, _LOST_AT_THE_END = 5, 15


def lot_sizing(items: int, weeks: int, scenarios: int, seed: int = 21) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    typical = rng.uniform(30, 90, (items, 1)) * rng.uniform(0.4, 1.6, (items, weeks))
    holding, changeover = rng.uniform(0.6, 1.5, items), rng.uniform(15, 45, items)
    setup, hours = rng.uniform(200, 600, items), 1.45 * typical.sum() / weeks
    for t in range(weeks):
        line = {}
        for i in range(items):
            model.binary(f"setup{i}_{t}", setup[i])
            model.continuous(f"make{i}_{t}", 0)
            model.row(f"lot{i}_{t}", {f"setup{i}_{t}": hours, f"make{i}_{t}": -1}, ">=", 0)
            line |= {f"setup{i}_{t}": changeover[i], f"make{i}_{t}": 1}
        model.row(f"line{t}", line, "<=", hours)
    model.begin_recourse()
    for i, t in np.ndindex(items, weeks):
        model.continuous(f"stock{i}_{t}", holding[i])
        model.continuous(f"owed{i}_{t}", _BACKLOG if t < weeks - 1 else _LOST_AT_THE_END)
        supply = {f"make{i}_{t}": 1, f"stock{i}_{t}": -1, f"owed{i}_{t}": 1}
        carried = {f"stock{i}_{t - 1}": 1, f"owed{i}_{t - 1}": -1} if t else {}
        model.row(f"demand{i}_{t}", supply | carried, "==", typical[i, t])
    for _ in range(scenarios):
        drawn = np.ndenumerate(demands(rng, typical, 0.08, 0.3))
        model.scenarios.append({(RHS, f"demand{i}_{t}"): demand for (i, t), demand in drawn})
    return model
