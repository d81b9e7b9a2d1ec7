"""Kidney exchange. Some matches are tested ahead, then disjoint cycles of those that pass go on."""

import itertools

import numpy as np

from ..model import RHS, Model

_COMPATIBLE, _WITHDRAWN = 0.22, 0.06


def kidney_exchange(pairs: int, tests: int, scenarios: int, seed: int = 34) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    matches = rng.random((pairs, pairs)) < _COMPATIBLE
    # Patients who reject more often have the higher priority.
    rejects = rng.uniform(0.05, 0.5, pairs)
    benefit = rng.uniform(8, 12, (pairs, pairs)) * (1 + 2 * rejects)
    rings = (r for size in (2, 3) for r in itertools.permutations(range(pairs), size))
    walks = (list(itertools.pairwise(r + r[:1])) for r in rings if r[0] == min(r))
    cycles = {f"cycle{c}": w for c, w in enumerate(w for w in walks if all(matches[a] for a in w))}
    arcs = sorted(set(itertools.chain(*cycles.values())))
    patients = sorted({b for _, b in arcs})
    for a, b in arcs:
        model.binary(f"test{a}_{b}", 0.5)
    model.row("laboratory", {f"test{a}_{b}": 1 for a, b in arcs}, "<=", tests)
    model.begin_recourse()
    for name, cycle in cycles.items():
        model.binary(name, -sum(benefit[arc] for arc in cycle))
    for a, b in arcs:
        using = {name: 1 for name, cycle in cycles.items() if (a, b) in cycle}
        model.row(f"passed{a}_{b}", using | {f"test{a}_{b}": -1}, "<=", 0)
    for p in patients:
        using = {name: 1 for name, cycle in cycles.items() if p in itertools.chain(*cycle)}
        model.row(f"pair{p}", using, "<=", 1)
    for _ in range(scenarios):
        fails, gone = rng.random((pairs, pairs)) < rejects, rng.random(pairs) < _WITHDRAWN
        model.scenarios.append(
            {(f"test{a}_{b}", f"passed{a}_{b}"): 0 for a, b in arcs if fails[a, b]}
            | {(RHS, f"pair{p}"): 0 for p in patients if gone[p]}
        )
    return model
