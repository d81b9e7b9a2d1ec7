"""Lease trucks for 100 now, or hire them for 150 once the load is known."""

import pyomo.environ as pyo
from mpisppy.utils import sputils

TONS, PROBABILITIES = [40, 60, 120], [0.5, 0.3, 0.2]


def scenario_creator(name, rate):
    number = sputils.extract_num(name)
    m = pyo.ConcreteModel()
    m.leased = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.hired = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.carry = pyo.Constraint(expr=10 * (m.leased + m.hired) >= TONS[number])
    m.cost = pyo.Objective(expr=100 * m.leased + rate * m.hired)
    sputils.attach_root_node(m, 100 * m.leased, [m.leased])  # first-stage cost and variables
    m._mpisppy_probability = PROBABILITIES[number]  # or "uniform"
    return m


def scenario_names_creator(num_scens, start=None):
    return [f"year{(start or 0) + k}" for k in range(num_scens)]


def inparser_adder(cfg):
    cfg.num_scens_required()
    cfg.add_to_config("rate", "the cost of a hired truck", float, 150)  # the flag --rate


def kw_creator(cfg):
    return {"rate": cfg.rate}
