"""A call centre's shifts. Some agents stay away, and whole short shifts are called in."""

import numpy as np

from .draws import demands
from .model import RHS, Model

_WAGE, _CALL_IN_WAGE, _UNANSWERED = 10, 17, 45
_SHIFT_LENGTHS, _CALL_IN_LENGTH = (8, 13), 4


def shifts(periods: int, scenarios: int, seed: int = 23) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    clock = 2 * np.pi * np.arange(periods) / periods
    typical = 14 - 8 * np.cos(clock) - 4 * np.cos(2 * clock + 0.5)
    on_duty: dict[str, list[int]] = {}
    for length in _SHIFT_LENGTHS:
        for start in range(periods):
            name = f"shift{length}_{start}"
            on_duty[name] = [(start + t) % periods for t in range(length) if t != length // 2]
            model.integer(name, _WAGE * (length - 1) * rng.uniform(0.95, 1.1) + 12, 12)
    model.row("agents", dict.fromkeys(on_duty, 1), "<=", 3 * periods)
    model.begin_recourse()
    calls = range(0, periods, 2)
    for start in calls:
        model.integer(f"call{start}", _CALL_IN_WAGE * _CALL_IN_LENGTH, 4)
    model.row("on_call", {f"call{start}": 1 for start in calls}, "<=", periods // 3)
    for t in range(periods):
        model.continuous(f"unanswered{t}", _UNANSWERED)
        staff = {name: 1 for name, duty in on_duty.items() if t in duty}
        staff |= {f"call{s}": 1 for s in calls if (t - s) % periods < _CALL_IN_LENGTH}
        model.row(f"cover{t}", staff | {f"unanswered{t}": 1}, ">=", typical[t])
    for _ in range(scenarios):
        drawn = demands(rng, typical, 0.13, 0.12)
        changes = {(RHS, f"cover{t}"): drawn[t] for t in range(periods)}
        for name, duty in on_duty.items():
            if rng.random() < 0.15:
                changes |= dict.fromkeys(((name, f"cover{t}") for t in duty), 0.75)
        model.scenarios.append(changes)
    return model
