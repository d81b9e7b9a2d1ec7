"""A chance constraint beside mpi-sppy's extensive form, both with HiGHS on one thread.

    python benchmarks/chance.py [--scenarios 50 500] [--patience 12] [--out FOLDER]

The model is examples/generation.py. Times are those of the whole process, building included.
Writes chance.md, and fails if a run failed or a bound contradicts a plan.
"""

import argparse
import shlex
import sys
from pathlib import Path

from measure import CHECKOUT, Measurement, measure
from present import EXTENSIVE, OURS, table

MODEL = shlex.quote(str(CHECKOUT / "examples" / "generation.py"))
RIVAL = (str(Path(__file__).resolve().with_name("chance_extensive.py")),)


def both(count: int, alpha: float, patience: float) -> tuple[Measurement, Measurement]:
    name = f"generation_{count}"
    flags = f"--num-scens {count} --cc-indicator-var served --cc-alpha {alpha}"
    ours = measure(name, OURS, f"solve --module-name {MODEL} {flags}", 1, None, CHECKOUT)
    limit = round(patience * ours.seconds + 0.5)
    return ours, measure(name, EXTENSIVE, flags, 1, limit, program=RIVAL)


def _cell(run: Measurement) -> str:
    plan, bound = run.result.get("objective"), run.result.get("bound")
    if run.is_finished:
        return f"{plan:.6g}, proved in {run.seconds:.1f} s"
    if plan is None or bound is None:
        return f"no {'plan' if plan is None else 'bound'} after {run.seconds:.0f} s"
    return f"{plan:.6g}, with a gap of {(plan - bound) / abs(plan):.2%} after {run.seconds:.0f} s"


def _faults(ours: Measurement, rival: Measurement) -> list[str]:
    texts = [] if ours.is_finished else [f"{ours.case}: ours ended as {ours.result['status']}"]
    if rival.result["status"] == "failed":
        texts.append(f"{rival.case}: the extensive form failed: {rival.result['message']}")
    for one, other in ((ours, rival), (rival, ours)):
        bound, plan = one.result.get("bound"), other.result.get("objective")
        if None not in (bound, plan) and bound > plan + 1e-5 * abs(plan):
            texts.append(f"{one.case}: the bound {bound} of {one.method} is above a plan, {plan}")
    return texts


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("--scenarios", type=int, nargs="+", default=[50, 500])
    add("--alpha", type=float, default=0.05)
    add("--patience", type=float, default=12, help="the extensive form's time over ours, at most")
    add("--out", type=Path, default=Path("benchmark-results"))
    options = parser.parse_args()
    pairs = [both(count, options.alpha, options.patience) for count in options.scenarios]
    rows = [
        [
            ours.case,
            _cell(ours),
            _cell(rival),
            f"{'' if rival.is_finished else 'over '}{rival.seconds / ours.seconds:.1f}",
        ]
        for ours, rival in pairs
    ]
    text = table(["Case", "Ours", "mpi-sppy's extensive form", "EF / ours"], rows)
    options.out.mkdir(parents=True, exist_ok=True)
    (options.out / "chance.md").write_text(text)
    faults = [fault for pair in pairs for fault in _faults(*pair)]
    print(text, *faults or ["No bound contradicts a plan."], sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
