"""Stationing vehicles. Where `served` is 1, each call gets one from a station within reach."""

import numpy as np

from ..draws import distances
from ..model import RHS, Model

_REACH, _MOST_AT_A_STATION = 0.4, 4


def ambulances(stations: int, districts: int, scenarios: int, seed: int = 45) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    lengths = distances(rng.random((stations, 2)), rng.random((districts, 2)))
    reaches = lengths <= np.maximum(_REACH, np.sort(lengths, axis=0)[2])
    rates = rng.uniform(0.1, 0.7, districts)
    for s in range(stations):
        model.binary(f"open{s}", rng.uniform(150, 300))
        model.integer(f"vehicles{s}", 100, _MOST_AT_A_STATION)
        model.row(f"garage{s}", {f"vehicles{s}": 1, f"open{s}": -_MOST_AT_A_STATION}, "<=", 0)
    model.begin_recourse()
    model.binary("served", 0)
    for s, d in np.argwhere(reaches):
        model.integer(f"send{s}_{d}", 20 * lengths[s, d], _MOST_AT_A_STATION)
    for s in range(stations):
        sent = {f"send{s}_{d}": 1 for d in np.flatnonzero(reaches[s])}
        model.row(f"fleet{s}", sent | {f"vehicles{s}": -1}, "<=", 0)
    for d in range(districts):
        model.continuous(f"missed{d}", 40)
        sent = {f"send{s}_{d}": 1 for s in np.flatnonzero(reaches[:, d])}
        model.row(f"calls{d}", sent | {f"missed{d}": 1}, ">=", 1)
        model.row(f"promise{d}", {f"missed{d}": 1, "served": 5}, "<=", 5)
    for _ in range(scenarios):
        calls = rng.poisson(rates).clip(max=5)
        model.scenarios.append({(RHS, f"calls{d}"): calls[d] for d in range(districts)})
    return model
