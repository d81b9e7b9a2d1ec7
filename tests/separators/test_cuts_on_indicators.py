"""The cuts that the master gets beyond the LPs' own, each against true costs at every plan."""

import itertools
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from chance_truth import chance_scenarios
from marks import slow
from parts import CheckedKit, hold_incumbent_at
from planning_models import stocking
from random_models import cost_table, session_for
from scipy import sparse

from mpisppy_excessprob.benders.integer_master import IntegerMaster
from mpisppy_excessprob.risk.form import BEYOND
from mpisppy_excessprob.risk.preference import Risk
from mpisppy_excessprob.separators.integer_l_shaped import integer_l_shaped_cuts
from mpisppy_excessprob.separators.lagrangian import lagrangian_cuts

SEEDS = pytest.mark.parametrize("seeds", [range(3), slow(range(3, 40))], ids=["few", "many"])
_TABLES = defaultdict(list)


def with_chance(scenarios):
    """The constraint is that the last resort is not used; violating it has a price."""
    changed = []
    for scenario in scenarios:
        p, width = scenario.program, len(scenario.program.cost)
        row = np.r_[np.zeros(width - 6), 0, 1, 0, 1, 0, 1, 40.0]
        program = replace(
            p,
            cost=np.r_[p.cost[:-6], p.cost[-6:] * [1, 0.1, 1, 0.1, 1, 0.1], 0],
            matrix=sparse.csr_array(np.vstack([np.pad(p.matrix.toarray(), ((0, 0), (0, 1))), row])),
            row_lower=np.r_[p.row_lower, -np.inf],
            row_upper=np.r_[p.row_upper, 40.0],
            lower=np.r_[p.lower, 0],
            upper=np.r_[p.upper, 1],
            integer=np.r_[p.integer, True],
        )
        changed.append(replace(scenario, program=program, indicators={"z": width}))
    return changed


class Case:
    """`costs` are by first stage, by the indicator's value if there is one, and by scenario."""

    def __init__(self, scenarios, tables, **options):
        """`tables` keeps the costs for the next case of these scenarios."""
        self.session = session = session_for(scenarios, **options)
        self.goal = session.goal(Risk.of(session.options, options.get("threshold")))
        session.state.begin(self.goal)
        hold_incumbent_at(session.state.incumbent, np.inf)
        self.parts, self.count = CheckedKit(session.supplies()), len(scenarios)
        first = session.problem.first
        ranges = map(np.arange, first.program.lower, first.program.upper + 1)
        self.points = np.array([x for x in itertools.product(*ranges) if first.admits(np.array(x))])
        by_value = [scenarios]
        if session.problem.has_chance:
            by_value = [[_fixed(scenario, z) for scenario in scenarios] for z in (0, 1)]
        if not tables:
            tables += [cost_table(own, self.points) for own in by_value]
        self.costs = np.stack(tables, axis=1)
        assert session.problem.scale == 1

    def evaluated(self, seed, count):
        for x in np.random.default_rng(seed).permutation(self.points)[:count]:
            record = self.session.evaluator.record(x)
            while not record.is_final:
                self.session.candidates.step(record, whole=True)
            yield record

    def check_pools(self):
        pools = self.session.evaluator.pools
        for x, costs in zip(self.points, self.costs, strict=True):
            bounds = pools.at(x).reshape(-1, self.count)
            assert (bounds[-len(costs) :] <= costs + 1e-5).all()
            assert (bounds[0] <= costs.min(axis=0) + 1e-5).all()
            if (costs.min(axis=0) < np.inf).all():
                assert pools.feasibility.allows(x[None])[0]

    def plans(self):
        """Each first stage, its costs and its indicators, under each choice within the limits."""
        form, everyone = self.goal.form, np.arange(self.count)
        choices = itertools.product((0, 1), repeat=self.count * form.indices)
        for violations in (np.array(own, int) for own in choices):
            for x, costs in zip(self.points, self.costs, strict=True):
                own = costs[1 - violations, everyone] if form.indices else costs[0]
                if self.goal.value(outcomes := np.r_[own, violations]) < np.inf:
                    yield x, own, 1.0 * (form.sides_at(outcomes, 0.0) == BEYOND)


def _fixed(scenario, value):
    p, [column] = scenario.program, scenario.indicators.values()
    lower, upper = p.lower.copy(), p.upper.copy()
    lower[column], upper[column] = max(value, lower[column]), min(value, upper[column])
    return replace(scenario, program=replace(p, lower=lower, upper=upper))


