"""How much of a cold solve's time a second question takes, in a `Study` and from a checkpoint.

    python benchmarks/second_solve.py FOLDER --threshold T --weight W

FOLDER has SMPS files. The first solve has that objective, and each second one changes one thing.
Times are the process's CPU seconds, with reading the model. Fails if two answers contradict.
"""

import argparse
import copy
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from mpisppy import MPI

from mpisppy_excessprob import SmpsModel, Study, solve


def questions(threshold: float, weight: float) -> dict[str, dict]:
    return {
        "threshold": {"threshold": threshold + 0.03 * abs(threshold), "weight": weight},
        "weight": {"threshold": threshold, "weight": weight / 2},
        "measure": {"measure": "cvar", "level": 0.9, "weight": 1.0},
    }


def timed(call, **keywords):
    started = time.process_time()
    return call(**keywords), time.process_time() - started


def cell(result, seconds: float, cold, cold_seconds: float) -> str:
    """Times compare only between proofs."""
    if result.status != "optimal":
        gap = "" if result.rel_gap is None else f", gap {result.rel_gap:.2%}"
        return f"{result.status} after {seconds:.2f} s{gap}"
    return f"{seconds:.2f} s" + f" ({seconds / cold_seconds:.0%})" * (cold.status == "optimal")


def contradicts(one, other) -> bool:
    if one.bound is None or other.objective is None:
        return False
    sign = -1 if one.sense == "maximize" else 1
    return sign * (one.bound - other.objective) > 1e-5 * max(1.0, abs(one.bound))


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--threshold", type=float, required=True)
    parser.add_argument("--weight", type=float, required=True)
    parser.add_argument("--only", nargs="+", choices=list(questions(0, 0)), help="what changes")
    parser.add_argument("--seconds", type=float, help="a time limit for each solve")
    parser.add_argument("--rel-gap", type=float, default=1e-4, help="that of each solve")
    options = parser.parse_args(arguments)
    model, is_wrong = SmpsModel(options.folder), False
    limit = {"time_limit": options.seconds, "rel_gap": options.rel_gap, "workers": 1}
    first = {"threshold": options.threshold, "weight": options.weight}
    with tempfile.TemporaryDirectory() as folder:
        saved, study = Path(folder, "first.npz"), Study(model)
        result, seconds = timed(study.solve, checkpoint=saved, **first, **limit)
        print(f"The first solve: {result.status} in {seconds:.1f} s\n")
        print("| Another | Cold | Study | Warm start |\n| --- | --- | --- | --- |")
        for name, second in questions(**first).items():
            if name not in (options.only or [name]):
                continue
            # Each question is the second, so none may learn from another.
            again = copy.deepcopy(study, {id(MPI.COMM_WORLD): MPI.COMM_WORLD})
            ways = partial(solve, model), again.solve, partial(solve, model, warm_start=saved)
            runs = [timed(way, **second, **limit) for way in ways]
            cells = [cell(*run, *runs[0]) for run in runs]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
            is_wrong |= any(contradicts(one, other) for one, _ in runs for other, _ in runs)
    if is_wrong:
        print("A bound contradicts a plan.", file=sys.stderr)
    return int(is_wrong)


if __name__ == "__main__":
    sys.exit(main())
