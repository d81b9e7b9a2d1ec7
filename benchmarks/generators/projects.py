"""Project selection. Needs and payoffs are random, and a project that overruns may be dropped."""

import numpy as np

from .draws import demands
from .model import COST, Model

_HIRING = 4


def projects(count: int, resources: int, scenarios: int, seed: int = 24) -> Model:
    rng, model = np.random.default_rng(seed), Model()
    needs = rng.uniform(5, 40, (count, resources))
    payoff = needs.sum(axis=1) * rng.uniform(1.1, 1.4, count)
    outlay = payoff * rng.uniform(0.3, 0.4, count)
    for j in range(count):
        model.binary(f"start{j}", outlay[j])
    model.row("budget", {f"start{j}": outlay[j] for j in range(count)}, "<=", outlay.sum() / 2)
    for j in range(0, count - 1, 5):
        model.row(f"builds_on{j}", {f"start{j + 1}": 1, f"start{j}": -1}, "<=", 0)
    model.begin_recourse()
    for j in range(count):
        model.binary(f"finish{j}", -payoff[j])
        model.row(f"started{j}", {f"finish{j}": 1, f"start{j}": -1}, "<=", 0)
    for r in range(resources):
        model.continuous(f"hire{r}", _HIRING)
        used = {f"finish{j}": needs[j, r] for j in range(count)}
        model.row(f"resource{r}", used | {f"hire{r}": -1}, "<=", 0.38 * needs[:, r].sum())
    for _ in range(scenarios):
        drawn, paid = demands(rng, needs, 0.06, 0.3), demands(rng, payoff, 0.03, 0.3)
        model.scenarios.append(
            {(f"finish{j}", f"resource{r}"): need for (j, r), need in np.ndenumerate(drawn)}
            | {(f"finish{j}", COST): -paid[j] for j in range(count)}
        )
        model.likelihoods.append(rng.uniform(0.5, 1.5))
    return model
