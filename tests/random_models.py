"""Seeded small two-stage models, and their optima found without any of the package's search."""

import functools
import itertools
import math
from dataclasses import replace
from functools import partial

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy import sparse

from mpisppy_excessprob.base.scenario import Program, Scenario
from mpisppy_excessprob.base.stop import Stop
from mpisppy_excessprob.results.options import Options
from mpisppy_excessprob.risk.ties import tie_margin
from mpisppy_excessprob.strategy.assembling import strategy_for
from mpisppy_excessprob.strategy.parameters import Parameters
from mpisppy_excessprob.tasks.session import Session

FIRST_STAGES = ("binary", "integer", "continuous", "mixed")
RECOURSES = ("continuous", "mixed", "integer")


def random_scenarios(seed, first_stage, recourse, count=None):
    """Small whole numbers, so that ties are common. A third have incomplete recourse."""
    rng = np.random.default_rng(seed)
    count = count or int(rng.integers(2, 5))
    size = {"binary": 4, "integer": 2, "continuous": 2, "mixed": 3}[first_stage]
    rows, width = 2, 3
    x_integer = np.full(size, first_stage != "continuous")
    x_upper = np.full(size, 1.0 if first_stage == "binary" else 4.0)
    if first_stage == "mixed":
        x_integer[1:], x_upper[0] = False, 1.0
    y_integer = np.array([recourse != "continuous"] * 2 + [recourse == "integer"])
    slack_upper = 2.0 if rng.random() < 1 / 3 else (16.0 if recourse == "integer" else np.inf)
    tender = rng.integers(-1, 4, (rows, size))
    first_cost = rng.integers(-1, 5, size)
    budget = np.r_[rng.integers(0, 3, size), np.zeros(width + rows)]
    most = float(rng.integers(3, 9))
    is_equation = np.array([False, recourse != "integer" and rng.random() < 0.3])
    random_tender = rng.random() < 0.2
    weights = rng.integers(1, 6, count) if rng.random() < 0.7 else rng.random(count) + 0.1
    maximize = bool(rng.random() < 0.5)
    offset = float(rng.integers(-5, 6))
    scenarios = []
    for j in range(count):
        own_tender = tender + random_tender * rng.integers(0, 2, tender.shape)
        recourse_matrix = rng.integers(-2, 4, (rows, width))
        demand = rng.integers(0, 12, rows).astype(float)
        matrix = np.vstack([budget, np.hstack([own_tender, recourse_matrix, np.eye(rows)])])
        program = Program(
            cost=np.r_[first_cost, rng.integers(-1, 6, width), rng.integers(3, 9, rows)] * 1.0,
            matrix=sparse.csr_array(matrix),
            row_lower=np.r_[-np.inf, demand],
            row_upper=np.r_[most, np.where(is_equation, demand, np.inf)],
            lower=np.zeros(size + width + rows),
            upper=np.r_[x_upper, np.full(width, 2.0), np.full(rows, slack_upper)],
            integer=np.r_[x_integer, y_integer, np.full(rows, recourse == "integer")],
            offset=offset,
        )
        names = tuple(f"x{i}" for i in range(size))
        scenarios.append(Scenario(f"s{j}", weights[j] / weights.sum(), program, names, maximize))
    return scenarios


@functools.cache
def _gurobi():
    tight = {"FeasibilityTol": 1e-9, "IntFeasTol": 1e-9, "MIPGap": 0}
    # On models this small, these cost more than the nodes that they save.
    plain = {"Heuristics": 0, "Cuts": 0}
    return gurobipy.Env(params={"OutputFlag": 0, "Threads": 1, **tight, **plain})


def _minimum(cost, matrix, row_lower, row_upper, lower, upper, integer):
    with gurobipy.Model(env=_gurobi()) as model:
        kinds = np.where(np.broadcast_to(integer, len(cost)), "I", "C")
        z = model.addMVar(len(cost), lb=lower, ub=upper, obj=cost, vtype=kinds)
        model.addMConstr(matrix, z, ">", row_lower)
        model.addMConstr(matrix, z, "<", row_upper)
        model.optimize()
        assert model.Status in (GRB.OPTIMAL, GRB.INFEASIBLE, GRB.INF_OR_UNBD)
        return (model.ObjVal, z.X) if model.Status == GRB.OPTIMAL else (math.inf, None)


