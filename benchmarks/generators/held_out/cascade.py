"""Reservoirs along a river. Power and irrigation water are promised before inflows are known."""

import numpy as np

from ..draws import demands
from ..model import RHS, Model

_PRICES = {"peak": 60, "base": 38}
# Of the forward price, for power that is sold or bought at short notice.
_SURPLUS, _SHORTFALL = 0.6, 1.7
_WATER_PRICE, _DRY_FIELDS, _KEPT = 75, 220, 30


def cascade(dams: int, months: int, scenarios: int, seed: int = 35) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    season = np.sin(2 * np.pi * (np.arange(months) + 0.5) / 12)
    typical = rng.uniform(10, 30, (dams, 1)) * (1 + 0.7 * season)
    river, head = typical.mean(axis=1).cumsum(), rng.uniform(0.5, 1.3, dams)
    size, turbines = river * rng.uniform(0.8, 3, dams), river * rng.uniform(0.6, 0.85, dams)
    prices = {(b, t): p * (1 - 0.25 * season[t]) for b, p in _PRICES.items() for t in range(months)}
    for (b, t), price in prices.items():
        model.continuous(f"sell_{b}{t}", -price, head @ turbines)
    for d in range(dams):
        model.continuous(f"canal{d}", -_WATER_PRICE * (season < 0).sum(), 0.4 * river[d])
    model.row("licence", {f"canal{d}": 1 for d in range(dams)}, "<=", 0.4 * river[-1])
    model.begin_recourse()
    for d, t in np.ndindex(dams, months):
        model.continuous(f"level{d}_{t}", -_KEPT * head[d:].sum() * (t == months - 1), size[d])
        water = {f"level{d}_{t}": 1} | ({f"level{d}_{t - 1}": -1} if t else {})
        for way in (*_PRICES, "spill"):
            model.continuous(f"{way}{d}_{t}", 0, turbines[d] if way in _PRICES else np.inf)
            water |= {f"{way}{d}_{t}": 1} | ({f"{way}{d - 1}_{t}": -1} if d else {})
        if season[t] < 0:
            model.continuous(dry := f"dry{d}_{t}", _DRY_FIELDS)
            model.row(f"owed{d}_{t}", {dry: 1, f"canal{d}": -1}, "<=", 0)
            water |= {f"canal{d}": 1, dry: -1}
        model.row(f"water{d}_{t}", water, "==", typical[d, t])
    for (b, t), price in prices.items():
        model.continuous(f"over_{b}{t}", -_SURPLUS * price)
        model.continuous(f"under_{b}{t}", _SHORTFALL * price)
        owed = {f"sell_{b}{t}": -1, f"over_{b}{t}": -1, f"under_{b}{t}": 1}
        model.row(f"power_{b}{t}", owed | {f"{b}{d}_{t}": head[d] for d in range(dams)}, "==", 0)
    for _ in range(scenarios):
        inflow = demands(rng, typical, 0.15, 0.25) * np.exp(rng.normal(0, 0.1, months).cumsum())
        inflow[:, 0] += size / 3
        model.scenarios.append({(RHS, f"water{d}_{t}"): q for (d, t), q in np.ndenumerate(inflow)})
    return model
