"""Multicommodity network design. Demand that is not routed is outsourced at a high price."""

import numpy as np

from .draws import demands, network
from .model import RHS, Model

_OUTSOURCING = 130


def multicommodity(nodes: int, arcs: int, commodities: int, scenarios: int, seed: int = 3) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    lengths = network(rng, nodes, arcs)
    typical = rng.uniform(10, 40, commodities)
    for (a, b), length in lengths.items():
        model.binary(f"build{a}_{b}", round(rng.uniform(150, 400) + 700 * length))
    model.row("arcs", {f"build{a}_{b}": 1 for a, b in lengths}, "<=", arcs)
    model.begin_recourse()
    for k in range(commodities):
        origin, end = rng.choice(nodes, 2, replace=False)
        model.continuous(f"outsource{k}", _OUTSOURCING)
        for (a, b), length in lengths.items():
            model.continuous(f"flow{k}_{a}_{b}", 2 + 20 * length)
        # The origin supplies whatever leaves it, so it has no row.
        for node in sorted(set(range(nodes)) - {origin}):
            inflow = {
                f"flow{k}_{a}_{b}": 1 if b == node else -1 for a, b in lengths if node in (a, b)
            }
            if node == end:
                model.row(f"deliver{k}", inflow | {f"outsource{k}": 1}, ">=", typical[k])
            else:
                model.row(f"pass{k}_{node}", inflow, "==", 0)
    for a, b in lengths:
        load = {f"flow{k}_{a}_{b}": -1 for k in range(commodities)}
        capacity = round(rng.uniform(0.25, 0.55) * typical.sum())
        model.row(f"room{a}_{b}", load | {f"build{a}_{b}": capacity}, ">=", 0)
    for _ in range(scenarios):
        drawn = demands(rng, typical, 0.2, 0.35)
        model.scenarios.append({(RHS, f"deliver{k}"): drawn[k] for k in range(commodities)})
    return model
