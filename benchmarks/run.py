"""Us beside the big-M extensive form and stock PH, in one run on an otherwise idle machine.

    python benchmarks/run.py [SMPS_FOLDER] [--only NAME ...] [--out FOLDER]

Writes table.md, gaps.png and measurements.json, and fails if any two answers contradict.
"""

import argparse
import importlib.util
import itertools
import json
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from cases import CASES, DISSECTED, Case
from measure import CHECKOUT, Measurement, measure
from present import BASELINE, EXTENSIVE, GUROBI, OURS, PH, plot_gaps, tables

STOCK_PH = "--excess-stock-hub --lagrangian --xhatshuffle --default-rho 1 --max-iterations 100000"
_EXTRAS = ("gurobi", "ranks", "tasks", "ef", "ph")


def run_case(case: Case, model: str, options: argparse.Namespace) -> Iterator[Measurement]:
    risk = f"{model} --excess-threshold {case.threshold}"
    is_frontier, wanted = case.weight is None, set(_EXTRAS) - set(options.without)
    solve = f"frontier {risk}" if is_frontier else f"solve {risk} --excess-weight {case.weight}"
    yield (ours := measure(case.name, OURS, solve, 1, case.seconds, CHECKOUT))
    if options.baseline:
        yield measure(case.name, BASELINE, solve, 1, case.seconds, options.baseline)
    if "gurobi" in wanted and importlib.util.find_spec("gurobipy") and case.seconds is None:
        yield measure(case.name, GUROBI, f"{solve} --solver-name gurobi", 1, None)
    for ranks, flags in case.parallel if "ranks" in wanted else ():
        yield measure(case.name, f"{ranks} ranks {flags}".strip(), f"{solve} {flags}", ranks, None)
    if "tasks" in wanted and case.name in DISSECTED:
        yield measure(case.name, "frontier", f"frontier {risk}", 1, None)
        with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
            file.writelines(f"{name},{x}\n" for name, x in ours.result["first_stage"].items())
            file.flush()
            yield measure(
                case.name, "evaluate", f"evaluate {risk} --xhat-from-file {file.name}", 1, None
            )
    if "ef" in wanted and case.patience:
        limit = case.seconds or min(options.ef_seconds, round(case.patience * ours.seconds + 0.5))
        yield measure(case.name, EXTENSIVE, f"{solve} --EF", 1, limit)
    if "ph" in wanted and case.patience and not is_frontier and options.ph_seconds:
        yield measure(case.name, PH, f"{solve} {STOCK_PH}", 3, options.ph_seconds)


def contradictions(runs: list[Measurement]) -> Iterator[str]:
    """A bound above another run's objective, or two proved frontiers that differ."""
    for one, other in itertools.permutations(runs, 2):
        bound, objective = one.result.get("bound"), other.result.get("objective")
        if other.method == "evaluate":
            continue
        if None not in (bound, objective) and bound > objective + 1e-6 * max(1, abs(objective)):
            yield f"{one.case}: {one.method} proves {bound}, but {other.method} has {objective}"
        proved = [point for point in one.result.get("points", []) if point["proved"]]
        for point, rival in itertools.product(proved, other.result.get("points", [])):
            is_as_safe = rival["excess_probability"] <= point["excess_probability"] + 1e-9
            if is_as_safe and rival["mean"] < point["mean"] - 1.1e-4 * abs(point["mean"]):
                yield f"{one.case}: {other.method} beats a proved point of {one.method}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="?", type=Path, help="a folder of SMPS folders")
    parser.add_argument("--only", nargs="+", choices=[case.name for case in CASES], metavar="NAME")
    parser.add_argument("--out", type=Path, default=Path("benchmark-results"))
    parser.add_argument("--ph-seconds", type=float, default=15, help="PH's time; 0 leaves it out")
    parser.add_argument("--ef-seconds", type=float, default=300, help="most time for --EF")
    parser.add_argument("--without", nargs="+", choices=_EXTRAS, default=[], help="runs to skip")
    parser.add_argument("--baseline", type=Path, metavar="CHECKOUT", help="of another version")
    arguments = parser.parse_args()
    if arguments.instances and not arguments.instances.is_dir():
        parser.error(f"{arguments.instances} is not a folder")
    arguments.out.mkdir(parents=True, exist_ok=True)
    measurements, faults = [], []
    for case in CASES:
        folder = arguments.instances and (arguments.instances / case.name).resolve()
        model = case.model or (f"--smps-dir {folder}" if folder and folder.is_dir() else None)
        if model and case.name in (arguments.only or [case.name]):
            runs = list(run_case(case, model, arguments))
            measurements += runs
            faults += contradictions(runs)
            text = json.dumps([asdict(measurement) for measurement in measurements])
            (arguments.out / "measurements.json").write_text(text)
    if not measurements:
        parser.error("none of the chosen cases is available")
    (arguments.out / "table.md").write_text(tables(measurements))
    plot_gaps(measurements, arguments.out / "gaps.png")
    print(tables(measurements), *faults or ["No two answers contradict each other."], sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
