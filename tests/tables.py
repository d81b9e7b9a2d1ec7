"""A newsvendor as an ordinary Pyomo model and a table, with answers that are known."""

import numpy as np
import pyomo.environ as pyo

from mpisppy_excessprob import TableModel

ROWS = [{"demand": 2, "p": 0.5}, {"demand": 4, "p": 0.3}, {"demand": 10, "p": 0.2}]


def build(row, sign=1):
    """Cost `order + 3 * max(demand - order, 0)`, negated and maximised if `sign` is -1."""
    model = pyo.ConcreteModel()
    model.order = pyo.Var(bounds=(0, 20))
    model.short = pyo.Var(domain=pyo.NonNegativeReals)
    model.meet = pyo.Constraint(expr=model.order + model.short >= row["demand"])
    model.cost = pyo.Objective(expr=sign * (model.order + 3 * model.short), sense=sign)
    return model


def table(rows=ROWS, sign=1):
    probability = "p" if rows is ROWS else None
    return TableModel(lambda row: build(row, sign), rows, ["order"], probability)


def uniform(count, seed):
    """Demands that are uniform on [0, 10]."""
    return [{"demand": d} for d in np.random.default_rng(seed).uniform(0, 10, count).tolist()]


def true_probability(order, threshold):
    """Of a cost above the threshold, under that distribution."""
    return 1.0 if order > threshold else max(0.0, 1 - (order + (threshold - order) / 3) / 10)
