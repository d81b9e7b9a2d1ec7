"""Plans and gaps over time on a suite of models, beside the extensive form on HiGHS and on SCIP.

    python benchmarks/suite.py [FOLDER] [--baseline CHECKOUT] [--seconds 60 ours=120] [--jobs N]

FOLDER has a suite.json and SMPS folders; the default is the generated suite. Each run is kept
under --out, and is not repeated. Writes suite.md and suite.png from all the runs kept for the
chosen cases, and fails if a run failed or a bound contradicts a plan.
"""

import argparse
import importlib.util
import json
import math
import os
import queue
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from instances import Instance, read_suite
from measure import CHECKOUT, Measurement, Row, measure
from present import BASELINE
from progress import best_plan, false_bounds
from suite_report import METHODS, SuiteReport

_DEFAULT_SECONDS = 60.0


def run_method(case: Instance, method: str, seconds: float, baseline: Path | None) -> Measurement:
    arguments = case.arguments + " --EF" * method.endswith("ef")
    checkout = baseline if method.startswith(BASELINE) else CHECKOUT
    script = {"program": (str(CHECKOUT / "benchmarks" / "scip.py"),)} if method == "scip" else {}
    return measure(case.name, method, arguments, 1, seconds, checkout, **script)


def store(out: Path, case: Instance, run: Measurement) -> None:
    path = _path(out, case, run.method)
    draft = path.with_suffix(".partial")
    draft.write_text(json.dumps({"objective": [case.threshold, case.weight], "run": asdict(run)}))
    draft.replace(path)


def load(out: Path, case: Instance, method: str) -> Measurement | None:
    path = _path(out, case, method)
    stored = json.loads(path.read_text()) if path.exists() else {}
    if stored.get("objective") != [case.threshold, case.weight]:
        return None
    return Measurement(**stored["run"] | {"rows": [Row(*row) for row in stored["run"]["rows"]]})


def is_enough(run: Measurement | None, seconds: float) -> bool:
    if run is None or run.result["status"] == "failed":
        return False
    return run.is_finished or run.limit >= seconds


@contextmanager
def pinned_pool(jobs: int) -> Iterator[ThreadPoolExecutor]:
    cores: queue.SimpleQueue[int] = queue.SimpleQueue()
    for core in _cores():
        cores.put(core)

    def pin_thread() -> None:
        """The processes that a thread starts inherit its core."""
        if hasattr(os, "sched_setaffinity") and not cores.empty():
            os.sched_setaffinity(0, {cores.get()})

    pool = ThreadPoolExecutor(jobs, initializer=pin_thread)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def run_missing(cases: list[Instance], options: argparse.Namespace) -> None:
    def run_and_store(case: Instance, method: str) -> None:
        seconds = options.seconds[method]
        if options.again or not is_enough(load(options.out, case, method), seconds):
            run = run_method(case, method, seconds, options.baseline)
            # Ctrl-C reaches the run too, which then ends early with a result.
            if run.result["status"] != "interrupted" or run.result.get("solver_trouble"):
                store(options.out, case, run)

    with pinned_pool(options.jobs) as pool:
        for job in [pool.submit(run_and_store, c, m) for c in cases for m in options.methods]:
            job.result()


def report(cases: list[Instance], out: Path) -> list[str]:
    """Write the tables and the plot, and return the faults."""
    runs, best, faults = [], {}, []
    for case in cases:
        own = [run for method in METHODS if (run := load(out, case, method))]
        best[case.name] = best_plan(own, case.best_known)
        faults += false_bounds(own, best[case.name])
        runs += own
    if not runs:
        return [f"{out} has no run of these cases"]
    for run in runs:
        if run.result["status"] == "failed":
            faults.append(f"{run.case}: {run.method} failed: {run.result['message']}")
    suite = SuiteReport(runs, best)
    (out / "suite.md").write_text(suite.tables())
    suite.plot(out / "suite.png")
    print(suite.tables())
    return faults


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("folder", nargs="?", type=Path)
    add("--only", nargs="+", metavar="NAME", help="the cases whose names start so")
    add("--methods", nargs="*", choices=METHODS, help="default: all at hand; empty: only report")
    add("--seconds", nargs="+", type=_limit, default=[], metavar="[METHOD=]S", help="default: 60")
    add("--baseline", type=Path, metavar="CHECKOUT", help="another checkout of the package")
    add("--risk-neutral", action="store_true", help="the cases at weight 0")
    add("--jobs", type=int, default=1, help="runs at a time, each on its own core")
    add("--again", action="store_true", help="repeat the runs that are kept")
    add("--out", type=Path, default=Path("benchmark-results"))
    options = parser.parse_args()
    lacking = {}
    if not importlib.util.find_spec("pyscipopt"):
        lacking["scip"] = "the `benchmark` extra"
    if options.baseline is None:
        lacking |= {method: "--baseline" for method in METHODS if method.startswith(BASELINE)}
    elif not (options.baseline / "mpisppy_excessprob" / "__init__.py").exists():
        parser.error(f"{options.baseline} is not a checkout of the package")
    if options.methods is None:
        options.methods = [method for method in METHODS if method not in lacking]
    for method in lacking.keys() & options.methods:
        parser.error(f"{method} needs {lacking[method]}")
    if not 1 <= options.jobs <= len(_cores()):
        parser.error(f"--jobs must be from 1 to the {len(_cores())} at hand, not {options.jobs}")
    limits = {"": _DEFAULT_SECONDS} | dict(options.seconds)
    options.seconds = {method: limits.get(method, limits[""]) for method in METHODS}
    return options


def _limit(text: str) -> tuple[str, float]:
    method, _, seconds = text.rpartition("=")
    if method not in ("", *METHODS) or not 0 < float(seconds) < math.inf:
        raise argparse.ArgumentTypeError(f"expected SECONDS or METHOD=SECONDS, not {text}")
    return method, float(seconds)


def _cores() -> list[int]:
    has_affinity = hasattr(os, "sched_getaffinity")
    return sorted(os.sched_getaffinity(0) if has_affinity else range(os.cpu_count() or 1))


def _path(out: Path, case: Instance, method: str) -> Path:
    return out / "runs" / f"{case.name}.{method}.json"


def main() -> int:
    options = parse_options()
    cases = read_suite(options.folder, options.out, options.only, options.risk_neutral)
    (options.out / "runs").mkdir(parents=True, exist_ok=True)
    run_missing(cases, options)
    faults = report(cases, options.out)
    print(*faults or ["No bound contradicts a plan."], sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
