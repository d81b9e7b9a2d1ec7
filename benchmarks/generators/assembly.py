"""Assemble to order: parts are stocked before demand is known, and leftovers fetch a little."""

import numpy as np

from .draws import demands
from .model import RHS, Model

_PARTS_IN_A_PRODUCT = 6
_SALVAGE_SHARE = 0.1


def assembly(parts: int, products: int, scenarios: int, seed: int = 8) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    price, typical = rng.uniform(2, 10, parts), rng.uniform(30, 120, products)
    needs = np.zeros((products, parts))
    for need in needs:
        chosen = rng.choice(parts, _PARTS_IN_A_PRODUCT, replace=False)
        need[chosen] = rng.integers(1, 4, _PARTS_IN_A_PRODUCT)
    for i in range(parts):
        model.continuous(f"stock{i}", price[i])
    spending = {f"stock{i}": price[i] for i in range(parts)}
    model.row("budget", spending, "<=", 2 * typical @ needs @ price)
    model.begin_recourse()
    for j in range(products):
        model.continuous(f"make{j}", -rng.uniform(1.3, 2.1) * needs[j] @ price)
        model.row(f"demand{j}", {f"make{j}": 1}, "<=", typical[j])
    for i in range(parts):
        model.continuous(f"left{i}", -_SALVAGE_SHARE * price[i])
        used = {f"make{j}": -needs[j, i] for j in np.flatnonzero(needs[:, i])}
        model.row(f"part{i}", used | {f"stock{i}": 1, f"left{i}": -1}, "==", 0)
    for _ in range(scenarios):
        drawn = demands(rng, typical, 0.2, 0.45)
        model.scenarios.append({(RHS, f"demand{j}"): drawn[j] for j in range(products)})
    return model
