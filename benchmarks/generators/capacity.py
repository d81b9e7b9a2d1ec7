"""Capacity acquisition over time. Whole tasks are assigned, with overtime, or let out."""

import itertools

import numpy as np

from .model import Model

_LARGEST_PURCHASE = 10
_OVERTIME = 28
_TASK_SIZE = (4, 14)


def capacity(resources: int, tasks: int, periods: int, scenarios: int, seed: int = 7) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    slots = list(itertools.product(range(resources), range(periods)))
    jobs = list(itertools.product(range(tasks), range(periods)))
    for i, t in slots:
        model.binary(f"order{i}_{t}", rng.uniform(25, 55))
        model.continuous(f"buy{i}_{t}", rng.uniform(2, 5))
        model.row(f"lot{i}_{t}", {f"order{i}_{t}": _LARGEST_PURCHASE, f"buy{i}_{t}": -1}, ">=", 0)
    model.begin_recourse()
    for j, t in jobs:
        model.binary(f"let{j}_{t}", rng.uniform(90, 170))
        for i in range(resources):
            model.binary(f"do{i}_{j}_{t}", rng.uniform(5, 12))
        ways = {f"do{i}_{j}_{t}": 1 for i in range(resources)} | {f"let{j}_{t}": 1}
        model.row(f"task{j}_{t}", ways, ">=", 1)
    for i, t in slots:
        model.continuous(f"overtime{i}_{t}", _OVERTIME)
        room = {f"buy{i}_{s}": 1 for s in range(t + 1)} | {f"overtime{i}_{t}": 1}
        model.row(f"room{i}_{t}", room | {f"do{i}_{j}_{t}": -1 for j in range(tasks)}, ">=", 0)
    for _ in range(scenarios):
        changes = {}
        for j, t in jobs:
            size = round(rng.uniform(*_TASK_SIZE), 2)
            changes |= {(f"do{i}_{j}_{t}", f"room{i}_{t}"): -size for i in range(resources)}
        model.scenarios.append(changes)
    return model
