"""A technician's tour, fixed before traffic and jobs are known. Late arrivals are paid for."""

import itertools

import numpy as np

from ..draws import demands, distances
from ..model import Model

# In minutes.
_DAY, _WINDOW = 480, 150
_LATENESS, _OVERTIME = 1, 2


def tour(stops: int, scenarios: int, seed: int = 31) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    points = rng.random((stops + 1, 2))
    drive, opens = 45 * distances(points, points), rng.uniform(0, _DAY - 1.5 * _WINDOW, stops + 1)
    job = np.append(0, rng.uniform(0.3, 0.7, stops) * _DAY / stops)
    # Who may come k-th. The depot, 0, is first and last.
    places = [[0], *[range(1, stops + 1)] * stops, [0]]
    legs = [
        {f"go{i}_{j}_{k}": (i, j) for i, j in itertools.product(*pair) if i != j}
        for k, pair in enumerate(itertools.pairwise(places))
    ]
    for name, arc in itertools.chain(*(leg.items() for leg in legs)):
        model.binary(name, 0.8 * drive[arc])
    for j in range(1, stops + 1):
        for k in range(stops):
            model.binary(visit := f"visit{j}_{k}", 0)
            for way, leg, end in (("in", legs[k], 1), ("out", legs[k + 1], 0)):
                used = {name: 1 for name, arc in leg.items() if arc[end] == j}
                model.row(f"{way}{j}_{k}", used | {visit: -1}, "==", 0)
        model.row(f"once{j}", {f"visit{j}_{k}": 1 for k in range(stops)}, "==", 1)
    model.row("leave", dict.fromkeys(legs[0], 1), "==", 1)
    model.begin_recourse()
    for k, leg in enumerate(legs):
        model.continuous(f"clock{k}", 0)
        passed = {f"clock{k}": 1} | ({f"clock{k - 1}": -1} if k else {})
        model.row(f"leg{k}", passed | dict.fromkeys(leg, -1), ">=", 0)
    for k in range(stops):
        model.continuous(f"late{k}", _LATENESS)
        waited = {f"clock{k}": 1} | {f"visit{j}_{k}": -opens[j] for j in range(1, stops + 1)}
        model.row(f"opens{k}", waited, ">=", 0)
        model.row(f"closes{k}", waited | {f"late{k}": -1}, "<=", _WINDOW)
    model.continuous("overtime", _OVERTIME)
    model.row("home", {f"clock{stops}": 1, "overtime": -1}, "<=", _DAY)
    spread = rng.uniform(0.1, 0.9, stops + 1)
    for _ in range(scenarios):
        minutes = demands(rng, drive, 0.1, 0.4) + (job * rng.lognormal(0, spread))[:, None]
        model.scenarios.append(
            {(go, f"leg{k}"): -minutes[leg[go]] for k, leg in enumerate(legs) for go in leg}
        )
    return model
