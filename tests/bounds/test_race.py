"""The solvers beside the tree: what they contribute, and how much work they get."""

import math
from contextlib import closing
from types import SimpleNamespace

import pytest
from parts import CheckedKit, begun, hold_incumbent_at, objective_of
from planning_models import stocking_truth

from mpisppy_excessprob.base.errors import SolverFailure
from mpisppy_excessprob.bounds.extensive.model import NAME
from mpisppy_excessprob.bounds.race import Entrant, Race
from mpisppy_excessprob.search.protocols import Stage, Strategy
from mpisppy_excessprob.solvers import highs
from mpisppy_excessprob.strategy.parameters import Parameters

TUNING, STEP = Parameters().race, 0.01


@pytest.mark.parametrize("seed", range(4))
def test_it_ends_a_search_whose_tree_is_stuck_at_the_root(seed):
    truth, objective = stocking_truth(seed, "mixed", "mixed", count=4), objective_of(seed)

    def strategy(supplies):
        def stall(node, known):
            for _ in range(10_000):
                supplies.solver.meter.work += STEP
                supplies.interlude()

        parts = CheckedKit(supplies)
        entrants = [Entrant("it", lambda root, _: parts.extensive().start(root))]
        race = Race(parts.state, entrants, parts.meter, TUNING, lambda: False)
        return Strategy([parts.stage("cuts probing"), Stage([stall])], companions=[race])

    session, goal = begun(truth.scenarios, truth.threshold, **objective, strategy=strategy)
    answer, optimum = session.search.minimize(goal), truth.by_big_m(**objective)
    assert answer.status == ("optimal" if optimum < math.inf else "infeasible")
    assert answer.bound == pytest.approx(optimum, rel=1e-5)


def test_the_extensive_form_s_lp_can_be_paused(monkeypatch):
    monkeypatch.setattr(highs, "_LONG_LP_NONZEROS", 0)
    truth = stocking_truth(0, "continuous", "continuous", count=30)
    session, goal = begun(truth.scenarios, truth.threshold, 0.0)
    session.state.begin(goal)
    with closing(CheckedKit(session.supplies()).extensive().start(session.state.root())) as run:
        turns = 0
        while not run.has_ended:
            assert run.bound == -math.inf
            run.advance(1e-4)
            turns += 1
    assert turns
    assert run.bound == pytest.approx(truth.by_big_m(0.0))


class FakeSolver:
    """Stands for the extensive form and its solve. Its bound is a function of its work."""

    has_ended = False

    def __init__(self, meter, bound_after):
        self.meter, self.bound_after, self.work, self.starts = meter, bound_after, 0.0, 0

    @property
    def bound(self):
        return self.bound_after(self.work)

    def start(self, node, seeks_plans):
        self.starts, self.seeks_plans = self.starts + 1, seeks_plans
        self.advance(STEP)
        return self

    def advance(self, work):
        # A solver pauses only between its steps.
        work = max(work, STEP)
        self.work += work
        self.meter.work += work

    def close(self):
        pass


def race(
    by_tree, by_solver, tree_work, head_start=1.0, seeks_plans=lambda: False, entrant=(), **tuning
):
    """Towards an incumbent worth 100."""
    truth = stocking_truth(0, "binary", count=2)
    session, goal = begun(truth.scenarios, truth.threshold, 1.0)
    state, meter = session.state, session.solver.meter
    state.begin(goal)
    hold_incumbent_at(state.incumbent, 100.0)
    solver = FakeSolver(meter, by_solver)
    entrants = [Entrant("it", solver.start, head_start, seeks_plans, **dict(entrant))]
    raced = Race(state, entrants, meter, TUNING._replace(**tuning), lambda: True)
    with state.selected(0.0) as root:
        for step in range(round(tree_work / STEP)):
            meter.work += STEP
            root.raise_bound(by_tree(step * STEP))
            raced.take_turn()
    share = solver.work / (tree_work + solver.work)
    return SimpleNamespace(state=state, solver=solver, race=raced, root=root, share=share)


