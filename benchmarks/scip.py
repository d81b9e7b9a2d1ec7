"""SCIP on the extensive form, with an indicator constraint for each scenario.

It takes the few flags of ours that the suite uses, and writes our log's rows and result's keys.
Its plans are valued by its own objective, so a recourse need not be optimal.
"""

import argparse
import json
import math
from pathlib import Path

import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, quicksum

from mpisppy_excessprob.base.scenario import Program, Scenario
from mpisppy_excessprob.base.stop import PROCESS_STOP
from mpisppy_excessprob.inputs.smps import read_smps
from mpisppy_excessprob.risk.ties import tie_margin

_REL_GAP = 1e-4
_STATUSES = {"gaplimit": "optimal", "timelimit": "time_limit", "userinterrupt": "interrupted"}


def extensive_form(scenarios: list[Scenario], threshold: float, weight: float) -> pyscipopt.Model:
    """It minimises, as the scenarios' programs do."""
    model = pyscipopt.Model()
    size = len(scenarios[0].first_stage_names)
    first_stage = _add_columns(model, scenarios[0].program, range(size))
    objective, first_stage_rows = [], set()
    for scenario in scenarios:
        program = scenario.program
        columns = first_stage + _add_columns(model, program, range(size, len(program.cost)))
        _add_rows(model, program, columns, size, first_stage_rows)
        cost = quicksum(c * x for c, x in zip(program.cost.tolist(), columns, strict=True) if c)
        probability = 1 / len(scenarios) if scenario.probability is None else scenario.probability
        objective.append(probability * (cost + program.offset))
        if weight:
            exceeds = model.addVar(vtype="B")
            room = threshold + tie_margin(threshold) - program.offset
            model.addConsIndicator(cost <= room, exceeds, activeone=False)
            objective.append(probability * weight * exceeds)
    model.setObjective(quicksum(objective))
    return model


def _add_columns(model: pyscipopt.Model, program: Program, indices: range) -> list:
    return [
        model.addVar(
            vtype="I" if program.integer[i] else "C",
            lb=_finite(program.lower[i]),
            ub=_finite(program.upper[i]),
        )
        for i in indices
    ]


def _add_rows(
    model: pyscipopt.Model, program: Program, columns: list, size: int, seen: set
) -> None:
    """A first-stage row is added only the first time that it is seen."""
    matrix = program.matrix
    for row, sides in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        span = slice(*matrix.indptr[row : row + 2])
        terms = tuple(zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True))
        lower, upper = map(_finite, sides)
        if (terms, sides) in seen or (lower, upper) == (None, None):
            continue
        if all(index < size for index, _ in terms):
            seen.add((terms, sides))
        activity = quicksum(value * columns[index] for index, value in terms)
        model.addCons(pyscipopt.ExprCons(activity, lhs=lower, rhs=upper))


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _bound_and_plan(model: pyscipopt.Model, sign: int) -> list[float | None]:
    # While SCIP announces a solution, its primal bound is still the previous one.
    plan = model.getSolObjVal(model.getBestSol()) if model.getNSols() else model.infinity()
    return [None if model.isInfinity(abs(v)) else sign * v for v in (model.getDualbound(), plan)]


def _log(model: pyscipopt.Model, sign: int) -> None:
    # As it stops at a limit, SCIP announces a bound that leaves out the node in hand.
    if model.getStatus() != "unknown":
        return
    cells = ("-" if value is None else f"{value:.9g}" for value in _bound_and_plan(model, sign))
    print(f"[{PROCESS_STOP.elapsed:8.2f}]", model.getNNodes(), 0, *cells, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=["solve"])
    parser.add_argument("--smps-dir", required=True)
    parser.add_argument("--excess-threshold", type=float, required=True)
    parser.add_argument("--excess-weight", type=float, required=True)
    parser.add_argument("--excess-result", type=Path, required=True)
    parser.add_argument("--time-limit", type=float)
    options = parser.parse_args()
    problem = read_smps(options.smps_dir)
    scenarios = [problem.scenario(name) for name in problem.names()]
    sign = -1 if scenarios[0].maximize else 1
    model = extensive_form(scenarios, sign * options.excess_threshold, options.excess_weight)
    model.hideOutput()
    model.setParam("limits/gap", _REL_GAP)
    if options.time_limit is not None:
        model.setParam("limits/time", max(0, options.time_limit - PROCESS_STOP.elapsed))
    events = [SCIP_EVENTTYPE.BESTSOLFOUND, SCIP_EVENTTYPE.DUALBOUNDIMPROVED]
    model.attachEventHandlerCallback(lambda *_: _log(model, sign), events)
    model.optimize()
    bound, plan = _bound_and_plan(model, sign)
    result = {
        "status": _STATUSES.get(model.getStatus(), model.getStatus()),
        "sense": "maximize" if sign < 0 else "minimize",
        "bound": bound,
        "objective": plan,
        "nodes": model.getNNodes(),
    }
    options.excess_result.write_text(json.dumps(result))


if __name__ == "__main__":
    main()
