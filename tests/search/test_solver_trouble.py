"""Whatever fails, no bound is false and nothing is called optimal that is not."""

import itertools
import math
from pathlib import Path

import highspy
import piqp
import pytest
from marks import mostly_slow, slow
from random_models import Truth, random_scenarios, session_for, with_master

from mpisppy_excessprob.bounds.lagrangian import proximal
from mpisppy_excessprob.solvers import Model, Outcome, Request, Solution, Solver, open_backend
from mpisppy_excessprob.solvers.highs import HighsEngine
from mpisppy_excessprob.tasks.frontier import frontier
from mpisppy_excessprob.tasks.solve import solve

SCENARIOS = random_scenarios(4, "mixed", "mixed", count=4)
TRUTH = Truth(SCENARIOS, seed=4)
RISK = {"threshold": TRUTH.threshold, "weight": 10.0}
OPTIMUM = TRUTH.optimum(10.0)
FAULTS = {
    "error": lambda solution: Solution(Outcome.FAILED, detail="injected"),
    "time-out": lambda solution: Solution(Outcome.LIMIT, detail="injected"),
    "no bound": lambda solution: solution._replace(bound=-math.inf),
    "NaN": lambda solution: solution._replace(bound=math.nan),
}


def sabotage(monkeypatch, fault, fails):
    """`fails(k)` says whether the k-th call from now on has the fault."""
    run, calls = HighsEngine.run, itertools.count()

    def faulty(engine, request, stop):
        solution = run(engine, request, stop)
        return FAULTS[fault](solution) if fails(next(calls)) else solution

    monkeypatch.setattr(HighsEngine, "run", faulty)
    return calls


def check_honest(result):
    assert result.status in ("optimal", "interrupted")
    assert result.bound is None or TRUTH.sign * result.bound <= OPTIMUM + 1e-6
    assert result.objective is None or TRUTH.sign * result.objective >= OPTIMUM - 1e-4
    if result.status == "optimal":
        assert TRUTH.sign * result.objective == pytest.approx(OPTIMUM, rel=2e-4)


METHODS_AND_FAULTS = list(itertools.product(["auto", "extensive", "lagrangian"], FAULTS))


@pytest.mark.parametrize(
    ("method", "fault", "step"),
    [("auto", "error", 25), ("extensive", "NaN", 25), *(slow(*c, 4) for c in METHODS_AND_FAULTS)],
)
def test_one_failure_is_retried(method, fault, step):
    for k in range(0, 60, step):
        session = session_for(SCENARIOS, method=method, **RISK)
        with pytest.MonkeyPatch.context() as patch:
            sabotage(patch, fault, lambda call, k=k: call == k)
            result = solve(session)
        check_honest(result)
        # A limit on the extensive form itself leaves nothing to finish the search.
        assert result.status == "optimal" or (method, fault) == ("extensive", "time-out")


@pytest.mark.parametrize(("method", "fault"), mostly_slow(METHODS_AND_FAULTS, quick_every=5))
def test_lasting_failure_stops_with_the_incumbent(method, fault):
    results = []
    for k in range(0, 60, 6):
        session = session_for(SCENARIOS, method=method, **RISK)
        with pytest.MonkeyPatch.context() as patch:
            sabotage(patch, fault, lambda call, k=k: call >= k)
            results.append(solve(session))
        check_honest(results[-1])
    assert (results[0].status, results[0].objective) == ("interrupted", None)
    assert results[0].solver_trouble and "scenario s0" in results[0].message
    assert any(r.status == "interrupted" and r.objective is not None for r in results)
    highs = highspy.Highs()
    highs.silent()
    saved = Path(results[0].message.partition("saved as ")[2])
    assert highs.readModel(str(saved)) != highspy.HighsStatus.kError
    assert highs.getNumCol() >= len(SCENARIOS[0].program.cost)


def test_frontier_keeps_its_points_after_a_failure():
    pairs, proved = TRUTH.efficient_pairs(), 0
    with pytest.MonkeyPatch.context() as patch:
        calls = sabotage(patch, "error", lambda call: False)
        frontier(session_for(SCENARIOS, "frontier", threshold=TRUTH.threshold))
    total = next(calls)
    for k in 10, total - 2:
        session = session_for(SCENARIOS, "frontier", threshold=TRUTH.threshold)
        with pytest.MonkeyPatch.context() as patch:
            sabotage(patch, "error", lambda call, k=k: call >= k)
            traced = frontier(session)
        for point in (point for point in traced.points if point.proved):
            pair = TRUTH.sign * point.mean, point.excess_probability
            assert any(pair == pytest.approx(known, rel=2e-4) for known in pairs)
            proved += traced.status == "interrupted"
    assert proved


@pytest.mark.parametrize("answer", [slow("error"), "nonsense"])
def test_failing_qp(answer, monkeypatch):
    class Broken(piqp.SparseSolver):
        def setup(self, quadratic, linear, *rest):
            self.settings.max_iter = 1
            super().setup(quadratic, linear * 1e3, *rest)

        def solve(self):
            status = super().solve()
            return piqp.PIQP_NUMERICS if answer == "error" else status

    monkeypatch.setattr(proximal.piqp, "SparseSolver", Broken)
    result = solve(session_for(SCENARIOS, method="lagrangian", **RISK))
    check_honest(result)
    assert result.status == "optimal"


def test_time_limit_among_the_solver_options():
    options = {"solver_options": {"time_limit": 0}, "method": "lagrangian"}
    result = solve(session_for(SCENARIOS, **options, **RISK))
    check_honest(result)
    assert result.status == "interrupted"


def test_loose_gap_among_the_solver_options():
    result = solve(session_for(SCENARIOS, solver_options={"mip_rel_gap": 0.5}, **RISK))
    check_honest(result)
    assert result.status == "optimal"
    assert "solved exactly" in result.message


def test_a_master_s_false_infeasible_closes_no_node(monkeypatch):
    run, lies = HighsEngine.run, []

    def lying(engine, request, stop):
        solution = run(engine, request, stop)
        if solution.reduced_costs is None:
            return solution
        lies.append(solution)
        return Solution(Outcome.INFEASIBLE, duals=solution.duals) if len(lies) % 2 else solution

    monkeypatch.setattr(HighsEngine, "run", lying)
    result = solve(session_for(SCENARIOS, strategy=with_master, **RISK))
    check_honest(result)
    assert lies and result.status == "optimal"


@pytest.mark.parametrize("name", ["highs", "gurobi"])
def test_a_raised_cutoff_finds_what_the_last_one_hid(name):
    model = Model(Solver(open_backend(name)), SCENARIOS[0].program, "alone", "master")
    least = model.solve().objective
    assert model.solve(Request(cutoff=least - 1)).bound == least - 1
    assert model.solve(Request(cutoff=least + 1)).objective == pytest.approx(least)
