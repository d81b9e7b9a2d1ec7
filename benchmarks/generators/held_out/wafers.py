"""Wafer starts at qualified fabs. Chips fall into random grades, and may be sold as lower ones."""

import numpy as np

from ..draws import demands
from ..model import RHS, Model

# By grade, from the best.
_PRICES, _SHARES = np.array([30, 20, 14]), np.array([0.25, 0.4, 0.35])
_GRADES = len(_PRICES)
_LEAST_RUN = 25


def wafers(fabs: int, products: int, scenarios: int, seed: int = 32) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    typical = rng.uniform(80, 220, (products, 1)) * _SHARES * rng.uniform(0.7, 1.3, _GRADES)
    # The cheap fabs more often lose most of a quarter's output.
    upsets, capacity = np.linspace(0.02, 0.2, fabs), 1.7 * typical.sum() / fabs
    mixes = rng.dirichlet(12 * _SHARES, (fabs, products))
    for f in range(fabs):
        for p in range(products):
            model.binary(qualify := f"qualify{f}_{p}", rng.uniform(120, 260))
            model.continuous(start := f"start{f}_{p}", rng.uniform(8, 9) - 14 * upsets[f], capacity)
            model.row(f"most{f}_{p}", {start: 1, qualify: -1.6 * typical[p].sum()}, "<=", 0)
            model.row(f"least{f}_{p}", {start: 1, qualify: -_LEAST_RUN}, ">=", 0)
        model.row(f"fab{f}", {f"start{f}_{p}": 1 for p in range(products)}, "<=", capacity)
    model.begin_recourse()
    for p, g in np.ndindex(products, _GRADES):
        sold = {f"sell{p}_{g}_{h}": 1 for h in range(g, _GRADES)}
        for name, price in zip(sold, _PRICES[g:], strict=True):
            model.continuous(name, -price)
        model.row(f"bin{p}_{g}", sold | {f"start{f}_{p}": -1 for f in range(fabs)}, "<=", 0)
        model.row(f"orders{p}_{g}", {f"sell{p}_{h}_{g}": 1 for h in range(g + 1)}, "<=", 1)
    for _ in range(scenarios):
        good = np.where(rng.random(fabs) < upsets, 0.35, 1)[:, None, None]
        graded = demands(rng, mixes, 0, 0.3)
        yields = good * rng.beta(14, 2, (fabs, products, 1)) * graded / graded.sum(2, keepdims=True)
        orders = demands(rng, typical, 0.04, 0.2)
        model.scenarios.append(
            {(f"start{f}_{p}", f"bin{p}_{g}"): -y for (f, p, g), y in np.ndenumerate(yields)}
            | {(RHS, f"orders{p}_{g}"): order for (p, g), order in np.ndenumerate(orders)}
        )
    return model
