"""Every measure of risk beside its extensive form, on an otherwise idle machine.

    python benchmarks/measures.py [SMPS_FOLDER] [--suite FOLDER] [--jobs N] [--out FOLDER]

SMPS_FOLDER holds sslp_10_50_50 and dcap233_200, on which each measure is solved to a proof. With
--suite, mean + CVaR also gets a fixed time on each of the suite's cases. Writes measures.md, and
fails if a run failed or a bound contradicts a plan.
"""

import argparse
import shlex
import sys
from pathlib import Path

from cases import CASES
from instances import read_suite
from measure import CHECKOUT, Measurement, measure
from present import EXTENSIVE, OURS, table
from progress import best_plan, false_bounds, gap, row_at
from suite import pinned_pool

PROVED = ("sslp_10_50_50", "dcap233_200")
# The extensive form is stopped at this many times our time.
PATIENCE = 10
CVAR = "--excess-measure cvar --excess-level 0.9 --excess-weight 1"
Pair = tuple[Measurement, Measurement | None]


def objectives(threshold: float, weight: float | None) -> dict[str, str]:
    budget = f"--excess-threshold={threshold}"
    return {
        "probability": f"{budget} --excess-weight {weight}",
        "expected-excess": f"--excess-measure expected-excess {budget} --excess-weight 5",
        "semideviation": "--excess-measure semideviation --excess-weight 1",
        "cvar": CVAR,
        "var": CVAR.replace("cvar", "var"),
        "worst-case": "--excess-measure worst-case --excess-weight 1",
    }


def to_a_proof(name: str, arguments: str) -> Pair:
    ours = measure(name, OURS, arguments, 1, None, CHECKOUT)
    limit = round(PATIENCE * ours.seconds + 0.5)
    return ours, measure(name, EXTENSIVE, f"{arguments} --EF", 1, limit, CHECKOUT)


def for_a_time(name: str, arguments: str, seconds: float) -> Pair:
    """No gap is better than a proof, so the extensive form then need not run."""
    ours = measure(name, OURS, arguments, 1, seconds, CHECKOUT)
    if ours.is_finished:
        return ours, None
    return ours, measure(name, EXTENSIVE, f"{arguments} --EF", 1, seconds, CHECKOUT)


def proofs_table(pairs: dict[tuple[str, str], Pair]) -> str:
    rows = []
    for (case, name), (ours, rival) in pairs.items():
        slower = ours.seconds / pairs[case, "probability"][0].seconds
        faster = f"{'' if rival.is_finished else 'over '}{rival.seconds / ours.seconds:.1f}"
        rows.append([case, name, _cell(ours), f"{slower:.2f}", _cell(rival), faster])
    header = ["Case", "Measure", "Ours", "Ours / the probability", "Extensive form", "EF / ours"]
    return table(header, rows)


def _cell(run: Measurement | None) -> str:
    if run is None:
        return "not run"
    if run.is_finished:
        return f"proved in {run.seconds:.1f} s"
    left = gap(row_at(run, run.limit or run.seconds))
    return f"{'no gap known' if left is None else format(left, '.2%')} at {run.limit:g} s"


def _faults(pair: Pair) -> list[str]:
    runs = [run for run in pair if run is not None]
    failed = [run for run in runs if run.result["status"] in ("failed", "interrupted")]
    texts = [f"{run.case}: {run.method} failed: {run.result['message']}" for run in failed]
    return [*texts, *false_bounds(runs, best_plan(runs, None))]


def _model(folder: Path) -> str:
    return f"solve --smps-dir {shlex.quote(str(folder.resolve()))}"


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("instances", nargs="?", type=Path, help="a folder of SMPS folders")
    add("--suite", type=Path, metavar="FOLDER", help="a folder with a suite.json")
    add("--seconds", type=float, default=60, help="for each run on the suite")
    add("--jobs", type=int, default=1, help="runs at a time, each on its own core")
    add("--out", type=Path, default=Path("benchmark-results"))
    options = parser.parse_args()
    folder = options.instances
    cases = [c for c in CASES if folder and c.name in PROVED and (folder / c.name).is_dir()]
    suite = read_suite(options.suite, options.out, None) if options.suite else []
    if not (cases or suite):
        parser.error(f"give a folder that holds {' or '.join(PROVED)}, or --suite")
    with pinned_pool(options.jobs) as pool:
        timed = [
            pool.submit(for_a_time, case.name, f"{_model(case.folder)} {CVAR}", options.seconds)
            for case in suite
        ]
        proofs = {
            (case.name, name): pool.submit(
                to_a_proof, f"{case.name} {name}", f"{_model(folder / case.name)} {flags}"
            )
            for case in cases
            for name, flags in objectives(case.threshold, case.weight).items()
        }
        proved, gaps = {k: job.result() for k, job in proofs.items()}, [j.result() for j in timed]
    rows = [[pair[0].case, *map(_cell, pair)] for pair in gaps]
    tables = [proofs_table(proved)] * bool(proved)
    tables += [table(["Mean + CVaR 90%", "Ours", "Extensive form"], rows)] * bool(rows)
    options.out.mkdir(parents=True, exist_ok=True)
    (options.out / "measures.md").write_text("\n".join(tables))
    faults = [fault for pair in (*proved.values(), *gaps) for fault in _faults(pair)]
    print(*tables, *faults or ["No bound contradicts a plan."], sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
