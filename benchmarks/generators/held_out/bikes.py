"""Racks and bikes for a sharing scheme. Between two rush hours, a van moves whole loads."""

import numpy as np

from ..draws import demands, network
from ..model import RHS, Model

_DOCKS_IN_A_RACK, _MOST_RACKS = 6, 8
_LOAD, _VAN_STOP = 4, 3


def bikes(stations: int, routes: int, scenarios: int, seed: int = 33) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    lengths, homes = network(rng, stations, routes), rng.uniform(0.4, 1.6, stations)
    morning = np.array([rng.uniform(2, 5) * homes[a] / homes[b] for a, b in lengths])
    ends = [list(lengths), [(b, a) for a, b in lengths]]
    most = _DOCKS_IN_A_RACK * _MOST_RACKS
    for i in range(stations):
        model.integer(f"racks{i}", rng.uniform(4, 9), _MOST_RACKS)
        model.integer(f"bikes{i}", 2.5, most)
        model.row(f"docked{i}", {f"bikes{i}": 1, f"racks{i}": -_DOCKS_IN_A_RACK}, "<=", 0)
    model.begin_recourse()
    for t, r in np.ndindex(2, routes):
        model.integer(f"rides{t}_{r}", -2.5 - 3 * lengths[ends[0][r]], most)
        model.row(f"riders{t}_{r}", {f"rides{t}_{r}": 1}, "<=", morning[r])
    for i in range(stations):
        model.integer(f"fetch{i}", _VAN_STOP, 3)
        model.integer(f"bring{i}", _VAN_STOP, 3)
        present = {f"bikes{i}": 1}
        for t in range(2):
            present |= {f"rides{t}_{r}": -1 for r, (a, _) in enumerate(ends[t]) if a == i}
            model.row(f"empty{t}_{i}", present, ">=", 0)
            present |= {f"rides{t}_{r}": 1 for r, (_, b) in enumerate(ends[t]) if b == i}
            model.row(f"full{t}_{i}", present | {f"racks{i}": -_DOCKS_IN_A_RACK}, "<=", 0)
            present |= {f"fetch{i}": -_LOAD, f"bring{i}": _LOAD}
    fetched = {f"fetch{i}": 1 for i in range(stations)}
    model.row("van", fetched | {f"bring{i}": -1 for i in range(stations)}, "==", 0)
    model.row("shift", fetched, "<=", stations // 2)
    for _ in range(scenarios):
        riders = np.ndenumerate(rng.poisson(demands(rng, np.tile(morning, (2, 1)), 0.25, 0.3)))
        model.scenarios.append({(RHS, f"riders{t}_{r}"): count for (t, r), count in riders})
    return model
