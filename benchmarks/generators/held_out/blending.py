"""A feed mix from ingredients of random content. Where `served` is 1, it meets every minimum."""

import numpy as np

from ..draws import demands
from ..model import Model

_MINIMUM = 10.0


def blending(ingredients: int, nutrients: int, scenarios: int, seed: int = 44) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    typical = rng.uniform(0.1, 1, (ingredients, nutrients))
    # The cheap ingredients vary most.
    spreads = rng.uniform(0.05, 0.5, (ingredients, 1))
    for i in range(ingredients):
        model.continuous(f"use{i}", typical[i].mean() * (12 - 8 * spreads[i, 0]), 10)
    model.row("batch", {f"use{i}": 1 for i in range(ingredients)}, "<=", 50)
    model.begin_recourse()
    model.binary("served", 0)
    for n in range(nutrients):
        content = {f"use{i}": typical[i, n] for i in range(ingredients)}
        model.row(f"least{n}", content | {"served": -_MINIMUM}, ">=", 0)
    for _ in range(scenarios):
        drawn = typical * (demands(rng, np.ones(typical.shape), 0, 1) ** spreads)
        model.scenarios.append(
            {(f"use{i}", f"least{n}"): value for (i, n), value in np.ndenumerate(drawn)}
        )
    return model
