"""Under any units, signs and penalties: true costs, a true bound, and a proof."""

import math

import numpy as np
import pytest
from marks import slow
from mutated_models import EXACT, Case, Disguise

from mpisppy_excessprob import evaluate, solve

QUICK, ALL = 18, 300


def check_plan(disguise, result):
    """Returns what the plan is truly worth."""
    case, x, sign = disguise.case, disguise.first_stage(result), disguise.sign
    reported = sign * np.array([*result.scenario_values.values()])
    holds = np.ones(len(case.p), bool)
    for constraint in result.chance_constraints:
        holds[[int(name) for name in constraint.giving_way]] = False
        assert case.p @ ~holds <= case.alpha + 1e-9, "too many violations"
    # A row that no slack can mend may be missed by a solver's tolerance.
    least, most = (
        disguise.in_money(np.where(holds, *case.costs_at(x, tolerance)[::-1]))
        for tolerance in (2e-5, EXACT)
    )
    rounding = disguise.money * (2e-5 + 1e-13 * case.penalty) + 2e-6 * np.abs(reported)
    assert (reported >= least - rounding).all(), "a scenario costs more than reported"
    if result.recourse_gap == 0:
        assert (reported <= most + rounding).all(), "a scenario costs less than reported"
    assert sign * result.objective == pytest.approx(disguise.value(reported, 2e-6), rel=1e-7)
    assert case.matrix[0, 0, :3] @ x <= case.sides[0, 1, 0] + 2e-5, "the budget is broken"
    return disguise.value_at(x)


def check(seed, methods=("auto", "extensive"), penalty=None, amount=None, **options):
    disguise = Disguise(case := Case(seed, penalty), amount)
    model, goal = disguise.model(), disguise.goal() | options
    results = {method: solve(model, method=method, time_limit=60, **goal) for method in methods}
    plans = [result for result in results.values() if result.first_stage is not None]
    values = [*map(disguise.value_at, case.proposals()), *(check_plan(disguise, r) for r in plans)]
    best = min(values, default=math.inf)
    rounding = disguise.money * (2e-5 + 1e-13 * case.penalty)
    for method, result in results.items():
        if result.status == "infeasible":
            assert best == math.inf, f"{method} missed a plan"
        elif result.bound is not None:
            allowed = rounding + 2e-6 * abs(best)
            assert disguise.sign * result.bound <= best + allowed, f"{method} has a false bound"
    for plan in plans:
        again = evaluate(model, first_stage=plan.first_stage, **goal)
        assert again.objective == pytest.approx(plan.objective, rel=1e-4, abs=rounding), "evaluate"
    for method, result in results.items():
        assert result.status in ("optimal", "infeasible"), f"{method} has no proof"
        if result.status == "optimal":
            assert result.bound == pytest.approx(result.objective, rel=1.1e-4, abs=rounding)


@pytest.mark.parametrize("seed", [*range(QUICK), *map(slow, range(QUICK, ALL))])
def test_a_mutated_model(seed):
    check(seed)


@pytest.mark.parametrize(
    ("seed", "penalty", "amount"),
    [(262, 1e9, 1), (716, 10, 1e-5), slow(205, 1e9, 1), slow(626, 1e9, 1e8), slow(987, 1e9, 1)],
)
def test_the_ends_of_the_range(seed, penalty, amount):
    check(seed, penalty=penalty, amount=amount)