def cases(seed, recourse):
    scenarios = stocking(seed, "binary", recourse, count=5)
    threshold = float(np.median(cost_table(scenarios, np.eye(7)[:1] + np.eye(7)[3:4]).clip(max=40)))
    yield Case(scenarios, _TABLES[seed, recourse, "plain"], threshold=threshold, max_prob=0.45)
    tables = _TABLES[seed, recourse, "chance"]
    yield Case(with_chance(scenarios), tables, cc_indicator_var="z", cc_alpha=0.45)


@SEEDS
def test_integer_l_shaped_cuts_are_exact_at_their_point_and_nowhere_too_high(seeds):
    for seed in seeds:
        other = Case(
            chance_scenarios(seed, "binary", "integer"), [], cc_indicator_var="z", cc_alpha=0.5
        )
        for case in [*cases(seed, "integer"), other]:
            evaluator = case.session.evaluator
            for record in case.evaluated(seed, 5):
                integer_l_shaped_cuts(evaluator, record)
                is_choice = case.session.problem.patterns.is_choice
                if not record.is_infeasible:
                    assert evaluator.pools.at(record.x)[is_choice] == pytest.approx(
                        record.lower[is_choice]
                    )
            case.check_pools()
            assert case is other or evaluator.meter.parts.statistics["integer_l_shaped"].cuts


@SEEDS
def test_lagrangian_cuts_touch_the_costs_from_below(seeds):
    for seed in seeds:
        case, rng = next(cases(seed, "integer")), np.random.default_rng(seed)
        evaluator, slopes = case.session.evaluator, rng.uniform(-6, 6, (5, 7))
        least = (case.costs[:, 0] - case.points @ slopes.T).min(axis=0)
        evaluator.cuts.intercepts[:] = -np.inf
        lagrangian_cuts(evaluator, case.points[0], np.arange(5), slopes, 0.0, np.inf)
        assert evaluator.cuts.at(case.points[0]) == pytest.approx(slopes @ case.points[0] + least)
        case.check_pools()


@SEEDS
def test_mixing_and_quantile_cuts_keep_every_plan(seeds):
    found = np.zeros((2, 2), int)
    for seed in seeds:
        for place, case in enumerate(cases(seed, "continuous")):
            mixing, form, rng = case.parts.mixing, case.goal.form, np.random.default_rng(seed)
            cuts, box = [], (np.zeros(7), np.ones(7))
            for x in rng.random((8, 7)) * rng.random((8, 1)):
                case.parts.in_out(case.parts.master).cut_at(x)
                mixing.separate(x)
                cuts += mixing.cuts(x, rng.random(form.penalties.shape) / 3, box, form.allowances)
            case.check_pools()
            for x, _, indicators in case.plans():
                assert mixing.quantile_cuts.violations(x).max(initial=0) < 1e-6
                for slopes, intercepts, own, rises in cuts:
                    allowed = (rises * indicators.ravel()[own]).sum(axis=1)
                    assert (slopes @ x + intercepts <= allowed + 1e-6).all()
            found[place] += len(mixing.quantile_cuts.rows), sum(own.rises.any() for own in cuts)
    assert found.all()


@SEEDS
def test_the_solver_s_lazy_rows_keep_every_plan(seeds):
    """They have the conditional cuts' M, and their integers' coefficients clipped."""
    for seed in seeds:
        for case in cases(seed, "continuous"):
            master, rng = case.parts.master, np.random.default_rng(seed)
            form, layout, evaluator = case.goal.form, master.layout, case.session.evaluator
            list(case.evaluated(seed, 8))
            rooms, root = np.full((len(form.jumps), 5), 1e3), case.session.state.root()
            integer = IntegerMaster(evaluator, master, root, rooms, form.allowances)

            def values(
                x, costs, indicators, layout=layout, integer=integer, problem=evaluator.problem
            ):
                own = np.zeros(integer.width)
                own[:7], own[7], own[layout.costs] = x, problem.first_cost @ x, costs
                own[integer.indicators] = indicators
                return own

            asked = (values(x, 0.0, rng.random(5) < 0.3) for x in rng.permutation(case.points)[:8])
            rows = [own for point in asked if (own := integer.violated(point, 0.0, True))]
            plans = np.array([values(*plan) for plan in case.plans()]).reshape(-1, integer.width)
            assert rows
            for matrix, most in rows:
                is_on_blocks = abs(matrix[:, layout.blocks.ravel()]).sum(axis=1) > 0
                assert (plans @ matrix.T <= most + 1e-6)[:, ~is_on_blocks].all()
