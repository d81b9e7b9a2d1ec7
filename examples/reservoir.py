"""A town's reservoir and gas plant over the seasons of a year, as an mpi-sppy model. Made-up data.

Each season the town learns the inflow, and then decides how much water to use and whether to run
the plant. What is still missing is imported, which is dear, and dearest in the last season.
"""

import numpy as np
import pyomo.environ as pyo
from mpisppy.scenario_tree import ScenarioNode

DEMAND, RESERVOIR, FIRST_LEVEL, USUAL_INFLOW, PLANT = 100, 150, 60, 55, 60
START_COST, GAS_PRICE, IMPORT_PRICE = 400, 20, 45


def scenario_creator(name, branching_factors):
    branches = np.unravel_index(int(name.removeprefix("year")), branching_factors)
    seasons = range(len(branching_factors) + 1)
    m = pyo.ConcreteModel(name)
    m.water = pyo.Var(seasons, bounds=(0, DEMAND))
    m.level = pyo.Var(seasons, bounds=(0, RESERVOIR))
    m.gas = pyo.Var(seasons, bounds=(0, PLANT))
    m.runs = pyo.Var(seasons, domain=pyo.Binary)
    m.imported = pyo.Var(seasons, bounds=(0, DEMAND))
    m.rows, m._mpisppy_node_list = pyo.ConstraintList(), []
    node, level, inflow, costs = "ROOT", FIRST_LEVEL, USUAL_INFLOW, []
    for t in seasons:
        if t > 0:
            # From dry to wet, and a dry season tends to stay dry.
            wetness = (branches[t - 1] + 0.5) / branching_factors[t - 1]
            inflow = float(0.4 * inflow + 1.2 * USUAL_INFLOW * wetness)
            node += f"_{branches[t - 1]}"
        m.rows.add(m.level[t] <= level + inflow - m.water[t])
        m.rows.add(m.water[t] + m.gas[t] + m.imported[t] == DEMAND)
        m.rows.add(m.gas[t] <= PLANT * m.runs[t])
        price = IMPORT_PRICE * (2 if t == seasons[-1] else 1)
        costs.append(START_COST * m.runs[t] + GAS_PRICE * m.gas[t] + price * m.imported[t])
        level = m.level[t]
        if t < seasons[-1]:
            decided = [m.water[t], m.level[t], m.gas[t], m.runs[t], m.imported[t]]
            chance = 1 / branching_factors[t - 1] if t else 1.0
            parent = node.rpartition("_")[0] or None
            m._mpisppy_node_list.append(
                ScenarioNode(node, chance, t + 1, costs[t], decided, m, parent_name=parent)
            )
    m.cost = pyo.Objective(expr=sum(costs))
    m._mpisppy_probability = "uniform"
    return m


def scenario_names_creator(num_scens, start=None):
    return [f"year{k}" for k in range(start or 0, (start or 0) + num_scens)]


def inparser_adder(cfg):
    cfg.add_branching_factors()


def kw_creator(cfg):
    if not cfg.branching_factors:
        raise ValueError('give --branching-factors, such as "4 4" for three seasons')
    return {"branching_factors": cfg.branching_factors}
