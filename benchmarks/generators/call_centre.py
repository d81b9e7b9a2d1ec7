"""Hiring teams with several skills. Where `served` is 1, no call is lost; elsewhere each costs."""

import numpy as np

from .draws import demands
from .model import RHS, Model

_LOST_CALL, _MOST_AGENTS = 3.0, 60


def call_centre(teams: int, skills: int, scenarios: int, seed: int = 42) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    typical = rng.uniform(40, 120, skills)
    has_skill = rng.random((teams, skills)) < 3 / skills
    has_skill[np.arange(skills) % teams, np.arange(skills)] = True
    for t in range(teams):
        model.integer(f"agents{t}", 40 + 4 * has_skill[t].sum() + rng.uniform(0, 8), _MOST_AGENTS)
    model.row("desks", {f"agents{t}": 1 for t in range(teams)}, "<=", teams * _MOST_AGENTS)
    model.begin_recourse()
    model.binary("served", 0)
    rates = rng.uniform(7, 12, has_skill.shape)
    for t in range(teams):
        shifts = {f"work{t}_{s}": 1 for s in np.flatnonzero(has_skill[t])}
        for name in shifts:
            model.continuous(name, rng.uniform(1, 3))
        model.row(f"present{t}", shifts | {f"agents{t}": -1}, "<=", 0)
    for s in range(skills):
        model.continuous(lost := f"lost{s}", _LOST_CALL)
        answered = {f"work{t}_{s}": rates[t, s] for t in np.flatnonzero(has_skill[:, s])}
        model.row(f"calls{s}", answered | {lost: 1}, ">=", typical[s])
        model.row(f"promise{s}", {lost: 1, "served": 4 * typical[s]}, "<=", 4 * typical[s])
    for _ in range(scenarios):
        calls = demands(rng, typical, 0.1, 0.2).clip(max=4 * typical)
        present = rng.uniform(0.8, 1, teams)
        model.scenarios.append(
            {(RHS, f"calls{s}"): calls[s] for s in range(skills)}
            | {(f"agents{t}", f"present{t}"): -present[t] for t in range(teams)}
        )
    return model
