"""Trees on our hub, on any number of ranks, and on mpi-sppy's own algorithms."""

import csv
import json

import pytest
from commands import run
from marks import slow
from shared_data import ROOT
from test_tree_inputs import PATHS, SCENARIOS, smps

RESERVOIR = f"--module-name {ROOT}/examples/reservoir --branching-factors 3,2"
AIRCOND = "--module-name mpisppy.tests.examples.aircond --branching-factors 3,2"
STOCK = "--smps-dir . --excess-threshold 25 --excess-weight 30"
# With the costs of `test_an_uneven_tree`, of which D's is above 25.
OPTIMUM = 0.4 * 22 + 0.35 * 19 + 0.25 * (39 + 30)


def values_in(path):
    rows = csv.reader(path.read_text().splitlines(), skipinitialspace=True)
    return {tuple(row[:-1]): float(row[-1]) for row in rows if row[0][0] != "#"}


@pytest.mark.parametrize(
    ("flags", "ranks"),
    [
        ("", None),
        slow("", 2),
        slow("", 3),
        slow("--excess-max-prob 0.3", 2),
        slow("--EF", 2),
        slow("--EF --tee-EF", None),
        slow(
            "--excess-stock-hub --default-rho 1 --max-iterations 20 --lagrangian --xhatshuffle", 3
        ),
    ],
)
def test_the_solution_files_hold_the_tree(flags, ranks, tmp_path):
    smps(tmp_path, SCENARIOS)
    files = "--solution-base-name plan --write-xhat-file tree.csv"
    done = run(f"solve {STOCK} {files} {flags}", tmp_path, ranks=ranks)
    assert done.code == 0, done.output
    assert done.result["objective"] == pytest.approx(OPTIMUM)
    assert done.result["bound"] <= OPTIMUM + 1e-6
    decided = {("ROOT", "EARLY"): 2, ("ROOT_0", "LATE"): 6, ("ROOT_1", "LATE"): 5}
    assert values_in(tmp_path / "tree.csv") == pytest.approx(decided)
    for name, (node, _, _, demand) in PATHS.items():
        own, late = values_in(tmp_path / "plan_soldir" / f"{name}.csv"), decided[node, "LATE"]
        assert (own["LATE",], own["RUSH",]) == pytest.approx((late, max(0, demand - 2 - late)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "risk",
    ["--excess-threshold 450 --excess-weight 300", "--excess-measure cvar --excess-weight 1"],
)
def test_a_module_on_each_algorithm(risk, tmp_path):
    solving = f"solve {AIRCOND} {risk} --solution-base-name plan"
    whole = run(f"{solving} --EF --tee-EF", tmp_path).result
    best = pytest.approx(whole["objective"], rel=2e-4)
    ours = run(f"{solving} --excess-checkpoint run.npz", tmp_path, ranks=2).result
    assert (whole["status"], ours["status"], ours["objective"]) == ("optimal", "optimal", best)
    written = values_in(tmp_path / "plan_soldir" / "scen5.csv")
    for name, value in ours["later_stages"]["ROOT_2"].items():
        assert written[name,] == pytest.approx(value)
    (tmp_path / "ours.json").write_text(json.dumps(ours))
    judging = f"evaluate {AIRCOND} {risk} --xhat-from-file ours.json"
    assert run(judging, tmp_path, ranks=2).result["objective"] == best
    stock = "--excess-stock-hub --default-rho 1 --max-iterations 10 --lagrangian --xhatshuffle"
    found = run(f"{solving} {stock}", tmp_path, ranks=3).result
    assert found["bound"] <= whole["objective"] + 1e-3
    assert found["objective"] >= whole["bound"] - 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "ranks", "cause"),
    [
        ("--lagrangian", 2, "--lagrangian does not apply to a multistage model"),
        ("--xhatshuffle", 2, "--xhatshuffle does not apply to a multistage model"),
        (
            "--mmw-num-batches 2 --mmw-batch-size 2 --mmw-start 6",
            None,
            "--mmw-start does not apply",
        ),
        ("--excess-stock-hub --default-rho 1 --scenarios-per-bundle 2", 1, "bundle does not apply"),
    ],
)
def test_flags_that_are_refused(flags, ranks, cause, tmp_path):
    solving = f"solve {RESERVOIR} --excess-threshold 3000 --excess-weight 1 {flags}"
    done = run(solving, tmp_path, ranks=ranks)
    assert (done.code, done.result) == (2, None), done.output
    assert cause in done.output
