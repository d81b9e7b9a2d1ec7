"""examples/generation.py by mpi-sppy's own ExtensiveForm and chance constraint."""

import argparse
import json
import math
import sys
import time
from pathlib import Path

import pyomo.environ as pyo
from mpisppy.opt.ef import ExtensiveForm
from mpisppy.utils.chance_constraint import add_chance_constraint

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))
import generation

STARTED = time.monotonic()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--num-scens", type=int, required=True)
    parser.add_argument("--cc-indicator-var", required=True)
    parser.add_argument("--cc-alpha", type=float, required=True)
    parser.add_argument("--time-limit", type=float, default=math.inf)
    parser.add_argument("--excess-result", type=Path, required=True)
    options = parser.parse_args()
    form = ExtensiveForm(
        {"solver": "appsi_highs"},
        generation.scenario_names_creator(options.num_scens),
        generation.scenario_creator,
        scenario_creator_kwargs={"num_scens": options.num_scens},
    )
    add_chance_constraint(
        form.ef, cc_indicator_var_name=options.cc_indicator_var, cc_alpha=options.cc_alpha
    )
    # The solver's clock starts after the building, which the whole process's limit includes.
    seconds = max(1.0, options.time_limit - time.monotonic() + STARTED)
    settings = {"mip_rel_gap": 1e-4, "threads": 1}
    results = form.solver.solve(form.ef, load_solutions=False, timelimit=seconds, options=settings)
    ends = {"objective": results.problem.upper_bound, "bound": results.problem.lower_bound}
    result = {name: end if end and math.isfinite(end) else None for name, end in ends.items()}
    status = "optimal" if pyo.check_optimal_termination(results) else "time_limit"
    options.excess_result.write_text(json.dumps(result | {"status": status}))


if __name__ == "__main__":
    main()
