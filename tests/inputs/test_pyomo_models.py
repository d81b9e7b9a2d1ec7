"""The models that people really have, and those that must be refused by name."""

import math
import sys

import highspy
import pyomo.environ as pyo
import pytest
from marks import slow
from mpisppy.scenario_tree import ScenarioNode
from mpisppy.utils import sputils
from small_models import farmer_model, newsvendor

from mpisppy_excessprob import InputError, PyomoModel, evaluate, solve

METHODS = pytest.mark.parametrize("method", ["auto", "lagrangian", "extensive"])
RISK = {"threshold": 14, "weight": 10}


def check(result, objective, probability=0.0, x=None):
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(objective, rel=1e-4)
    assert result.excess_probability == pytest.approx(probability)
    sign = 1 if result.sense == "minimize" else -1
    assert sign * result.bound <= sign * objective + 1e-8 * abs(objective)
    if x is not None:
        assert result.first_stage["x"] == pytest.approx(x, rel=1e-4)


def set_cost(expression):
    def change(model, j):
        model.cost.expr = expression(model, j)

    return change


def first_stage(model, *variables):
    sputils.attach_root_node(model, 0, list(variables))


def in_blocks(model, j):
    model.inner = pyo.Block()
    model.inner.penalty = pyo.Expression(expr=3 * model.short)
    model.inner.meet = pyo.Constraint(expr=model.meet.expr)
    model.meet.deactivate()
    model.cost.expr = model.x + model.inner.penalty
    model.off = pyo.Block()
    model.off.absurd = pyo.Constraint(expr=model.x**2 >= 1e6)
    model.off.deactivate()


def fixed_factor(model, j):
    model.price = pyo.Var(initialize=3)
    model.price.fix()
    model.cost.expr = model.x + model.price * model.short


def unbounded_x(model, j):
    model.x.bounds = None, None


def unused_in_all(model, j):
    model.spare = pyo.Var()
    first_stage(model, model.x, model.spare)


def unused_in_some(model, j):
    model.spare = pyo.Var()
    first_stage(model, model.x, model.spare)
    if j == 1:
        model.use = pyo.Constraint(expr=model.spare >= 5 + model.short)


def fixed_first_stage(model, j):
    model.on = pyo.Var(domain=pyo.Binary, initialize=1)
    model.on.fix()
    model.only_if_on = pyo.Constraint(expr=model.x <= 20 * model.on)
    first_stage(model, model.x, model.on)


def listed_twice(model, j):
    first_stage(model, model.x, model.x)


@METHODS
@pytest.mark.parametrize(
    "change",
    [
        in_blocks,
        fixed_factor,
        unbounded_x,
        unused_in_all,
        unused_in_some,
        fixed_first_stage,
        listed_twice,
    ],
)
def test_same_problem_in_another_form(change, method):
    check(solve(newsvendor(change), method=method, **RISK), 9.2, x=8)


@METHODS
def test_maximisation_with_a_constant(method):
    def change(model, j):
        model.cost.expr, model.cost.sense = 100 - model.cost.expr, pyo.maximize

    result = solve(newsvendor(change), threshold=86, weight=10, method=method)
    check(result, 90.8, x=8)
    assert result.scenario_values == pytest.approx({"s0": 92, "s1": 92, "s2": 86})
    check(solve(newsvendor(change), threshold=86, weight=5, method=method), 91.4, 0.2, x=4)


@METHODS
@pytest.mark.parametrize("probabilities", [None, ("uniform",) * 3])
def test_equal_probabilities(probabilities, method):
    model = newsvendor(demands=(2, 4, 10, 3), probabilities=probabilities and ("uniform",) * 4)
    check(solve(model, method=method, **RISK), 9.5, x=8)


@METHODS
def test_scenario_of_probability_zero_costs_nothing_but_must_be_feasible(method):
    model = newsvendor(demands=(2, 4, 10, 1000), probabilities=(0.5, 0.3, 0.2, 0))
    check(solve(model, method=method, **RISK), 9.2, x=8)

    def change(model, j):
        model.short.setub(0 if j == 3 else None)

    model = newsvendor(change, (2, 4, 10, 9), (0.5, 0.3, 0.2, 0))
    check(solve(model, method=method, **RISK), 9.6, x=9)


