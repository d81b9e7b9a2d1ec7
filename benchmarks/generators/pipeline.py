"""Single-commodity network design. All demand must be met, so most designs have no recourse."""

import numpy as np

from .draws import network
from .model import COST, RHS, Model

_SINKS = 6
_DEMAND = (3, 11)
_CAPACITY = (12, 36)


def pipeline(nodes: int, arcs: int, scenarios: int, seed: int = 4) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    lengths = network(rng, nodes, arcs)
    source, *sinks = rng.choice(nodes, 1 + _SINKS, replace=False).tolist()
    capacity = {arc: rng.uniform(*_CAPACITY) for arc in lengths}
    for (a, b), length in lengths.items():
        model.binary(f"lay{a}_{b}", round(rng.uniform(500, 1500) + 4000 * length))
    model.row("leave", {f"lay{a}_{b}": 1 for a, b in lengths if a == source}, ">=", 1)
    model.begin_recourse()
    for a, b in lengths:
        model.continuous(f"flow{a}_{b}", 1)
        model.row(f"room{a}_{b}", {f"lay{a}_{b}": capacity[a, b], f"flow{a}_{b}": -1}, ">=", 0)
    for node in sorted(set(range(nodes)) - {source}):
        inflow = {f"flow{a}_{b}": 1 if b == node else -1 for a, b in lengths if node in (a, b)}
        model.row(f"draw{node}", inflow, "==", 0)
    for _ in range(scenarios):
        changes = {(RHS, f"draw{sink}"): rng.uniform(*_DEMAND) for sink in sinks}
        for (a, b), length in lengths.items():
            changes[f"flow{a}_{b}", COST] = rng.uniform(0.6, 1.4) * (20 + 200 * length)
            changes[f"lay{a}_{b}", f"room{a}_{b}"] = rng.uniform(0.6, 1) * capacity[a, b]
        model.scenarios.append(changes)
    return model
