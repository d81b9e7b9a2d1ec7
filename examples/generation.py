"""Generation capacity under a limit on the loss-of-load probability. The data are made up.

    mpi-sppy-excessprob solve --module-name examples/generation --num-scens 100 \\
        --cc-indicator-var served --cc-alpha 0.05

The first stage builds five kinds of plant and a battery. Each scenario is a day, with its own
demand, wind, sun and outages, and `served` is 1 if no load is lost in any hour of it. Power is in
GW, and costs are in millions a day.
"""

import numpy as np
import pyomo.environ as pyo
from mpisppy.utils import sputils

HOURS = range(24)
# The cost of a GW for a day, and of a GWh.
PLANTS = {
    "nuclear": (1.30, 0.010),
    "gas": (0.33, 0.065),
    "peaker": (0.21, 0.140),
    "wind": (0.36, 0.0),
    "solar": (0.19, 0.0),
}
BATTERY_COST, BATTERY_HOURS, EFFICIENCY = 0.24, 4, 0.9
LOST_LOAD_COST = 0.5
MOST_CAPACITY = 40


def weather(number):
    """A day's demand by hour, and the part of each plant's capacity that is available."""
    rng, hours = np.random.default_rng([2026, number]), np.array(HOURS)
    cold = rng.normal()
    shape = 1 + 0.15 * np.exp(-(((hours - 9) / 3) ** 2)) + 0.35 * np.exp(-(((hours - 18) / 3) ** 2))
    demand = 10 * shape * np.exp(0.08 * cold + 0.02 * rng.normal(size=24))
    gusts = rng.normal(-0.6, 0.9) + 0.25 * rng.normal(size=24).cumsum()
    sun = np.sin(np.pi * (hours - 6) / 12).clip(0) * rng.beta(4, 2 + max(cold, 0))
    available = {"wind": 1 / (1 + np.exp(-gusts)), "solar": sun}
    for plant, outages in (("nuclear", 1.0), ("gas", 1.5), ("peaker", 2.0)):
        available[plant] = np.full(24, rng.beta(14, outages))
    return demand.round(3), {plant: part.round(3) for plant, part in available.items()}


def scenario_creator(name, num_scens=None):
    demand, available = weather(sputils.extract_num(name))
    m = pyo.ConcreteModel(name)
    m.capacity = pyo.Var([*PLANTS, "battery"], bounds=(0, MOST_CAPACITY))
    m.output = pyo.Var(list(PLANTS), HOURS, domain=pyo.NonNegativeReals)
    m.charge = pyo.Var(HOURS, domain=pyo.NonNegativeReals)
    m.discharge = pyo.Var(HOURS, domain=pyo.NonNegativeReals)
    m.stored = pyo.Var(HOURS, domain=pyo.NonNegativeReals)
    m.lost = pyo.Var(HOURS, domain=pyo.NonNegativeReals)
    m.served = pyo.Var(domain=pyo.Binary)
    m.rows = pyo.ConstraintList()
    for t in HOURS:
        for plant in PLANTS:
            m.rows.add(m.output[plant, t] <= available[plant][t] * m.capacity[plant])
        supply = sum(m.output[plant, t] for plant in PLANTS) + m.discharge[t] - m.charge[t]
        m.rows.add(supply + m.lost[t] == demand[t])
        m.rows.add(m.charge[t] + m.discharge[t] <= m.capacity["battery"])
        m.rows.add(m.stored[t] <= BATTERY_HOURS * m.capacity["battery"])
        m.rows.add(
            m.stored[t] == m.stored[(t - 1) % 24] + EFFICIENCY * m.charge[t] - m.discharge[t]
        )
        # The tightest M there is: all of the hour's demand.
        m.rows.add(m.lost[t] <= demand[t] * (1 - m.served))
    building = sum(cost * m.capacity[plant] for plant, (cost, _) in PLANTS.items())
    building += BATTERY_COST * m.capacity["battery"]
    running = sum(cost * m.output[plant, t] for plant, (_, cost) in PLANTS.items() for t in HOURS)
    m.cost = pyo.Objective(expr=building + running + LOST_LOAD_COST * sum(m.lost.values()))
    sputils.attach_root_node(m, building, [m.capacity])
    m._mpisppy_probability = "uniform" if num_scens is None else 1 / num_scens
    return m


def scenario_names_creator(num_scens, start=None):
    return [f"day{number}" for number in range(start or 0, (start or 0) + num_scens)]


def inparser_adder(cfg):
    cfg.num_scens_required()


def kw_creator(cfg):
    return {"num_scens": cfg.num_scens}


def scenario_denouement(rank, scenario_name, scenario):
    pass
