"""Threads that solve a rank's scenarios."""

import os
import random
import signal
import threading
import time
from dataclasses import replace
from types import SimpleNamespace

import clinic
import numpy as np
import pytest
from commands import FARMER_OPTIMUM, FARMER_RISK, HANG_SECONDS
from forked import run
from marks import slow
from planning_models import stocking_truth
from random_models import session_for, with_master
from small_models import farmer_model

from mpisppy_excessprob import InputError, PyomoModel, evaluate, solve
from mpisppy_excessprob.base.errors import LicenceError, SolverFailure
from mpisppy_excessprob.parallel import cores, workers
from mpisppy_excessprob.problem import assembly
from mpisppy_excessprob.recourse.lps import relaxation
from mpisppy_excessprob.solvers import Model, Solver, open_backend
from mpisppy_excessprob.solvers.gurobi import GurobiBackend
from mpisppy_excessprob.tasks.solve import solve as solve_in

WEIGHT = 25.0
FARMER = {"threshold": -55000, "weight": 30000}


@pytest.fixture
def solves(monkeypatch):
    """Counts those on workers. Each is delayed at random, and must have its model to itself."""
    seen, run, busy = SimpleNamespace(on_workers=0), Model._run, set()

    def watched(model, request):
        if threading.current_thread() is threading.main_thread() or model._account == "master":
            return run(model, request)
        backend = model.solver.backend
        held = backend if backend.name == "gurobi" else model
        assert held not in busy
        busy.add(held)
        seen.on_workers += 1
        try:
            time.sleep(random.choice([0, 0, 0, 3e-4]))
            return run(model, request)
        finally:
            busy.remove(held)

    monkeypatch.setattr(Model, "_run", watched)
    return seen


@pytest.fixture
def all_heavy(monkeypatch):
    monkeypatch.setattr(workers, "_LEAST_WORK", 0.0)


def with_own_matrices(truth):
    def own(k, scenario):
        matrix = scenario.program.matrix.copy()
        matrix.data[0] += k / 64
        return replace(scenario, program=replace(scenario.program, matrix=matrix))

    return type(truth)([own(*pair) for pair in enumerate(truth.scenarios)], truth.threshold)


@pytest.mark.usefixtures("all_heavy")
@pytest.mark.parametrize(
    ("kind", "count", "models", "options"),
    [
        (("continuous", "continuous"), 20, "own", {}),
        (("continuous", "limited"), 20, "shared", {}),
        (("continuous", "continuous"), 12, "by matrix", {"solver_name": "gurobi"}),
        (("continuous", "mixed"), 3, "own", {}),
        (("binary", "continuous"), 5, "own", {"method": "lagrangian"}),
        (("continuous", "limited"), 6, "large", {}),
        slow(("mixed", "limited"), 40, "large", {"solver_name": "gurobi"}),
        slow(("mixed", "mixed"), 14, "shared", {"solver_name": "gurobi"}),
        slow(("binary", "continuous"), 70, "by matrix", {"compare": True, "without": ["stacks"]}),
        slow(("binary", "mixed"), 6, "own", {"method": "lagrangian", "scenarios_per_bundle": 3}),
    ],
)
def test_any_number_gives_the_same_search(kind, count, models, options, solves, monkeypatch):
    truth = stocking_truth(5, *kind, count=count)
    truth = with_own_matrices(truth) if models == "by matrix" else truth
    if models != "own":
        monkeypatch.setattr(relaxation, "_OWN_MODELS_NONZEROS", 0)
    if models == "large":
        monkeypatch.setattr(assembly, "_LARGE_ROWS", 0)
        monkeypatch.setattr(assembly, "_LARGE_ROWS_FOR_A_VARIABLE", 0)
    options = options | {"threshold": truth.threshold, "weight": WEIGHT, "node_limit": 4}
    strategy = None if "method" in options else with_master

    def search(count):
        session = session_for(truth.scenarios, strategy=strategy, workers=count, **options)
        result, work = solve_in(session), session.solver.meter.work
        assert result.bound - 1e-6 <= optimum <= result.objective + 1e-6
        found = result.nodes, result.bound, result.first_stage, result.scenario_values
        return *found, result.counts, work

    optimum = truth.by_big_m(WEIGHT)
    serial = search(1)
    assert not solves.on_workers
    assert search(3) == serial
    assert solves.on_workers > count


def test_tiny_lps_stay_on_the_calling_thread(solves):
    truth = stocking_truth(5, "continuous", count=20)
    session = session_for(truth.scenarios, threshold=truth.threshold, weight=WEIGHT, workers=2)
    for x in np.random.default_rng(0).uniform(0, 4, (5, 3)):
        assert len(session.evaluator.cut_at(x, np.arange(20)).costs) == 20
    assert not solves.on_workers


