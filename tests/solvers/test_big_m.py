"""The indicator on Pyomo models, the derived M, and an M that the user gives."""

import itertools

import example_4_5
import numpy as np
import pyomo.environ as pyo
import pytest
from mpisppy.opt.ef import ExtensiveForm
from mpisppy.opt.ph import PH
from mpisppy.utils import sputils
from random_models import FIRST_STAGES, RECOURSES, Truth, costs_at, random_scenarios
from small_models import farmer_model, newsvendor

from mpisppy_excessprob import (
    ExcessProbabilityExtension,
    InputError,
    PyomoModel,
    add_excess_probability,
    excess_scenario_creator,
    solve,
)
from mpisppy_excessprob.inputs.compile import compile_scenario
from mpisppy_excessprob.solvers import Solver, open_backend
from mpisppy_excessprob.solvers.big_m import derive_big_m
from mpisppy_excessprob.solvers.pyomo_model import add_program

FARMER_RISK = {"threshold": -55000, "weight": 30000}


def big_m_of(scenario):
    size = len(scenario.first_stage_names)
    return derive_big_m(scenario.program, size, Solver(open_backend()), scenario.name)


def extensive_form(model, creator=None, **keywords):
    ef = ExtensiveForm(
        {"solver": "highs"},
        model.scenario_names,
        creator or model.scenario_creator,
        scenario_creator_kwargs=model.scenario_creator_kwargs,
        **keywords,
    )
    return ef, ef.solve_extensive_form({"mip_rel_gap": 0})


@pytest.mark.parametrize("recourse", ["continuous", "mixed", "integer"])
def test_derived_m_bounds_the_cost_at_every_first_stage(recourse):
    points = [np.array([a, b], float) for a in (0, 1, 4) for b in (0, 3, 4)]
    for seed in range(6):
        scenario = random_scenarios(seed, "integer", recourse)[0]
        costs = [costs_at([scenario], x)[0] for x in points]
        assert (
            max((cost for cost in costs if cost < np.inf), default=-np.inf)
            <= big_m_of(scenario)
            < np.inf
        )


def test_m_where_the_lp_maximum_is_unbounded():
    # x at its most, and a shortage that covers the demand even at x = 0.
    scenario = compile_scenario(newsvendor().scenario_creator("s2"), "s2").scenario
    assert big_m_of(scenario) == pytest.approx(20 + 3 * 10, rel=1e-5)
    # An equation needs a recourse that moves with x: y = 1 or 0, and the rest in the slacks.
    scenario = compile_scenario(example_4_5.scenario_creator("scen2"), "scen2").scenario
    assert 2 / 3 <= big_m_of(scenario) <= 13 / 12 + 1e-5


def unbounded_above(model, j):
    model.x.setub(None)


def test_error_says_what_to_pass_where_no_m_exists():
    scenario = newsvendor(unbounded_above).scenario_creator("s0")
    with pytest.raises(InputError, match=r"scenario s0.*big_m=M"):
        add_excess_probability(scenario, threshold=14, weight=10)
    add_excess_probability(scenario, threshold=14, weight=10, big_m=100)
    assert scenario.excess.theta.is_binary()
    with pytest.raises(InputError, match="already has"):
        add_excess_probability(scenario, threshold=14, weight=10, big_m=100)


@pytest.mark.parametrize("sign", [1, -1])
def test_wrapped_creator(sign):
    model = farmer_model(sense=pyo.minimize if sign == 1 else pyo.maximize)
    creator = excess_scenario_creator(model.scenario_creator, threshold=-55000 * sign, weight=30000)
    ef, _ = extensive_form(model, creator)
    assert ef.get_objective_value() == pytest.approx(-107428.571429 * sign, rel=1e-6)


def test_pure_risk_on_example_4_5():
    risk = {"threshold": example_4_5.THRESHOLD, "weight": 1, "mean_weight": 0}
    creator = excess_scenario_creator(example_4_5.scenario_creator, **risk)
    ef = ExtensiveForm({"solver": "highs"}, list(example_4_5.SCENARIOS), creator)
    ef.solve_extensive_form()
    assert ef.get_objective_value() == pytest.approx(0)
    assert ef.get_root_solution()["x"] == pytest.approx(7 / 12)


def test_extension_on_an_extensive_form():
    ef, results = extensive_form(
        farmer_model(), extensions=ExcessProbabilityExtension, extension_kwargs=FARMER_RISK
    )
    assert ef.get_objective_value() == pytest.approx(-107428.571429, rel=1e-6)
    assert ef.extobject.result.excess_probability == 0
    result = ef.extobject.report(results)
    assert (result.status, result.mean) == ("optimal", pytest.approx(-107428.571429))


def ph_options():
    return {
        "solver_name": "gurobi_persistent",
        "PHIterLimit": 60,
        "defaultPHrho": 1,
        "convthresh": 1e-4,
        "verbose": False,
        "display_progress": False,
        "display_timing": False,
        "iter0_solver_options": {},
        "iterk_solver_options": {},
        "excess_probability_options": {"threshold": -60000, "weight": 300},
    }


def test_the_extension_refuses_variable_probabilities():
    """A wrapped creator has run before the host sets them."""
    model, options = farmer_model(), ph_options()
    settings = options["excess_probability_options"]
    creator = excess_scenario_creator(model.scenario_creator, **settings)
    keywords = {"scenario_creator": creator, "variable_probability": lambda scenario: []}
    with pytest.raises(InputError, match="variable probabilities"):
        PH(options, model.scenario_names, extensions=ExcessProbabilityExtension, **keywords)
    with pytest.raises(InputError, match="variable probabilities"):
        ExcessProbabilityExtension.register({"opt_kwargs": keywords}, **settings)


