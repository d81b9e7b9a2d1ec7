"""Take-or-pay gas contracts and a leased store, against the weather and the spot price."""

import numpy as np

from .model import COST, RHS, Model

_CURTAILMENT, _SPOT_PIPE = 150, 45
# Of the store's size, in a week.
_INJECTION, _WITHDRAWAL = 0.12, 0.25


def gas_contracts(contracts: int, weeks: int, scenarios: int, seed: int = 22) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    winter = np.sin(np.pi * np.arange(weeks) / weeks * 1.5 - 1.2).clip(0)
    spans = [range(s, s + weeks // 3) for s in rng.integers(0, weeks - weeks // 3 + 1, contracts)]
    spans[:2] = [range(weeks)] * 2
    least = rng.uniform(0.3, 0.95, contracts)
    for k, span in enumerate(spans):
        model.continuous(f"rate{k}", len(span) * (8 - 6 * least[k]) * rng.uniform(0.9, 1.1), 60)
    model.continuous("store", 7, 600)
    model.row("pipe", {f"rate{k}": 1 for k in range(contracts)}, "<=", 250)
    model.begin_recourse()
    for k, span in enumerate(spans):
        price = 20 + 9 * winter[span].mean() + rng.uniform(-1, 1)
        for t in span:
            model.continuous(f"take{k}_{t}", price)
            model.row(f"swing{k}_{t}", {f"take{k}_{t}": 1, f"rate{k}": -1}, "<=", 0)
        model.continuous(f"untaken{k}", price)
        taken = {f"take{k}_{t}": 1 for t in span} | {f"untaken{k}": 1}
        model.row(f"pay{k}", taken | {f"rate{k}": -least[k] * len(span)}, ">=", 0)
    for t in range(weeks):
        model.continuous(f"spot{t}", 25, _SPOT_PIPE)
        model.continuous(f"curtail{t}", _CURTAILMENT)
        model.continuous(f"level{t}", 0.1)
        drawn = {f"level{t}": -1} | ({f"level{t - 1}": 0.995} if t else {})
        model.row(f"full{t}", {f"level{t}": 1, "store": -1}, "<=", 0)
        model.row(f"inject{t}", drawn | {"store": _INJECTION}, ">=", 0)
        model.row(f"withdraw{t}", drawn | {"store": -_WITHDRAWAL}, "<=", 0)
        bought = {f"take{k}_{t}": 1 for k, span in enumerate(spans) if t in span}
        model.row(f"burn{t}", bought | drawn | {f"spot{t}": 1, f"curtail{t}": 1}, "==", 100)
    for _ in range(scenarios):
        cold, market = rng.normal(0, 0.06, (2, weeks)).cumsum(axis=1)
        demand = 50 + 110 * winter * np.exp(0.7 * cold + rng.normal(0, 0.15, weeks))
        price = (21 + 12 * winter) * np.exp(cold + 1.5 * market)
        model.scenarios.append(
            {(RHS, f"burn{t}"): demand[t] for t in range(weeks)}
            | {(f"spot{t}", COST): price[t] for t in range(weeks)}
        )
        model.likelihoods.append(rng.uniform(0.4, 1.6))
    return model