def costs_at(scenarios, x):
    """Each scenario's cost with optimal recourse, as a minimisation."""
    costs = []
    for scenario in scenarios:
        p = scenario.program
        lower, upper = np.r_[x, p.lower[len(x) :]], np.r_[x, p.upper[len(x) :]]
        cost, z = _minimum(p.cost, p.matrix, p.row_lower, p.row_upper, lower, upper, p.integer)
        if z is not None and p.integer.any():
            # Without the slack that the MIP solver's tolerance allows.
            lower, upper = (np.where(p.integer, np.rint(z), side) for side in (lower, upper))
            cost, _ = _minimum(p.cost, p.matrix, p.row_lower, p.row_upper, lower, upper, 0)
        costs.append(cost + p.offset)
    return np.array(costs)


def cost_table(scenarios, points):
    """The same by point and scenario, quicker and only to a solver's tolerance."""
    table = np.empty((len(points), len(scenarios)))
    for j, p in enumerate(scenario.program for scenario in scenarios):
        with gurobipy.Model(env=_gurobi()) as model:
            # With fixed columns as continuous ones, an LP recourse starts from its last basis.
            is_free = (np.arange(len(p.cost)) >= points.shape[1]) & (p.lower != p.upper)
            kinds = np.where(p.integer & is_free, "I", "C")
            z = model.addMVar(len(p.cost), lb=p.lower, ub=p.upper, obj=p.cost, vtype=kinds)
            model.addMConstr(p.matrix, z, ">", p.row_lower)
            model.addMConstr(p.matrix, z, "<", p.row_upper)
            model.Params.DualReductions, first = 0, z.tolist()[: points.shape[1]]
            for k, x in enumerate(points.tolist()):
                model.setAttr("LB", first, x)
                model.setAttr("UB", first, x)
                model.optimize()
                infinities = {GRB.INFEASIBLE: math.inf, GRB.UNBOUNDED: -math.inf}
                table[k, j] = infinities.get(model.Status) or model.ObjVal + p.offset
    return table


