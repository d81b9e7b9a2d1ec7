"""Seeded small scenario trees, and their optima found without any of the package's search."""

import itertools

import numpy as np
import pyomo.environ as pyo
from measure_truth import OUTCOMES, MeasureTruth
from mpisppy.scenario_tree import ScenarioNode

from mpisppy_excessprob import PyomoModel

MOST = 2


class RandomTree(MeasureTruth):
    """Each node, leaves included, has two amounts y and a shortage s, and one row:

        own @ y + carried @ (its parent's y) + s - surplus >= demand

    What a node's amounts cost also depends on the rest of the path. With `has_surplus` the row is
    an equation, and no cost has a bound. Where all amounts are integers, every policy is listed.
    """

    def __init__(self, seed, stages, kind, measure="probability", has_surplus=False):
        self.rng = rng = np.random.default_rng([seed, stages])
        self.sign, self.has_surplus = float(rng.choice([1, -1])), has_surplus
        self.paths = self._grown(stages)
        self.nodes = list(dict.fromkeys(node for path in self.paths for node in path))
        count, self.names = len(self.paths), [f"path{j}" for j in range(len(self.paths))]
        self.p = (weights := rng.integers(1, 5, count)) / weights.sum()
        shape = len(self.nodes), 2
        self.own, self.carried = rng.integers(1, 4, shape), rng.integers(-1, 3, shape)
        self.demand = rng.integers(1, 9, len(self.nodes))
        self.is_integer = rng.random(shape) < {"integer": 1, "mixed": 0.5, "continuous": 0}[kind]
        self.prices = [
            np.c_[rng.integers(-1, 9, (len(path), 2)), rng.integers(3, 9, len(path))]
            for path in self.paths
        ]
        self._offsets = rng.integers(-5, 6, count).astype(float)
        self._lay_out()
        self.table = self._every_policy() if kind == "integer" else None
        self.measure, self.level = measure, float(rng.choice([0.5, 0.7, 0.9]))
        self.risk_sign = self.sign if measure in OUTCOMES else 1.0
        self.edge = 0.0
        self.edge = float(np.rint(self.best_mean() + rng.integers(0, 6)))
        self.threshold = self.sign * self.edge

    def best_mean(self):
        return (
            self._case(1.0, 0.0, np.inf, [], []) if self.measure == "probability" else self.best()
        )

    def model(self):
        return PyomoModel(self.create, self.names)

    def create(self, name):
        j = self.names.index(name)
        places = [self.nodes.index(node) for node in self.paths[j]]
        m = pyo.ConcreteModel(name)
        m.y = pyo.Var(range(len(places)), range(2), bounds=(0, MOST))
        m.s, m.surplus = (pyo.Var(range(len(places)), bounds=(0, None)) for _ in range(2))
        m.rows, cost, m._mpisppy_node_list = pyo.ConstraintList(), self._offsets[j], []
        for t, n in enumerate(places):
            for k in np.flatnonzero(self.is_integer[n]).tolist():
                m.y[t, k].domain = pyo.Integers
            met = m.s[t] + sum(int(self.own[n, k]) * m.y[t, k] for k in range(2))
            met += sum(int(self.carried[n, k]) * m.y[t - 1, k] for k in range(2) if t)
            demand = int(self.demand[n])
            m.rows.add(met - m.surplus[t] == demand if self.has_surplus else met >= demand)
            decided = [m.y[t, 0], m.y[t, 1], m.s[t]]
            cost += sum(float(a) * v for a, v in zip(self.prices[j][t], decided, strict=True))
            if t + 1 < len(places):
                parent = self.paths[j][t - 1] if t else None
                chance = self._mass(self.nodes[n]) / self._mass(parent or "ROOT")
                node = ScenarioNode(self.nodes[n], chance, t + 1, 0, decided, m, parent_name=parent)
                m._mpisppy_node_list.append(node)
        m.cost = pyo.Objective(expr=self.sign * cost, sense=int(self.sign))
        m._mpisppy_probability = float(self.p[j])
        return m

    def fix_root(self, first_stage):
        """From now on, the truth is that of the plans with this first stage."""
        lower, upper, _ = self._columns
        lower[:3] = upper[:3] = list(first_stage.values())
        self.table = None

    def check_plan(self, plan):
        """Returns its costs, which must be those of the best last stage after its decisions."""
        decided = {"ROOT": plan.first_stage, **plan.later_stages}
        assert set(decided) == {node for path in self.paths for node in path[:-1]}
        costs = []
        for name, path in zip(self.names, self.paths, strict=True):
            m = self.create(name)
            for node in path[:-1]:
                for variable, value in decided[node].items():
                    own = m.find_component(variable)
                    assert not own.is_integer() or value == round(value)
                    own.bounds = max(value, own.lb), min(value, own.ub or np.inf)
            pyo.SolverFactory("appsi_highs").solve(m)
            costs.append(self.sign * pyo.value(m.cost))
        reported = self.sign * np.array([plan.scenario_values[name] for name in self.names])
        assert np.allclose(reported, costs, atol=1e-5)
        return reported

    def _grown(self, stages):
        """Uneven, also in depth, with at most seven paths."""
        while True:
            paths = [("ROOT",)]
            for stage in range(1, stages):
                paths = [
                    (*path, f"{path[-1]}_{k}") if len(path) == stage and count else path
                    for path in paths
                    for count in [self.rng.choice([0, 1, 2, 3], p=[0.1, 0.3, 0.45, 0.15])]
                    for k in range(max(1, count * (len(path) == stage)))
                ]
            lengths, children = set(map(len, paths)), {path[:2] for path in paths}
            if 4 <= len(paths) <= 7 and len(children) > 1 and stages in lengths:
                return paths

    def _mass(self, node):
        return float(sum(p for p, path in zip(self.p, self.paths, strict=True) if node in path))

    def _lay_out(self):
        """The extensive form, with three columns and a row for each node."""
        count = len(self.nodes)
        self._matrix, self._costs = np.zeros((count, count, 3)), np.zeros((len(self.p), count, 3))
        for j, path in enumerate(self.paths):
            places = [self.nodes.index(node) for node in path]
            self._costs[j, places] = self.prices[j]
            for parent, n in zip([None, *places], places, strict=False):
                self._matrix[n, n] = *self.own[n], 1
                if parent is not None:
                    self._matrix[n, parent, :2] = self.carried[n]
        self._matrix, self._costs = (a.reshape(len(a), -1) for a in (self._matrix, self._costs))
        self._rows = self.demand, np.full(count, np.inf)
        integer = np.c_[self.is_integer, np.zeros(count, bool)].ravel()
        self._columns = np.zeros(3 * count), np.tile([MOST, MOST, np.inf], count), integer

    def _every_policy(self):
        """The paths' costs under each policy that no other beats on every path."""
        amounts = np.array(list(itertools.product(range(MOST + 1), repeat=2)))

        def below(node, carried):
            n, members = self.nodes.index(node), [j for j, p in enumerate(self.paths) if node in p]
            stage, found = node.count("_"), []
            children = dict.fromkeys(c for j in members for c in self.paths[j][stage + 1 :][:1])
            for y in amounts:
                short = max(0, self.demand[n] - self.own[n] @ y - self.carried[n] @ carried)
                own = np.zeros((1, len(self.p)))
                own[0, members] = [self.prices[j][stage] @ [*y, short] for j in members]
                for child in children:
                    if (key := (child, *y)) not in known:
                        known[key] = below(child, y)
                    own = (own[:, None] + known[key]).reshape(-1, len(self.p))
                found.append(own)
            costs = np.unique(np.vstack(found), axis=0)
            return costs[(costs[:, None] >= costs).all(axis=2).sum(axis=1) == 1]

        known = {}
        return below("ROOT", np.zeros(2)) + self._offsets
