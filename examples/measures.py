"""The plan that each measure of risk chooses, on one model with made-up data.

    python examples/measures.py [PICTURE]

A plant covers an uncertain demand by a contract, by a reserve and on the spot market. In one
scenario in twenty the contract delivers half, and the spot price soars.
"""

import sys

import numpy as np
import pyomo.environ as pyo
from mpisppy.utils import sputils

from mpisppy_excessprob import PyomoModel, solve

BUDGET = 145
OBJECTIVES = {
    "mean alone": {"weight": 0},
    "probability": {"weight": 400},
    "var": {"measure": "var", "weight": 1},
    "semideviation": {"measure": "semideviation", "weight": 1},
    "expected-excess": {"measure": "expected-excess", "weight": 3},
    "cvar": {"measure": "cvar", "weight": 1},
    "worst-case": {"measure": "worst-case", "weight": 1},
}


def scenario_creator(name):
    number = sputils.extract_num(name)
    demand = 100 * np.random.RandomState(number).lognormal(0, 0.2)
    delivered, price = (0.5, 4) if number % 20 == 0 else (1, 2)
    model = pyo.ConcreteModel(name)
    model.contract = pyo.Var(bounds=(0, 300))
    model.reserve = pyo.Var(bounds=(0, 300))
    model.drawn = pyo.Var(domain=pyo.NonNegativeReals)
    model.spot = pyo.Var(domain=pyo.NonNegativeReals)
    model.stock = pyo.Constraint(expr=model.drawn <= model.reserve)
    model.need = pyo.Constraint(
        expr=delivered * model.contract + model.drawn + model.spot >= demand
    )
    in_advance = model.contract + 0.4 * model.reserve
    model.cost = pyo.Objective(expr=in_advance + 1.5 * model.drawn + price * model.spot)
    sputils.attach_root_node(model, in_advance, [model.contract, model.reserve])
    return model


def draw(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.5, 4), layout="constrained")
    axes, table = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    heights = np.random.RandomState(0).uniform(-0.28, 0.28, 100)
    for row, result in enumerate(results.values()):
        is_over = [name in result.statistics.exceeding for name in result.scenario_values]
        colours = np.where(is_over, "#d55e00", "#0072b2")
        axes.scatter(result.scenario_values.values(), row + heights, 9, colours, linewidths=0)
        for place, (heading, text) in enumerate(figures(result).items(), 1):
            table.text(place, row, text, ha="right", va="center")
            if row == 0:
                table.text(place, -0.6, heading, ha="right", weight="bold")
    axes.axvline(BUDGET, color="black", linestyle="--", linewidth=0.8)
    axes.set_yticks(range(len(results)), results)
    axes.set(xlabel=f"Cost in each scenario (dashed: the budget of {BUDGET})")
    axes.set_ylim(len(results) - 0.5, -0.9)
    axes.spines[["left", "top", "right"]].set_visible(False)
    axes.tick_params(left=False)
    table.set_xlim(0.2, 5)
    table.set_axis_off()
    figure.savefig(path, dpi=130)


def figures(result):
    return {
        "Mean": f"{result.mean:.1f}",
        "Over": f"{result.excess_probability:.0%}",
        "VaR": f"{result.statistics.value_at_risk:.0f}",
        "CVaR": f"{result.statistics.conditional_value_at_risk:.0f}",
        "Worst": f"{result.statistics.worst_case:.0f}",
    }


if __name__ == "__main__":
    plant = PyomoModel(scenario_creator, [f"scen{number}" for number in range(100)])
    results = {}
    for name, objective in OBJECTIVES.items():
        results[name] = result = solve(plant, threshold=BUDGET, level=0.9, **objective)
        plan = ", ".join(f"{key} {value:.0f}" for key, value in result.first_stage.items())
        print(f"{name:16} {result.status}: {plan}, mean {result.mean:.1f}")
    if len(sys.argv) > 1:
        draw(results, sys.argv[1])
