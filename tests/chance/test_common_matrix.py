"""Chance constraints whose scenarios differ only in their sides, so that a ray serves them all."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from generators.call_centre import call_centre
from generators.reliable_network import reliable_network
from generators.service_level import service_level
from generators.transport import transport
from parts import CheckedKit
from random_models import by_solver_tree, session_for, with_master
from scipy import sparse
from scipy.optimize import linprog

import mpisppy_excessprob
from mpisppy_excessprob.base.scenario import Program, Scenario
from mpisppy_excessprob.risk.preference import Risk
from mpisppy_excessprob.search.protocols import Relaxation
from mpisppy_excessprob.tasks.solve import solve

SIZE, COUNT, MOST = 3, 7, 9.0


class Stocks:
    """Stock i serves need i, or the next at a half. Where z is 1, every need is met."""

    def __init__(self, seed, is_integer=False):
        rng = np.random.default_rng(seed)
        self.needs = rng.integers(1, 7, (COUNT, SIZE)) + rng.choice([0, 0.3], (COUNT, SIZE))
        self.p = rng.dirichlet(np.ones(COUNT)) if seed % 2 else np.full(COUNT, 1 / COUNT)
        self.alpha, self.prices = [0.2, 2 / 7, 0.3, 0.0][seed % 4], rng.uniform(1, 3, SIZE)
        eye, none = np.eye(SIZE), np.zeros((SIZE, 1))
        self.moves = 0.5 * np.roll(eye, 1, axis=0) - eye
        self.scenarios = []
        for j, needs in enumerate(self.needs):
            rows = np.block([[eye, self.moves, -needs[:, None]], [eye, -eye, none]])
            program = Program(
                np.r_[self.prices, np.zeros(SIZE + 1)],
                sparse.csr_array(rows),
                np.zeros(2 * SIZE),
                np.full(2 * SIZE, np.inf),
                np.zeros(2 * SIZE + 1),
                np.r_[[MOST] * SIZE, [np.inf] * SIZE, 1],
                np.r_[[is_integer] * SIZE, [False] * SIZE, True],
            )
            scenario = Scenario(f"s{j}", self.p[j], program, tuple("abc"))
            self.scenarios.append(replace(scenario, indicators={"z": 2 * SIZE}))

    def plans(self, cost):
        """For each choice of violations, the x that is least by this cost."""
        for violations in map(np.array, itertools.product((0, 1), repeat=COUNT)):
            if self.p @ violations <= self.alpha + 1e-9:
                held = self.needs[violations == 0]
                own = np.vstack([self.moves, -np.eye(SIZE)])
                rows = np.hstack(
                    [np.tile(np.eye(SIZE), (2 * len(held), 1)), np.kron(np.eye(len(held)), own)]
                )
                needs = np.hstack([held, 0 * held]).ravel()
                bounds = [(0, MOST)] * SIZE + [(0, None)] * held.size
                found = linprog(np.r_[cost, np.zeros(held.size)], -rows, -needs, bounds=bounds)
                yield found.x[:SIZE], violations

    def session(self, **options):
        return session_for(self.scenarios, cc_indicator_var="z", cc_alpha=self.alpha, **options)


def kit_of(session):
    session.state.begin(goal := session.goal(Risk.of(session.options, None)))
    session.state.incumbent.aim(goal)
    return CheckedKit(session.supplies())


@pytest.mark.parametrize("seed", range(6))
def test_each_ray_s_cuts_keep_the_plan_that_comes_nearest_to_breaking_them(seed):
    stocks, rng = Stocks(seed), np.random.default_rng(seed)
    kit, cuts = kit_of(stocks.session()), []
    for x in 5 * rng.random((4, SIZE)):
        kit.evaluator.cut_at(x, COUNT + rng.permutation(COUNT)[:2])
        kit.mixing.separate(x)
        cuts += kit.mixing.cuts(x, rng.random((1, COUNT)) / 4, kit.first.box, kit.form.allowances)
    assert len(kit.evaluator.pools.rays) and len(kit.mixing.quantile_cuts.rows)
    rows = [row for own in cuts for row in zip(*own, strict=True)]
    for slope, intercept, indicators, rises in rows[:: 1 + len(rows) // 2]:
        excesses = [
            slope @ x + intercept - rises @ violations[indicators]
            for x, violations in stocks.plans(-slope)
        ]
        assert max(excesses) == pytest.approx(0, abs=1e-6)
    for *slope, intercept in kit.mixing.quantile_cuts.rows[:1]:
        slope = np.array(slope)
        assert max(slope @ x for x, _ in stocks.plans(-slope)) <= 1e-6 - intercept


@pytest.mark.parametrize("strategy", [with_master, by_solver_tree])
@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_is_that_of_the_best_choice_of_violations(seed, strategy):
    stocks = Stocks(seed)
    result = solve(stocks.session(strategy=strategy, rel_gap=1e-6))
    optimum = min(stocks.prices @ x for x, _ in stocks.plans(stocks.prices))
    assert result.status == "optimal"
    assert (result.objective, result.bound) == pytest.approx((optimum, optimum), abs=1e-4)


def test_a_feasibility_cut_is_of_the_worst_conflict_alone():
    """Two stocks, each with its own need."""
    rows, upper = sparse.csr_array([[1.0, 0, -3], [0, 1, -5]]), np.array([9.0, 9, 1])
    sides = np.zeros(2), np.full(2, np.inf)
    program = Program(np.array([1.0, 1, 0]), rows, *sides, np.zeros(3), upper, upper == 1)
    scenario = replace(Scenario("s", 1.0, program, ("a", "b")), indicators={"z": 2})
    evaluator = session_for([scenario], cc_indicator_var="z", cc_alpha=0.0).evaluator
    batch = evaluator.cut_at(np.zeros(2), np.array([1]))
    assert (batch.slopes[0] / batch.intercepts[0]).tolist() == pytest.approx([0, -1 / 5])


@pytest.mark.parametrize(("count", "substitute"), [(8, 0.0), (8, 1.0), (120, 1.0)])
def test_a_tiny_slope_counts_where_its_variable_is_vast(count, substitute):
    """Two steps each yield 1e-5 of their input, and a substitute costs three times as much."""
    needs, upper, scenarios = np.linspace(1, 8, count), np.array([9e10, 9, np.inf, np.inf, 1]), []
    for j, need in enumerate(needs):
        rows = [[1e-5, 0, -1, 0, 0], [0, 0, 1e-5, -1, 0], [0, substitute, 0, 1, -need]]
        cost, sides = np.array([1e-10, 3, 0, 0, 0]), (np.zeros(3), np.full(3, np.inf))
        program = Program(cost, sparse.csr_array(rows), *sides, np.zeros(5), upper, upper == 1)
        scenario = Scenario(f"s{j}", 1 / count, program, ("a", "b"))
        scenarios.append(replace(scenario, indicators={"z": 4}))
    result = solve(session_for(scenarios, cc_indicator_var="z", cc_alpha=0.25, rel_gap=1e-6))
    optimum = needs[3 * count // 4 - 1]
    assert result.status == "optimal"
    assert (result.objective, result.bound) == pytest.approx((optimum, optimum), rel=1e-5)


def test_a_dive_chooses_who_violates():
    stocks = Stocks(6, is_integer=True)
    optimum = solve(stocks.session(method="extensive")).objective
    kit = kit_of(stocks.session(without=["mixing"]))
    known = kit.make("cuts")(root := kit.state.root(), Relaxation())
    assert kit.incumbent.value > 1.3 * optimum
    kit.make("diving")(root, known)
    assert optimum - 1e-6 <= kit.incumbent.value < 1.3 * optimum


@pytest.mark.parametrize(
    "model",
    [
        transport(2, 4, 12),
        service_level(5, 12),
        call_centre(3, 4, 8),
        reliable_network(4, 12, 5, 10),
    ],
    ids=["transport", "service level", "call centre", "network"],
)
def test_planning_models_match_their_extensive_form(model, tmp_path):
    model.write(tmp_path)
    asked = {"cc_indicator_var": "served", "cc_alpha": 0.25, "rel_gap": 1e-6}
    source = mpisppy_excessprob.SmpsModel(tmp_path)
    truth = mpisppy_excessprob.solve(source, method="extensive", **asked)
    result = mpisppy_excessprob.solve(
        source, without=["points", "concurrent_extensive_form"], **asked
    )
    assert (result.status, truth.status) == ("optimal", "optimal")
    assert (result.objective, result.bound) == pytest.approx((truth.objective,) * 2, rel=1e-5)