@METHODS
@pytest.mark.parametrize("count", [1, 4])
def test_identical_scenarios_at_gap_zero(count, method):
    model = newsvendor(demands=(10,) * count, probabilities=None)
    result = solve(model, threshold=10, weight=5, rel_gap=0, method=method)
    check(result, 10, x=10)
    assert result.rel_gap == 0


@METHODS
def test_scenario_unbounded_alone(method):
    """The first scenario gains from any x, but the others lose more."""

    def change(model, j):
        model.x.setub(None)
        model.cost.expr = (-1, 3, 3)[j] * model.x + 3 * model.short

    # Costs at x = 4: (-4, 12, 30), mean 7.6; beyond that the mean rises.
    check(solve(newsvendor(change), method=method, **RISK), 9.6, 0.2, x=4)


@METHODS
@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_costs_of_any_scale(unit, method):
    model = newsvendor(set_cost(lambda model, j: unit * model.cost.expr))
    risk = {"threshold": 14 * unit, "weight": 10 * unit, "tolerance": 1e-6 * min(1, unit)}
    check(solve(model, method=method, **risk), 9.2 * unit, x=8)


@METHODS
def test_wide_tie_margin_is_part_of_the_objective(method):
    """With costs near 1e-6, the default margin lets the third scenario cost 15 rather than 14."""
    model = newsvendor(set_cost(lambda model, j: 1e-6 * model.cost.expr))
    check(solve(model, threshold=14e-6, weight=1e-5, method=method), 9.0e-6, x=7.5)


@METHODS
@pytest.mark.parametrize(("threshold", "probability"), [(1e7, 0), (-1e7, 1)])
def test_threshold_beyond_every_cost(threshold, probability, method):
    result = solve(newsvendor(), threshold=threshold, weight=10, method=method)
    check(result, 7.6 + 10 * probability, probability, x=4)


def test_after_highs_ran_with_other_threads():
    for _ in range(2):
        highspy.Highs.resetGlobalScheduler(True)
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 2)
        highs.minimize(highs.addIntegral(1, 2))
        check(solve(newsvendor(), **RISK), 9.2)
        assert highs.run() == highspy.HighsStatus.kOk


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "lagrangian"])
def test_more_than_a_hundred_continuous_variables(method):
    risk = {"threshold": -55000 * 40, "weight": 30000 * 40}
    result = solve(farmer_model(crops_multiplier=40), method=method, **risk)
    assert len(result.first_stage) == 120
    check(result, -107428.571429 * 40)


@METHODS
def test_infeasible_scenario_is_named(method):
    def change(model, j):
        model.short.setub(0)

    result = solve(newsvendor(change, demands=(2, 25, 10)), method=method, **RISK)
    assert (result.status, result.objective) == ("infeasible", None)
    assert "scenario s1 " in result.message


@METHODS
def test_scenarios_that_contradict_each_other(method):
    def change(model, j):
        model.short.setub(1)
        model.little_waste = pyo.Constraint(expr=model.x - model.short <= model.demand + 1)

    result = solve(newsvendor(change), method=method, **RISK)
    assert result.status == "infeasible"
    assert "no first stage suits them all" in result.message


@METHODS
@pytest.mark.parametrize("in_recourse", [False, True])
def test_unbounded_problem_names_a_scenario(in_recourse, method):
    def change(model, j):
        model.x.setub(None)
        if j == 1:
            model.cost.expr = -model.short if in_recourse else -10 * model.x

    result = solve(newsvendor(change), method=method, **RISK)
    assert (result.status, result.bound) == ("unbounded", None)
    assert "scenario s1 " in result.message


def nonlinear_row(model, j):
    model.curved = pyo.Constraint(expr=model.x * model.short <= 50)


