"""An open pit's blocks, dug under slope rules. Only the values at mill and heap are random."""

import numpy as np

from ..draws import distances
from ..model import COST, Model

_DISCOUNT = 0.88
# The share of the metal recovered, the cost of a tonne, and the share of a year's digging taken.
_PLANTS = {"mill": (0.9, 7, 0.35), "heap": (0.55, 2.5, 0.3)}


def open_pit(width: int, depth: int, years: int, scenarios: int, seed: int = 36) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    blocks = [(x, z) for z in range(depth) for x in range(z, width - z)]
    tonnes = dict(zip(blocks, rng.uniform(8, 14, len(blocks)), strict=True))
    places = np.array(blocks)
    digging = 0.45 * sum(tonnes.values()) / years
    # Grades are alike nearby. The east is richer, but has been drilled less.
    nearby = np.linalg.cholesky(np.exp(-distances(places, places) / 3))
    east = places[:, 0] / width
    ore = np.exp(0.1 * nearby @ rng.normal(size=len(blocks)))
    typical = (9 + 2 * east + 3 * places[:, 1]) * ore
    dug = {}
    for t in range(years):
        # `by` is 1 from the year of digging on, so it bears that year's cost less the next one's.
        share = _DISCOUNT**t * (1 - _DISCOUNT * (t < years - 1))
        for x, z in blocks:
            model.binary(by := f"by{x}_{z}_{t}", share * tonnes[x, z] * (3 + 0.4 * z))
            dug[x, z, t] = {by: 1} | ({f"by{x}_{z}_{t - 1}": -1} if t else {})
            if t:
                model.row(f"stays{x}_{z}_{t}", dug[x, z, t], ">=", 0)
            for above in range(x - 1, x + 2) if z else ():
                slope = {by: 1, f"by{above}_{z - 1}_{t}": -1}
                model.row(f"slope{x}_{z}_{t}_{above}", slope, "<=", 0)
        moved = {by: sign * tonnes[b] for b in blocks for by, sign in dug[(*b, t)].items()}
        model.row(f"shovels{t}", moved, "<=", digging)
    model.begin_recourse()
    for (x, z, t), now in dug.items():
        for plant in _PLANTS:
            model.continuous(f"{plant}{x}_{z}_{t}", 0, 1)
        model.row(f"ore{x}_{z}_{t}", now | {f"{p}{x}_{z}_{t}": -1 for p in _PLANTS}, ">=", 0)
    for t in range(years):
        for plant, (_, _, share) in _PLANTS.items():
            fed = {f"{plant}{x}_{z}_{t}": tonnes[x, z] for x, z in blocks}
            model.row(f"feed_{plant}{t}", fed, "<=", share * digging)
    for _ in range(scenarios):
        error = (0.05 + 0.6 * east) * (nearby @ rng.normal(size=len(blocks)))
        grade = dict(zip(blocks, typical * np.exp(error), strict=True))
        price = np.exp(rng.normal(0, 0.05, years).cumsum())
        changes = {}
        for plant, (recovery, cost, _) in _PLANTS.items():
            for x, z, t in dug:
                margin = recovery * grade[x, z] * price[t] - cost
                changes[f"{plant}{x}_{z}_{t}", COST] = -(_DISCOUNT**t) * tonnes[x, z] * margin
        model.scenarios.append(changes)
    return model
