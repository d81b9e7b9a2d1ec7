"""Our search beside the extensive form on trees, by the suite's rule for being never behind.

    python benchmarks/multistage.py [--posts FOLDER] [--only NAME ...]

FOLDER is posts/ of github.com/vitaut-archive/splib. Writes multistage.md, and fails if a run failed
or a bound contradicts a plan.
"""

import argparse
import resource
import shlex
import sys
from pathlib import Path

from instances import Instance
from measure import CHECKOUT, Measurement, measure
from present import table
from progress import best_plan, false_bounds
from suite_report import GAP_MARK, Comparison

_RESERVOIR = (
    f"--module-name {shlex.quote(str(CHECKOUT / 'examples/reservoir'))} --branching-factors"
)
_AIRCOND = "--module-name mpisppy.tests.examples.aircond --branching-factors"
_CVAR = "--excess-measure cvar --excess-level 0.9 --excess-weight 1"
CASES = {
    "reservoir_100": f"{_RESERVOIR} 10,10 --excess-threshold 3000 --excess-weight 2000",
    "reservoir_216_mean": f"{_RESERVOIR} 6,6,6",
    "reservoir_216_cvar": f"{_RESERVOIR} 6,6,6 {_CVAR}",
    "aircond_125": f"{_AIRCOND} 5,5,5 --excess-threshold 750 --excess-weight 300",
    "aircond_1000_cvar": f"{_AIRCOND} 10,10,10 {_CVAR}",
}
# Each one's stoch file and objective.
POSTS = {
    "pltexpA3_6": ("pltexp/pltexpa-3-6.sto", ""),
    "pltexpA3_6_probability": (
        "pltexp/pltexpa-3-6.sto",
        "--excess-threshold -13 --excess-weight 5",
    ),
    "pltexpA4_6": ("pltexp/pltexpa-4-6.sto", ""),
    "pltexpA4_6_cvar": ("pltexp/pltexpa-4-6.sto", _CVAR),
    "pltexpA4_16": ("pltexp/pltexpa-4-16.sto", ""),
    "fxm4_6": ("fxm/fxm-4-6.sto", ""),
    "sgpf5y5": ("sg/sgpf5y-5.sto", ""),
}


def timed(name: str, method: str, flags: str, seconds: float) -> tuple[Measurement, float]:
    """The run, and its CPU seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run = measure(name, method, f"solve {flags}" + " --EF" * (method == "ef"), 1, seconds, CHECKOUT)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return run, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def cell(run: Measurement, cpu: float) -> str:
    gap = run.result.get("rel_gap")
    ending = "" if run.is_finished else f", {'no bound' if gap is None else f'{gap:.2%}'}"
    return f"{run.seconds:.1f} s ({cpu:.1f} s CPU), {run.megabytes:.0f} MB{ending}"


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--posts", type=Path, metavar="FOLDER", help="adds the POSTS cases")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="the cases whose names start so")
    parser.add_argument("--seconds", type=float, default=120, help="for each run")
    parser.add_argument("--out", type=Path, default=Path("benchmark-results"))
    options = parser.parse_args()
    cases = dict(CASES)
    for name, (file, flags) in POSTS.items() if options.posts else ():
        cases[name] = f"--smps-dir {shlex.quote(str((options.posts / file).resolve()))} {flags}"
    if not (chosen := [name for name in cases if name.startswith(tuple(options.only or [""]))]):
        parser.error(f"--only names none of {', '.join(cases)}")
    rows, faults = [], []
    for name in chosen:
        both = {m: timed(name, m, cases[name], options.seconds) for m in ("ours", "ef")}
        runs = {method: run for method, (run, _) in both.items()}
        best = best_plan(list(runs.values()))
        faults += false_bounds(list(runs.values()), best)
        faults += [
            f"{name}: {r.result['message']}" for r in runs.values() if "sense" not in r.result
        ]
        comparison = Comparison(Instance(name, Path(), {}), runs, best)
        verdict = comparison.verdict(min(GAP_MARK, options.seconds))
        plan = "-" if best is None else f"{best:.8g}"
        rows.append([name, *(cell(*own) for own in both.values()), verdict, plan])
    text = table(["Case", "Ours", "`--EF`", "Never behind", "Best plan"], rows)
    options.out.mkdir(parents=True, exist_ok=True)
    (options.out / "multistage.md").write_text(text)
    print(text, *faults or ["No bound contradicts a plan."], sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