@pytest.mark.parametrize(("solver", "least", "most"), [(10, 0.01, 0.1), (60, 0.8, 0.9)])
def test_the_leader_gets_most_work_and_the_better_bound_counts(solver, least, most):
    raced = race(lambda work: 50, lambda work: solver, 50)
    assert least < raced.share < most
    assert raced.state.bound == max(50, solver)


def test_a_solver_that_is_behind_only_for_lack_of_work_is_not_starved():
    ahead, behind = (
        race(math.sqrt, lambda work, pace=pace: pace * math.sqrt(work), 50, head_start=20.0).share
        for pace in (1.5, 0.5)
    )
    assert ahead > 3 * behind


@pytest.mark.parametrize(("is_wanted", "share"), [(False, 0.26), (True, 0.83)])
def test_a_solver_with_no_bound_yet_leads_only_if_its_plans_are_wanted(is_wanted, share):
    raced = race(lambda work: 50, lambda work: -math.inf, 50, seeks_plans=lambda: is_wanted)
    assert raced.share == pytest.approx(share, abs=0.02)


def test_a_start_waits_longer_for_a_tree_whose_gap_is_closing_fast():
    assert race(lambda work: 50, lambda work: 99, 2).solver.starts == 1
    assert race(lambda work: 100 - 50 / 9**work, lambda work: 99, 2).solver.starts == 0


def test_the_tree_has_a_head_start():
    assert race(lambda work: 0, lambda work: 99, 0.9).solver.starts == 0


@pytest.mark.parametrize(("youth", "starts"), [(100.0, 2), (0.0, 1)])
def test_only_a_young_solve_starts_again_for_the_root_s_indicators(youth, starts):
    raced = race(lambda work: 50, lambda work: 10, 2, youth=youth)
    raced.root.sides = raced.root.sides + 1
    raced.solver.meter.work += 10
    raced.race.take_turn()
    assert raced.solver.starts == starts


def test_a_solve_starts_again_once_its_plans_are_wanted():
    wanted = []
    raced = race(lambda work: 50, lambda work: 60, 2, seeks_plans=lambda: bool(wanted))
    for starts in 1, 2, 2:
        raced.solver.meter.work += 1
        raced.race.take_turn()
        assert raced.solver.starts == starts
        wanted.append(True)


@pytest.mark.parametrize(("bound", "outbids"), [(55, False), (70, True)])
def test_a_solver_whose_bound_is_far_ahead_starts_again_with_its_heuristics(bound, outbids):
    raced = race(lambda work: 50, lambda work: bound, 5, entrant={"has_long_steps": True})
    assert (raced.solver.starts, raced.solver.seeks_plans) == (1 + outbids, outbids)
    assert raced.race.is_outbid == outbids


def test_only_a_cheap_start_gets_half_of_the_work_for_a_while():
    cheap, dear = (race(lambda work: 50, lambda work: 10, 1.5, start) for start in (0.05, 0.4))
    assert cheap.solver.work == pytest.approx(TUNING.trial, abs=0.15)
    assert dear.solver.work < 0.3


def test_an_lp_leads_at_first_but_cannot_stall_the_tree():
    early, late = (
        race(lambda work: 50, lambda work: -math.inf, work, entrant={"is_mip": False})
        for work in (2, 50)
    )
    assert early.solver.work > 2 and late.share < 0.3


def test_the_heuristics_work_earns_an_entrant_nothing():
    raced = race(lambda work: 50, lambda work: 60, 2)
    meter, before = raced.solver.meter, raced.solver.work
    meter.work, meter.parts.paced_work = meter.work + 10, 10
    raced.race.take_turn()
    assert raced.solver.work == pytest.approx(before, abs=0.1)


def test_its_failure_leaves_the_search_to_the_tree(monkeypatch):
    def fail(self, work):
        raise SolverFailure("injected", NAME)

    monkeypatch.setattr(FakeSolver, "advance", fail)
    raced = race(lambda work: 50, lambda work: 99, 5)
    assert (raced.solver.starts, raced.state.bound) == (1, 50)