def with_sos(model, j):
    model.pair = pyo.Var([0, 1], bounds=(0, 1))
    model.either = pyo.SOSConstraint(var=model.pair, sos=1)


def another_later_node(model, j):
    node = ScenarioNode("ROOT_0", 1.0, 2, 0, [model.short] * bool(j), model, parent_name="ROOT")
    model._mpisppy_node_list.append(node)


def another_first_stage(model, j):
    if j == 2:
        first_stage(model, model.x, model.short)


def second_objective(model, j):
    model.other = pyo.Objective(expr=model.x)


def mixed_senses(model, j):
    model.cost.sense = pyo.maximize if j else pyo.minimize


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (nonlinear_row, "s0: the constraint curved is nonlinear"),
        (set_cost(lambda model, j: model.x**2), "objective cost is nonlinear"),
        (with_sos, "SOS constraint either"),
        (another_later_node, "share the node ROOT_0, but list different variables"),
        (another_first_stage, "different first-stage variables: only one has short"),
        (set_cost(lambda model, j: math.nan * model.x), "NaN"),
        (lambda model, j: model.demand.set_value(math.nan), "NaN"),
        (lambda model, j: model.x.setub(math.nan), "NaN"),
        (lambda model, j: model.cost.deactivate(), "no active objective"),
        (second_objective, r"several active objectives \(cost, other\)"),
        (mixed_senses, "minimises and the other maximises"),
        (lambda model, j: setattr(model, "_mpisppy_probability", 0.2), "add up to 0.6"),
        (lambda model, j: setattr(model, "_mpisppy_probability", -1), "probability -1"),
        (lambda model, j: delattr(model, "_mpisppy_node_list"), "no first stage"),
    ],
)
def test_refused_model(change, words):
    with pytest.raises(InputError, match=words):
        solve(newsvendor(change), **RISK)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weight": 1}, "threshold is required"),
        ({"threshold": 1}, "give weight"),
        ({"threshold": 1, "weight": -2}, "at least 0, not -2"),
        ({"threshold": math.nan, "weight": 1}, "finite number, not nan"),
        ({"threshold": 1, "max_prob": 1.5}, "between 0 and 1, not 1.5"),
        ({"threshold": 1, "weight": 0, "mean_weight": 0}, "no objective"),
        ({**RISK, "wieght": 1}, "unknown option: wieght"),
        ({**RISK, "resolution": 0.1}, "does not apply to solve"),
        ({**RISK, "solver_name": "nonesuch"}, "'nonesuch' is not available"),
        ({**RISK, "solver_options": {"nonesuch": 1}}, "nonesuch=1"),
        ({**RISK, "solver_name": "gurobi", "solver_options": {"nonesuch": 1}}, "nonesuch=1"),
        ({**RISK, "checkpoint": "no/such/folder/file"}, "cannot be written"),
    ],
)
def test_refused_option(options, words):
    with pytest.raises(InputError, match=words):
        solve(newsvendor(), **options)


@pytest.mark.parametrize(
    "name", ["appsi_highs", "gurobi_persistent", "gurobi_direct", "cplex_direct"]
)
def test_solver_names(name):
    check(solve(newsvendor(), solver_name=name, **RISK), 9.2, x=8)


@pytest.mark.parametrize("name", ["gurobi", slow("cplex_direct")])
def test_licence_limit_gets_a_plain_message(name):
    with pytest.raises(InputError, match=r"licence.*does not cover a model of \d+ variables"):
        solve(farmer_model(30, crops_multiplier=10), solver_name=name, method="extensive", **RISK)


def test_a_creator_that_exits_raises_instead():
    with pytest.raises(RuntimeError, match="scenario first exited"):
        solve(PyomoModel(sys.exit, ["first"]), **RISK)


def test_errors_in_the_model_name_the_scenario():
    with pytest.raises(KeyError) as raised:
        evaluate(PyomoModel({}.__getitem__, ["first"]), threshold=0, first_stage={})
    assert "scenario first" in raised.value.__notes__[0]