class Truth:
    """Enumerates which scenarios exceed, and solves each case's extensive form with no M."""

    def __init__(self, scenarios, threshold=None, seed=0):
        self.scenarios = scenarios
        self.sign = -1.0 if scenarios[0].maximize else 1.0
        self.p = np.array([scenario.probability for scenario in scenarios])
        programs = [scenario.program for scenario in scenarios]
        self.size = size = len(scenarios[0].first_stage_names)

        def spread(matrices):
            shared = sparse.vstack([matrix[:, :size] for matrix in matrices])
            return sparse.hstack([shared, sparse.block_diag([m[:, size:] for m in matrices])])

        def joined(name):
            vectors = [getattr(program, name) for program in programs]
            return np.concatenate([vectors[0][:size]] + [vector[size:] for vector in vectors])

        self._matrix = spread([program.matrix for program in programs]).toarray()
        self._costs = spread([sparse.csr_array([program.cost]) for program in programs]).toarray()
        self._offsets = np.array([program.offset for program in programs])
        self._rows = [np.concatenate([getattr(p, s) for p in programs]) for s in _ROW_SIDES]
        self._columns = [joined(name) for name in ("lower", "upper", "integer")]
        self.threshold = self._tying_threshold(seed) if threshold is None else threshold
        self.limit = self.sign * self.threshold + tie_margin(self.threshold)

    def cases(self, within=(), beyond=(), box=None):
        """(mean, probability) for each set of scenarios that is allowed to exceed."""
        free = [j for j in range(len(self.p)) if j not in within and j not in beyond]
        for choice in itertools.product((False, True), repeat=len(free)):
            held = [*within, *itertools.compress(free, choice)]
            if (mean := self._solve(held, beyond, box)[0]) < math.inf:
                yield mean, max(0.0, 1 - self.p[held].sum())

    def optimum(self, weight, mean_weight=1.0, max_prob=1.0, **node):
        values = [
            mean_weight * mean + weight * probability
            for mean, probability in self.cases(**node)
            if probability <= max_prob + 1e-9
        ]
        return min(values, default=math.inf)

    def by_big_m(self, weight, max_prob=None, is_relaxed=False, big_m=200.0):
        """The paper's problem (30), or its LP bound. No cost in these models reaches that M."""
        count, (lower, upper, integer) = len(self.p), self._columns
        matrix = np.block(
            [
                [self._matrix, np.zeros((len(self._matrix), count))],
                [self._costs, -(big_m - self.limit) * np.eye(count)],
                [np.zeros(len(lower)), self.p],
            ]
        )
        most = 1.0 if max_prob is None else max_prob
        value, _ = _minimum(
            np.r_[self.p @ self._costs, weight * self.p],
            matrix,
            np.r_[self._rows[0], np.full(count + 1, -np.inf)],
            np.r_[self._rows[1], self.limit - self._offsets, most + 1e-9],
            np.r_[lower, np.zeros(count)],
            np.r_[upper, np.ones(count)],
            np.r_[integer, np.ones(count, bool)] & (not is_relaxed),
        )
        return value + self.p @ self._offsets

    def mean_holding(self, scenario):
        return self._solve([scenario], (), None)[0]

    def costs_at_best_mean(self):
        _, z = self._solve((), (), None)
        return None if z is None else self._costs @ z + self._offsets

    def efficient_pairs(self):
        pairs = []
        for mean, probability in sorted(self.cases(), key=lambda c: (round(c[1], 9), c[0])):
            if not pairs or mean < pairs[-1][0] - 1e-6:
                pairs.append((mean, probability))
        return pairs[::-1]

    def _solve(self, within, beyond, box):
        """The least mean with some scenarios' costs held below, and some above, the limit."""
        held = [*within, *beyond]
        matrix = [self._matrix, self._costs[held]]
        limits = (self.limit - self._offsets[held]) if held else np.zeros(0)
        is_within = np.arange(len(held)) < len(within)
        lower = [self._rows[0], np.where(is_within, -np.inf, limits)]
        upper = [self._rows[1], np.where(is_within, limits, np.inf)]
        if box is not None:
            directions, box_lower, box_upper = box
            matrix.append(np.pad(directions, ((0, 0), (0, self._matrix.shape[1] - self.size))))
            lower.append(box_lower)
            upper.append(box_upper)
        low, high, integer = self._columns
        rows = np.vstack(matrix), np.concatenate(lower), np.concatenate(upper)
        mean, z = _minimum(self.p @ self._costs, *rows, low, high, integer)
        return mean + self.p @ self._offsets, z

    def _tying_threshold(self, seed):
        """A whole number, mostly one that a scenario can be brought under at some price."""
        _, z = self._solve((), (), None)
        if z is None:
            return 0.0
        rng = np.random.default_rng(seed)
        costs = self._costs @ z + self._offsets
        least = [_minimum(row, self._matrix, *self._rows, *self._columns)[0] for row in self._costs]
        reachable = [
            value
            for low, high in zip(least + self._offsets, costs, strict=True)
            for value in np.arange(np.ceil(low - 1e-5), high - 0.01)
        ]
        choices = reachable if reachable and rng.random() < 0.9 else np.rint(costs)
        return self.sign * float(rng.choice(choices)) + 0.0


_ROW_SIDES = ("row_lower", "row_upper")


NO_LIST = Parameters(
    root_points=0, root_entries=0, fewest_points=0, many_scenario_points=0, node_entries=12
)


paper = partial(strategy_for, method="lagrangian")


def with_master(supplies, parameters=NO_LIST):
    """The default strategy as a large model gets it: no table, no list at the root, no race."""
    supplies.solver.meter.parts.without |= {"tables"}
    return replace(strategy_for(supplies, "auto", parameters), companions=[])


def by_solver_tree(supplies):
    """The same with the solver's tree, which gets nearly all the work."""
    supplies.solver.meter.parts.without |= {"tables", "concurrent_extensive_form"}
    race = NO_LIST.race._replace(head_start=0.0)
    strategy = strategy_for(supplies, "auto", NO_LIST._replace(race=race))
    strategy.companions[0]._shares = lambda running, _: [1e-6] + [1.0] * len(running)
    return strategy


def session_for(scenarios, command="solve", strategy=None, **options):
    session = Session(scenarios, None, Options.of(command, options), Stop())
    if strategy is not None:
        session.make_strategy = strategy
    return session
