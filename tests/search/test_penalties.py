"""Large penalties and amounts, on models whose answers are known by hand."""

import forked
import pyomo.environ as pyo
import pytest

from mpisppy_excessprob import TableModel, evaluate, frontier, solve

METHODS = ("auto", "extensive", "lagrangian")
DEMANDS = [{"demand": demand} for demand in (3.1, 5.3, 7.7, 9.1)]


def plant(penalty, domain=pyo.Reals):
    """Capacity yields 0.7 for 1, and up to 2 more can be bought at 3. The penalty forces a capacity
    of 7.1 / 0.7, at which only the last two scenarios buy: 2 and 0.6, or 1 if that is whole."""

    def build(row):
        m = pyo.ConcreteModel()
        m.capacity, m.unmet = pyo.Var(bounds=(0, 20)), pyo.Var(bounds=(0, None))
        m.bought = pyo.Var(domain=domain, bounds=(0, 2))
        m.meet = pyo.Constraint(expr=0.7 * m.capacity + m.bought + m.unmet >= row["demand"])
        m.cost = pyo.Objective(expr=1.3 * m.capacity + 3 * m.bought + penalty * m.unmet)
        return m

    return TableModel(build, DEMANDS, ["capacity"])


LEAST_CAPACITY = 7.1 / 0.7


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize(("domain", "bought"), [(pyo.Reals, 2.6), (pyo.Integers, 3)])
def test_a_shortage_within_the_solver_s_tolerance_is_paid_for(solver, domain, bought):
    model, goal = plant(1e9, domain), {"threshold": 99, "solver_name": solver}
    for short in (0, 1e-11, 1e-9, 3e-8, 5e-7):
        result = evaluate(model, first_stage={"capacity": LEAST_CAPACITY - short / 0.7}, **goal)
        expected = 1.3 * LEAST_CAPACITY + (3 * bought + 1e9 * short) / 4
        assert result.mean == pytest.approx(expected, abs=1e-4), short


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("penalty", [1e9, 1e11])
def test_a_steep_penalty_gets_a_proof(penalty, method):
    result = solve(plant(penalty), threshold=16, weight=1, method=method)
    optimum = pytest.approx(1.3 * LEAST_CAPACITY + 3 * 2.6 / 4 + 1 / 4, rel=1e-4)
    assert (result.status, result.objective, result.bound) == ("optimal", optimum, optimum)


@pytest.mark.parametrize("method", METHODS[:2])
def test_beyond_the_range_no_bound_is_claimed(method):
    model = plant(1e17)
    result = solve(model, threshold=16, weight=1, method=method, time_limit=60)
    assert (result.status, result.bound) == ("interrupted", None)
    assert "coefficient 1e+17 of unmet in scenario 0" in result.message
    again = evaluate(model, first_stage=result.first_stage, threshold=16, weight=1)
    assert again.objective == pytest.approx(result.objective)


def test_beyond_the_range_no_point_of_a_frontier_is_proved():
    traced = frontier(plant(1e17), threshold=16, time_limit=60)
    assert traced.status == "interrupted"
    assert not any(point.proved for point in traced.points)


def grants(domain, costs, budget):
    """Each project gains 10, and funding costs 1."""

    def build(row):
        m, is_switch = pyo.ConcreteModel(), domain is pyo.Binary
        m.fund = pyo.Var(domain=domain, bounds=(0, 1 if is_switch else budget))
        m.do = pyo.Var(range(len(costs)), domain=pyo.Binary)
        money = budget * m.fund if is_switch else m.fund
        m.pay = pyo.Constraint(expr=sum(c * m.do[k] for k, c in enumerate(costs)) <= money)
        m.cost = pyo.Objective(expr=money / budget - row["gain"] * sum(m.do.values()))
        return m

    return TableModel(build, [{"gain": 8}, {"gain": 12}], ["fund"])


@pytest.mark.parametrize("domain", [pyo.Binary, pyo.Reals])
@pytest.mark.parametrize(("budget", "optimum"), [(603_722_371.3, -29), (603_722_371.29, None)])
def test_a_budget_can_be_used_to_the_cent_and_no_further(domain, budget, optimum):
    costs = (301_611_111.1, 201_111_130.1, 101_000_130.1)
    assert sum(costs) > 603_722_371.3
    model = grants(domain, costs, budget)
    optimum = optimum or -20 + (1 if domain is pyo.Binary else sum(costs[1:]) / budget)
    result = solve(model, threshold=0, weight=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    again = evaluate(model, first_stage=result.first_stage, threshold=0, weight=1)
    assert again.objective == pytest.approx(result.objective)
    done = sum(value for name, value in result.recourse("0").items() if name.startswith("do"))
    assert done == (3 if optimum == -29 else 2)


def test_evaluate_holds_whole_numbers_to_their_budget():
    def build(row):
        m = pyo.ConcreteModel()
        m.buy = pyo.Var(range(2), domain=pyo.Binary)
        m.budget = pyo.Constraint(expr=5e8 * m.buy[0] + (5e8 + 1) * m.buy[1] <= 1e9)
        m.cost = pyo.Objective(expr=-m.buy[0] - m.buy[1])
        return m

    plan = {"buy[0]": 1, "buy[1]": 1}
    result = evaluate(TableModel(build, [{}], ["buy"]), first_stage=plan, threshold=0)
    assert result.status == "infeasible"


MODULE = """
import pyomo.environ as pyo
from mpisppy.utils import sputils

def scenario_creator(name):
    m, need = pyo.ConcreteModel(name), (2, 4, 9)[int(name[1:])]
    m.own = pyo.Var(bounds=(0, 1))
    m.hired, m.lost = pyo.Var(domain=pyo.NonNegativeIntegers), pyo.Var(bounds=(0, None))
    m.served = pyo.Var(domain=pyo.Binary)
    m.meet = pyo.Constraint(expr=m.own + m.hired + m.lost >= need)
    m.link = pyo.Constraint(expr=m.lost <= need * (1 - m.served))
    m.cost = pyo.Objective(expr=m.own + 50 * m.hired + {price} * m.lost)
    sputils.attach_root_node(m, m.own, [m.own])
    return m

def scenario_names_creator(num_scens, start=None):
    return [f"s{{k}}" for k in range(num_scens)]

def inparser_adder(cfg):
    cfg.num_scens_required()

def kw_creator(cfg):
    return {{}}
"""
STOCK = "solve --module-name fleet --num-scens 3 --EF --tee-EF --excess-threshold 60 "


@pytest.mark.slow
def test_the_host_s_m_covers_a_recourse_that_a_chance_constraint_forces(tmp_path):
    """The last scenario violates it. The second must hire, at far above its cheapest recourse."""
    (tmp_path / "fleet.py").write_text(MODULE.format(price=1))
    flags = "--excess-weight 30 --cc-indicator-var served --cc-alpha 0.34"
    result = forked.run(STOCK + flags, tmp_path).result
    optimum = pytest.approx(1 + (50 + 150 + 8) / 3 + 30 / 3, rel=1e-4)
    assert (result["status"], result["objective"], result["bound"]) == ("optimal", optimum, optimum)


@pytest.mark.slow
def test_the_host_s_bound_is_not_believed_beside_a_steep_penalty(tmp_path):
    (tmp_path / "fleet.py").write_text(MODULE.format(price=1e10))
    result = forked.run(STOCK + "--excess-weight 30", tmp_path).result
    assert (result["objective"], result["bound"]) == (pytest.approx(1 + 200 + 20), None)
    assert "coefficient 1e+10" in result["message"]
