"""How the work scales: with ten times the scenarios or hours, and with two ranks or workers.

    python benchmarks/scaling.py scenarios [--newsvendor 100000] [--facility 5000]
    python benchmarks/scaling.py hours [--hours 2190] [--scenarios 20]
    python benchmarks/scaling.py ranks [FOLDER ...] [--only NAME ...]
    python benchmarks/scaling.py workers [FOLDER ...] [--only NAME ...] [--count 2]

FOLDER is as for suite.py. Each writes a table under --out, and fails on a false bound,
or where workers change a finished run's nodes, bound or plan.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from generate import FACILITY, NEWSVENDOR, Recipe
from generators.expansion import expansion
from instances import Instance, add_suite_flags, read_suite
from measure import CHECKOUT, Measurement, measure
from present import cell, table
from progress import best_plan, false_bounds, gap, timeline

_GROWTH, _REGIONS = 10, 3
_GROWTH_HEADER = "All", "Time ratio", "Memory ratio"
_SAME = "nodes", "bound", "first_stage"
_SERIAL = "1 rank", 1, ""
_PARALLEL = {"hub": ("2 ranks", 2, ""), "spoke": ("2 ranks --lagrangian", 2, "--lagrangian")}


def in_scenarios(options: argparse.Namespace) -> tuple[str, list[str]]:
    rows, faults = [], []
    for recipe, weight, count, flags in (
        (NEWSVENDOR, 0, options.newsvendor, ""),
        (FACILITY, options.facility_weight, options.facility, "--rel-gap 0.01"),
    ):
        if count:
            few, many = (
                _solve(recipe, weight, n, flags, options.seconds) for n in (count // _GROWTH, count)
            )
            rows.append([f"{many.case} {flags}".strip(), *_growth(few, many)])
            for run in (few, many):
                faults += false_bounds([run], best_plan([run], None))
    return table(["Case", "A tenth of the scenarios", *_GROWTH_HEADER], rows), faults


def _solve(
    recipe: Recipe, weight: float, scenarios: int, flags: str, seconds: float
) -> Measurement:
    with tempfile.TemporaryDirectory() as name:
        resized = recipe._replace(sizes=(*recipe.sizes[:-1], scenarios))
        # A run's peak memory starts at this process's, so another one builds the model.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(resized.write, Path(name)).result()
        case = Instance.of(Path(name), resized.entry, {"threshold": None, "weight": weight})
        return measure(case.name, "ours", f"{case.arguments} {flags}", 1, seconds, CHECKOUT)


def in_hours(options: argparse.Namespace) -> tuple[str, list[str]]:
    """One scenario's LP is solved with x free, by the solver alone."""
    rows, faults = [], []
    for name, scenarios, flags in (
        (f"{options.scenarios} scenarios, the mean", options.scenarios, ""),
        ("One scenario's LP", 1, "--excess-method extensive --excess-without scenario_plans"),
    ):
        recipes = (
            Recipe(expansion, (_REGIONS, hours, scenarios), {"threshold": 0})
            for hours in (options.hours // _GROWTH, options.hours)
        )
        few, many = (_solve(recipe, 0, scenarios, flags, options.seconds) for recipe in recipes)
        rows.append([name, *_growth(few, many)])
        faults += [f for run in (few, many) for f in false_bounds([run], best_plan([run], None))]
    return table(["Case", "A tenth of the hours", *_GROWTH_HEADER], rows), faults


def _growth(few: Measurement, many: Measurement) -> list[str]:
    time = f"{many.seconds / few.seconds:.1f}" if few.is_finished and many.is_finished else "-"
    return [cell(few), cell(many), time, f"{many.megabytes / few.megabytes:.1f}"]


def in_ranks(options: argparse.Namespace) -> tuple[str, list[str]]:
    rows, faults = [], []
    for case in read_suite(options):
        runs = [
            measure(case.name, name, f"{case.arguments} {flags}", ranks, options.seconds, CHECKOUT)
            for name, ranks, flags in (_SERIAL, *(_PARALLEL[use] for use in options.second))
        ]
        faults += false_bounds(runs, best_plan(runs, case.best_known))
        for run in runs:
            pace = f"{run.result.get('nodes', 0) / run.seconds:.1f}"
            rows.append([case.name, run.method, cell(run), pace, speed_up(runs[0], run)])
    return table(
        ["Case", "Run", "Measured", "Nodes a second", "Speed-up to the same gap"], rows
    ), faults


def in_workers(options: argparse.Namespace) -> tuple[str, list[str]]:
    rows, faults = [], []
    for case in read_suite(options):
        one, more = runs = [
            measure(case.name, flag, f"{case.arguments} {flag}", 1, options.seconds, CHECKOUT)
            for flag in (f"--excess-workers {count}" for count in (1, options.count))
        ]
        faults += false_bounds(runs, best_plan(runs, case.best_known))
        whole = same = "-"
        if one.is_finished and more.is_finished:
            differing = [key for key in _SAME if one.result.get(key) != more.result.get(key)]
            faults += [f"{case.name}: workers changed the {key}" for key in differing]
            whole, same = f"{one.seconds / more.seconds:.2f}", "no" if differing else "yes"
        rows.append([case.name, cell(one), cell(more), whole, speed_up(one, more), same])
    header = ["Case", "1 worker", f"{options.count} workers", "Speed-up", "To the same gap"]
    return table([*header, "Same nodes, bound and plan"], rows), faults


def speed_up(serial: Measurement, parallel: Measurement) -> str:
    """The ratio of their times to the least gap that both reached."""
    histories = [
        [(row.seconds, gap(row)) for row in timeline(run) if gap(row)] for run in (serial, parallel)
    ]
    if not all(histories):
        return "-"
    common = max(history[-1][1] for history in histories)
    slow, fast = (next(at for at, reached in history if reached <= common) for history in histories)
    return f"{slow / fast:.2f}"


def _count(text: str) -> int:
    if int(text) < _GROWTH and int(text) != 0:
        raise argparse.ArgumentTypeError(f"expected 0, or at least {_GROWTH} scenarios, not {text}")
    return int(text)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    scenarios, ranks = commands.add_parser("scenarios"), commands.add_parser("ranks")
    for name, count in (("--newsvendor", 100_000), ("--facility", 5000)):
        scenarios.add_argument(name, type=_count, default=count, help="scenarios; 0 leaves it out")
    scenarios.add_argument("--facility-weight", type=float, default=FACILITY.keys["weight"])
    hours = commands.add_parser("hours")
    hours.add_argument("--hours", type=int, default=2190, help="of the capacity expansion model")
    hours.add_argument("--scenarios", type=int, default=20)
    for command in (scenarios, hours):
        command.add_argument("--out", type=Path, default=Path("benchmark-results"))
    add_suite_flags(ranks)
    ranks.add_argument(
        "--second", nargs="+", choices=_PARALLEL, default=_PARALLEL, help="where rank 2 works"
    )
    add_suite_flags(workers := commands.add_parser("workers"))
    workers.add_argument("--count", type=int, default=2, help="workers to compare with one")
    for command, run, seconds in (
        (scenarios, in_scenarios, 900),
        (hours, in_hours, 900),
        (ranks, in_ranks, 60),
        (workers, in_workers, 300),
    ):
        command.add_argument("--seconds", type=float, default=seconds, help="limit for each run")
        command.set_defaults(run=run)
    options = parser.parse_args()
    if options.command == "hours" and (options.hours < 2 * _GROWTH or options.scenarios < 1):
        parser.error(f"expected at least {2 * _GROWTH} hours and one scenario")
    options.out.mkdir(parents=True, exist_ok=True)
    text, faults = options.run(options)
    (options.out / f"{options.command}.md").write_text(text)
    print(text, *faults, sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