@pytest.mark.usefixtures("all_heavy")
def test_they_serve_evaluate_and_fresh_scenarios(solves):
    model = PyomoModel(
        clinic.scenario_creator, clinic.scenario_names_creator(4), {}, clinic.scenario_names_creator
    )
    asked = {"threshold": 30, "first_stage": {"beds": 5}, "workers": 2}
    assert evaluate(model, **asked).mean == pytest.approx(10 + 5 * (1 + 7) / 4)
    own = solves.on_workers
    fresh = evaluate(model, **asked, fresh_scenarios=4).out_of_sample
    assert fresh.mean == pytest.approx(10 + 5 * (1.1 + 7.1) / 4)
    assert solves.on_workers > 2 * own > 0


@pytest.mark.parametrize("solver_name", ["highs", "gurobi"])
def test_ctrl_c_stops_every_worker(solver_name, monkeypatch):
    """No solver proves this recourse within days. The signal comes once two are at it."""
    monkeypatch.setattr(clinic, "FEATURES", {"hard"})
    run, threads = Model._run, threading.active_count()
    both = threading.Barrier(2, lambda: os.kill(os.getpid(), signal.SIGINT), HANG_SECONDS)

    def endless(model, request):
        if model.is_mip and threading.current_thread() is not threading.main_thread():
            both.wait()
            request = request._replace(watch=lambda _: False)
        return run(model, request)

    monkeypatch.setattr(Model, "_run", endless)
    model = PyomoModel(clinic.scenario_creator, clinic.scenario_names_creator(4))
    asked = {"threshold": 30, "first_stage": {"beds": 5}, "solver_name": solver_name}
    assert evaluate(model, **asked, workers=2).status == "interrupted"
    assert threading.active_count() == threads


def test_the_first_job_s_error_is_raised_and_later_jobs_are_stopped():
    pool, started = workers.Workers(Solver(open_backend()), 3, True), threading.Barrier(3)

    def job(place):
        started.wait(HANG_SECONDS)
        while place == 2 and not pool.solvers[place].stop.is_urgent():
            time.sleep(0.001)
        time.sleep(0.02 * (place == 0))
        raise SolverFailure(f"job {place}")

    with pytest.raises(SolverFailure, match="job 0"):
        pool.each("failing", job, [0, 1, 2, 3])


def test_a_solver_behind_pyomo_has_one_worker(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")
    result = solve(farmer_model(), **FARMER, solver_name="cplex_direct")
    assert result.objective == pytest.approx(FARMER_OPTIMUM, rel=1e-4)
    with pytest.raises(InputError, match=r"workers=2: .* cplex_direct does not"):
        solve(farmer_model(), **FARMER, solver_name="cplex_direct", workers=2)


def test_a_licence_for_one_environment_refuses_only_a_given_number(monkeypatch):
    def refuse(_):
        raise LicenceError("no more tokens")

    monkeypatch.setattr(GurobiBackend, "for_another_thread", refuse)
    solver = Solver(open_backend("gurobi"))
    assert workers.Workers(solver, 4, is_required=False).count == 1
    with pytest.raises(InputError, match="workers=2: no more tokens"):
        solve(farmer_model(), **FARMER, solver_name="gurobi", workers=2)


@pytest.mark.parametrize("count", [0, -1, 1.5, "2"])
def test_a_bad_number_is_refused(count):
    with pytest.raises(InputError, match="workers must be"):
        solve(farmer_model(), **FARMER, workers=count)


def test_the_default_is_the_usable_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    monkeypatch.setattr(cores, "_QUOTA", quota := cores.Path("cpu.max"))
    assert cores.default_workers(1) == 1
    monkeypatch.delenv("OMP_NUM_THREADS")
    quota.write_text("max 100000\n")
    assert [cores.default_workers(threads) for threads in (1, 3, 9)] == [8, 2, 1]
    quota.write_text("250000 100000\n")
    assert cores.default_workers(1) == 3
    world = SimpleNamespace(Is_initialized=lambda: True, COMM_WORLD=SimpleNamespace(size=2))
    monkeypatch.setitem(cores.sys.modules, "mpi4py.MPI", world)
    assert cores.default_workers(1) == 1


@pytest.mark.slow
def test_the_flag_says_where_it_is_cut_short(tmp_path):
    done = run(f"solve {FARMER_RISK} --excess-workers 64", tmp_path)
    assert done.result["objective"] == pytest.approx(FARMER_OPTIMUM, rel=1e-4)
    assert "at most 31 workers" in done.result["message"]