def test_extension_on_ph():
    model = farmer_model()
    ph = PH(
        ph_options(),
        model.scenario_names,
        model.scenario_creator,
        scenario_creator_kwargs=model.scenario_creator_kwargs,
        extensions=ExcessProbabilityExtension,
    )
    _, objective, _ = ph.ph_main()
    # The weight is too small to move the risk-neutral optimum, where one scenario exceeds.
    assert objective == pytest.approx(-108390 + 100, abs=20)
    result = ph.extobject.result
    assert result.mean == pytest.approx(-108390, abs=20)
    assert result.excess_probability == pytest.approx(1 / 3)


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_an_m_that_cuts_off_a_solution_is_reported(method):
    result = solve(newsvendor(), threshold=14, weight=1, big_m=16, method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(7.8))
    assert "big_m=16 cuts off" in result.message
    assert "s2" in result.message


@pytest.mark.parametrize("method", ["auto", "extensive"])
@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_a_huge_m_does_not_hide_a_small_excess(solver, method):
    def change(model, j):
        model.x.setub(7.5)

    risk = {"threshold": 14, "weight": 10, "big_m": 1e8}
    result = solve(newsvendor(change), method=method, solver_name=solver, **risk)
    assert (result.status, result.excess_probability) == ("optimal", pytest.approx(0.2))
    assert result.objective == pytest.approx(9.6)


def test_variables_named_like_ours_are_left_alone():
    scenario = newsvendor().scenario_creator("s2")
    scenario.excess = pyo.Var(initialize=1)
    add_excess_probability(scenario, threshold=14, weight=10)
    assert scenario.excess.value == 1
    assert sputils.find_active_objective(scenario) is scenario.excess_.objective


def test_a_bound_that_rests_on_the_given_m_says_so():
    result = solve(newsvendor(), threshold=14, weight=10, big_m=16, method="extensive")
    assert "holds only if big_m=16" in result.message
    assert (
        solve(newsvendor(), threshold=14, weight=10, big_m=99, method="extensive").message is None
    )


def as_pyomo(scenarios):
    def create(name):
        scenario = next(s for s in scenarios if s.name == name)
        model = pyo.ConcreteModel(name)
        model.z = pyo.Var(range(len(scenario.program.cost)))
        variables = list(model.z.values())
        add_program(model, variables, scenario.program, scenario.maximize)
        sputils.attach_root_node(model, 0, variables[: len(scenario.first_stage_names)])
        model._mpisppy_probability = float(scenario.probability)
        return model

    return PyomoModel(create, [scenario.name for scenario in scenarios])


def with_extension(model, **risk):
    return extensive_form(model, extensions=ExcessProbabilityExtension, extension_kwargs=risk)


@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 14), marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore:big_m is too large")
def test_a_huge_m_is_tightened(seeds):
    for seed, kinds in itertools.product(seeds, itertools.product(FIRST_STAGES, RECOURSES)):
        scenarios = random_scenarios(seed, *kinds)
        truth = Truth(scenarios, seed=seed)
        if (optimum := truth.optimum(10)) == np.inf:
            continue
        risk = {"threshold": truth.threshold, "weight": 10, "big_m": truth.sign * 1e8}
        ef, results = with_extension(as_pyomo(scenarios), **risk)
        result = ef.extobject.report(results)
        if result.bound is None:
            assert result.status != "optimal" and "too large" in result.message
            continue
        assert truth.sign * ef.get_objective_value() == pytest.approx(optimum, abs=1e-3), seed
        assert truth.sign * result.bound <= optimum + 1e-4, (seed, kinds)
        assert truth.sign * result.objective >= optimum - 1e-4, (seed, kinds)
        if result.status == "optimal":
            assert truth.sign * result.objective == pytest.approx(optimum, rel=2e-4, abs=1e-4)


def test_no_proof_rests_on_a_hopeless_m():
    with pytest.warns(UserWarning, match="too large"):
        ef, results = with_extension(
            newsvendor(unbounded_above), threshold=14, weight=10, big_m=1e8
        )
    result = ef.extobject.report(results)
    assert (result.status, result.bound) == ("node_limit", None)
    assert "too large" in result.message and result.objective >= 9.2 - 1e-4


@pytest.mark.parametrize(("big_m", "words"), [(16, "holds only if"), (40, "")])
def test_the_extension_says_when_its_bound_rests_on_the_given_m(big_m, words):
    """M = 16 cuts off the optimum, 7.8. M = 40 follows from the objective of the plan."""
    ef, results = with_extension(newsvendor(), threshold=14, weight=1, big_m=big_m)
    message = ef.extobject.report(results).message or ""
    assert words in message and bool(words) == bool(message)


def test_the_extension_keeps_a_row_across_scenarios():
    """The first scenario must be as short as the last: x = 10 costs 10, and x = 4 costs 16.6."""
    ef, _ = with_extension(newsvendor(), threshold=14, weight=1, big_m=200)
    ef.ef.fair = pyo.Constraint(expr=ef.ef.s0.short >= ef.ef.s2.short)
    ef.extobject.pre_solve()
    result = ef.extobject.report(ef.solve_extensive_form())
    assert (result.status, result.objective) == ("optimal", pytest.approx(10))
