"""Sensors against a smuggler, who takes the path on which he is least likely to be caught.

`reach` is his chance of getting from a node to the target, and the cost is the expected damage.
"""

import numpy as np

from .draws import network
from .model import COST, RHS, Model

# The share of the smugglers that a sensor lets through.
_MISSED = 0.3
_TARGETS = 4


def interdiction(nodes: int, arcs: int, sensors: int, scenarios: int, seed: int = 25) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    evasion = {arc: np.exp(-0.04 - length) for arc, length in network(rng, nodes, arcs).items()}
    targets, origins = np.split(rng.permutation(nodes), [_TARGETS])
    for a, b in evasion:
        model.binary(f"sensor{a}_{b}", 0)
    prices = {f"sensor{a}_{b}": rng.integers(2, 5) for a, b in evasion}
    model.row("budget", prices, "<=", 3 * sensors)
    model.begin_recourse()
    for node in range(nodes):
        model.continuous(f"reach{node}", 0, 1)
    for node in targets:
        model.row(f"target{node}", {f"reach{node}": 1}, ">=", 0)
    for (a, b), chance in evasion.items():
        step = {f"reach{a}": 1, f"reach{b}": -chance, f"sensor{a}_{b}": (1 - _MISSED) * chance}
        model.row(f"open{a}_{b}", step, ">=", 0)
        model.row(f"watched{a}_{b}", {f"reach{a}": 1, f"reach{b}": -_MISSED * chance}, ">=", 0)
    for _ in range(scenarios):
        damage = 1000 * rng.lognormal(0, 0.4)
        origin, target = rng.choice(origins), rng.choice(targets)
        model.scenarios.append({(f"reach{origin}", COST): damage, (RHS, f"target{target}"): 1})
        model.likelihoods.append(rng.lognormal(0, 0.7))
    return model
