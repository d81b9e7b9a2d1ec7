"""Overbooking at a hub. Seats are sold, a random share turns up, and the surplus is bumped."""

import itertools

import numpy as np

from .model import Model

_COMPENSATION = 250


def overbooking(spokes: int, scenarios: int, seed: int = 26) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    inbound, outbound = ([f"{way}{i}" for i in range(spokes)] for way in ("in", "out"))
    legs = inbound + outbound
    trips = {leg: (leg,) for leg in legs}
    trips |= {a + b: (a, b) for a, b in itertools.product(inbound, outbound)}
    fare = {trip: rng.uniform(120, 220) * len(flown) ** 0.9 for trip, flown in trips.items()}
    for trip in trips:
        model.integer(f"sell_{trip}", -fare[trip], rng.integers(15, 45))
    seats = dict(zip(legs, rng.integers(50, 80, len(legs)), strict=True))
    aboard = {leg: [trip for trip, flown in trips.items() if leg in flown] for leg in legs}
    for leg in legs:
        model.row(f"policy_{leg}", {f"sell_{t}": 1 for t in aboard[leg]}, "<=", 1.4 * seats[leg])
    model.begin_recourse()
    for trip in trips:
        model.continuous(f"bump_{trip}", fare[trip] + _COMPENSATION)
    for leg in legs:
        load = {f"sell_{t}": 1 for t in aboard[leg]} | {f"bump_{t}": -1 for t in aboard[leg]}
        model.row(f"seats_{leg}", load, "<=", seats[leg])
    for _ in range(scenarios):
        shows = 1 / (1 + np.exp(-rng.normal(1.6, 0.4) - rng.normal(0, 0.7, len(trips))))
        rates = zip(trips.items(), shows, strict=True)
        model.scenarios.append(
            {(f"sell_{t}", f"seats_{leg}"): rate for (t, flown), rate in rates for leg in flown}
        )
    return model
