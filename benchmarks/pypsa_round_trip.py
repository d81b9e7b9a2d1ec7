"""The round trip through PyPSAModel (build, solve and apply) against PyPSA's own `optimize`.

    python benchmarks/pypsa_round_trip.py                      # 240 and 2,190 snapshots
    python benchmarks/pypsa_round_trip.py --snapshots 2190 --overhead-only

Both use HiGHS on one thread and minimise the mean, on the network of examples/pypsa_network.py.
The ratio is of processor times. The exit code is 1 if a target is missed or the means differ.
"""

import argparse
import logging
import multiprocessing
import signal
import sys
import time
import warnings
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))

from pypsa_network import network

from mpisppy_excessprob import PyPSAModel, evaluate, solve
from mpisppy_excessprob.inputs.formats import source_of

# The most that the ratio may be with 20 scenarios, by the number of snapshots.
TARGETS = {240: 1.0, 2190: 1 / 3}
# `optimize` is stopped once it has taken this many times as long as the round trip.
PATIENCE = 4


def timed(label, task):
    cpu, wall = time.process_time(), time.perf_counter()
    outcome = task()
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    print(f"  {label:<24}{cpu:8.1f} s of CPU{wall:8.1f} s in all", flush=True)
    return outcome, cpu


def warm_up():
    """Whichever runs first would pay for the imports that PyPSA defers."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    solve(PyPSAModel(network(2, 2)))


def optimize(scenarios, snapshots, most_seconds, found):
    """In a process of its own, which the system ends after that much processor time."""
    warm_up()
    own = network(scenarios, snapshots)
    quiet = {"solver_name": "highs", "log_to_console": False, "progress": False}
    signal.setitimer(signal.ITIMER_PROF, most_seconds)
    _, seconds = timed("optimize", lambda: own.optimize(threads=1, **quiet))
    signal.setitimer(signal.ITIMER_PROF, 0)
    found.put((own.objective, seconds))


def round_trip(scenarios, snapshots):
    model = PyPSAModel(network(scenarios, snapshots))
    result, solving = timed("build and solve", lambda: solve(model, workers=1))
    _, applying = timed("apply", lambda: model.apply(result))
    ours, context = solving + applying, multiprocessing.get_context("spawn")
    found = context.SimpleQueue()
    process = context.Process(target=optimize, args=(scenarios, snapshots, PATIENCE * ours, found))
    process.start()
    process.join()
    if process.exitcode == -signal.SIGPROF:
        print(f"  ratio below {1 / PATIENCE:.2f}: optimize was stopped; ours is {result.status}")
        return result.status == "optimal"
    if process.exitcode:
        return False
    mean, theirs = found.get()
    ratio, error = ours / theirs, abs(result.mean / mean - 1)
    target = TARGETS.get(snapshots) if scenarios == 20 else None
    aim = "" if target is None else f" (target {target:.2f})"
    print(f"  ratio {ratio:.2f}{aim}; {result.status}; the means differ by {error:.1e}")
    return error <= 1e-4 and (target is None or ratio <= target)


def overhead(scenarios, snapshots):
    """All but the search."""
    model = PyPSAModel(network(scenarios, snapshots))
    timed("PyPSA's model alone", model.network.optimize.create_model)
    source, _ = timed("model and matrices", lambda: source_of(model))
    first, *_ = timed("split", lambda: list(map(source.scenario, source.names)))[0]
    plan = evaluate(model, first_stage=dict.fromkeys(first.first_stage_names, 90), threshold=0)
    timed("apply", lambda: model.apply(plan))
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenarios", type=int, default=20)
    parser.add_argument("--snapshots", type=int, nargs="+", default=list(TARGETS))
    parser.add_argument("--overhead-only", action="store_true")
    arguments = parser.parse_args()
    warm_up()
    passed = []
    for snapshots in arguments.snapshots:
        print(f"{arguments.scenarios} scenarios of {snapshots} snapshots")
        task = overhead if arguments.overhead_only else round_trip
        passed.append(task(arguments.scenarios, snapshots))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
