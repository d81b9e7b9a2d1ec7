"""Unit commitment with minimum up times and ramps. The recourse is output above the minimum."""

import numpy as np

from .draws import demands
from .model import RHS, Model

_SHEDDING, _SPILLING = 600, 25
_MINIMUM_UP_HOURS = 3


def commitment(units: int, hours: int, scenarios: int, seed: int = 5) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    size = np.round(rng.uniform(60, 320, units))
    least = np.round(rng.uniform(0.3, 0.5, units) * size)
    fuel = 65 - size / 8 + rng.uniform(-6, 6, units)
    typical = size.sum() * (0.52 - 0.2 * np.cos(2 * np.pi * (np.arange(hours) - 3) / hours))
    for i in range(units):
        idling, starting = rng.uniform(2, 5) * size[i], rng.uniform(10, 25) * size[i]
        for t in range(hours):
            model.binary(f"on{i}_{t}", idling + fuel[i] * least[i])
        for t in range(hours):
            model.continuous(f"start{i}_{t}", starting, 1)
            rise = {f"on{i}_{t}": 1} | ({f"on{i}_{t - 1}": -1} if t else {})
            model.row(f"starts{i}_{t}", rise | {f"start{i}_{t}": -1}, "<=", 0)
            recent = {f"start{i}_{s}": -1 for s in range(t + 1)[-_MINIMUM_UP_HOURS:]}
            model.row(f"stays{i}_{t}", recent | {f"on{i}_{t}": 1}, ">=", 0)
    model.begin_recourse()
    for t in range(hours):
        model.continuous(f"shed{t}", _SHEDDING)
        model.continuous(f"spill{t}", _SPILLING)
        supply = {f"shed{t}": 1, f"spill{t}": -1}
        for i in range(units):
            on, extra, span = f"on{i}_{t}", f"extra{i}_{t}", size[i] - least[i]
            model.continuous(extra, fuel[i])
            model.row(f"room{i}_{t}", {on: span, extra: -1}, ">=", 0)
            if t:
                change = {extra: 1, f"extra{i}_{t - 1}": -1}
                model.row(f"rise{i}_{t}", change, "<=", span / 2)
                model.row(f"fall{i}_{t}", change, ">=", -span / 2)
            supply |= {on: least[i], extra: 1}
        model.row(f"load{t}", supply, "==", typical[t])
    for _ in range(scenarios):
        drawn = demands(rng, typical, 0.08, 0.05)
        model.scenarios.append({(RHS, f"load{t}"): drawn[t] for t in range(hours)})
    return model
