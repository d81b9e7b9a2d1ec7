"""Multipliers can make a subproblem unbounded, and then no old bound may stand in for its own."""

import math

import pyomo.environ as pyo
import pytest
from mpisppy.phbase import PHBase
from mpisppy.utils import sputils

from mpisppy_excessprob import ExcessProbabilityExtension


def stock(name):
    m = pyo.ConcreteModel()
    m.price = pyo.Param(initialize=1.0, mutable=True)
    m.x, m.short = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 9))
    m.need = pyo.Constraint(expr=m.x + m.short >= 4 + int(name[-1]))
    m.cost = pyo.Objective(expr=m.price * m.x + 3 * m.short)
    m._mpisppy_probability = 0.5
    sputils.attach_root_node(m, 0, [m.x])
    return m


def test_a_spoke_claims_no_bound_where_a_subproblem_is_unbounded():
    options = {"solver_name": "highs", "PHIterLimit": 1, "defaultPHrho": 1, "convthresh": 0}
    options |= {"verbose": False, "display_progress": False}
    keywords = {"options": options, "all_scenario_names": ["s0", "s1"], "scenario_creator": stock}
    hub, spoke = ({"opt_class": PHBase, "opt_kwargs": dict(keywords)} for _ in range(2))
    ExcessProbabilityExtension.register(hub, [spoke], threshold=100, weight=0)
    opt = spoke["opt_class"](**spoke["opt_kwargs"])
    opt.PH_Prep(attach_prox=False)
    opt._create_solvers()
    opt.solve_loop()
    assert opt.Ebound() == pytest.approx(4.5)
    opt.local_scenarios["s0"].price.set_value(-1.0)
    opt.solve_loop(need_solution=False)
    assert opt.Ebound() == -math.inf
