"""`build` returns a model of gurobipy, linopy, PuLP or highspy, or Matrices."""

import re
import subprocess
import sys
from dataclasses import replace

import depots
import numpy as np
import pytest
from commands import BIN, finish, start
from depots import ROWS
from marks import slow
from shared_data import ROOT

from mpisppy_excessprob import (
    FilesModel,
    InputError,
    Matrices,
    TableModel,
    evaluate,
    read_result,
    solve,
)

# linopy takes a minute to install, so only `make test-slow` has it.
LIBRARIES = ["gurobipy", "pulp", "highspy", "matrices", slow("linopy")]
NEUTRAL = {"threshold": 0, "weight": 0}


def model_in(library, sign=1):
    build = getattr(depots, f"with_{library}")
    return TableModel(lambda row: build(row, sign), ROWS, "open", "p")


def sites(first_stage):
    return tuple(re.search("north|south", name)[0] for name, on in first_stage.items() if on > 0.5)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("library", LIBRARIES)
def test_the_optimum_and_all_that_follows(library, sign):
    def objective(plan):
        costs = [depots.cost(plan, row["demand"]) for row in ROWS]
        return sum(row["p"] * (c + 80 * (c > 70)) for row, c in zip(ROWS, costs, strict=True))

    fresh = [{"demand": 1}, {"demand": 20}]
    result = solve(
        model_in(library, sign), threshold=sign * 70, weight=80, compare=True, fresh_scenarios=fresh
    )
    best = min(depots.plans(), key=objective)
    assert sites(result.first_stage) == best == ("north", "south")
    assert result.objective == pytest.approx(sign * objective(best))
    spelt = "open_north" if library in ("pulp", "highspy") else "open[north]"
    assert next(iter(result.first_stage)) == spelt
    recourse = result.recourse(2)
    assert (recourse["total"], recourse["buy"], recourse[spelt]) == pytest.approx((12, 1, 1))
    fresh_costs = [depots.cost(best, row["demand"]) for row in fresh]
    assert result.out_of_sample.mean == pytest.approx(sign * np.mean(fresh_costs))
    on_average = min(depots.plans(), key=lambda plan: depots.cost(plan, 5.7))
    assert sites(result.comparison.expected_value.first_stage) == on_average == ("north",)


@pytest.mark.parametrize("spelling", ["ok[{}]", "ok_{}", "ok{}", "ok_(0,_{})"])
def test_chance_indicators(spelling):
    """Stock must cover each of two demands with probability 0.75."""

    def build(row):
        matrix = [[1, 0, -row["a"], 0], [0, 1, 0, -row["b"]]]
        names = ["stock", "stock", spelling.format(10), spelling.format(11)]
        upper, integer = [99, 99, 1, 1], [0, 0, 1, 1]
        return Matrices([1, 1, 0, 0], matrix, 0, upper=upper, integer=integer, names=names)

    model = TableModel(build, [{"a": a, "b": 10 - a} for a in (1, 2, 3, 4)], "stock")
    result = solve(model, cc_indicator_var="ok", cc_alpha=0.25)
    assert result.first_stage == pytest.approx({"stock[0]": 3, "stock[1]": 8})
    result.save("result.json")
    recourse = read_result("result.json").recourse(3, model)
    assert (recourse[spelling.format(10)], recourse[spelling.format(11)]) == (0, 1)


def named(names, first_stage):
    model = TableModel(lambda _: Matrices([1] * len(names), [], names=names), [{}], first_stage)
    return list(solve(model, **NEUTRAL).first_stage)


def test_what_a_name_stands_for():
    assert named(["x", "x_late", "x1"], "x") == ["x"]
    assert named(["x_late[a]", "x[a, 1]", "x[b, 2]"], "x") == ["x[a, 1]", "x[b, 2]"]
    assert named(["x[a, 1]", "x[b,2]", "x[c,3]"], ["x[a,1]", "x[b, 2]"]) == ["x[a, 1]", "x[b,2]"]
    assert named(["x_New_York", "x_Boston", "xy_a"], "x") == ["x_New_York", "x_Boston"]
    for names in ["x_a", "x_late_a"], ["x_101", "x_B2"], ["x_0", "x_0_late"]:
        with pytest.raises(InputError, match=f"stand for both {names[0]} and {names[1]}; list"):
            named(names, "x")
        assert named(names, names[0]) == names[:1]
    with pytest.raises(InputError, match=r"no 'x1'; its variables are x10, y$"):
        named(["x10", "y[0]", "y[1]"], "x1")


def opening(keys, late_keys, late_kind="Binary"):
    """A site costs 3 now. Opened late it costs 4, but only one scenario of two needs it."""
    import pulp

    def build(row):
        m = pulp.LpProblem()
        now = m.add_variable_dicts("open", keys, cat="Binary").values()
        names = [f"open_late_{key}" for key in late_keys] or ["open_late"]
        late = [m.add_variable(name, 0, 1, late_kind) for name in names]
        m += pulp.lpSum([*now, *late]) >= row["need"]
        m += 3 * pulp.lpSum(now) + 4 * pulp.lpSum(late)
        return m

    return build, [{"need": 0}, {"need": 1}]


@pytest.mark.parametrize(("keys", "late"), [([0, 1], [0, 1]), ([0, 1], []), (["a", "b"],) * 2])
def test_a_pulp_name_leaves_out_a_longer_one(keys, late):
    result = solve(TableModel(*opening(keys, late), "open"))
    assert (result.mean, list(result.first_stage)) == (2, [f"open_{key}" for key in keys])
    assert f"open_{keys[1]}, and not for open_late" in result.message
    assert solve(TableModel(*opening(keys, late), ["open", "open_late"])).mean == 3


def test_a_doubtful_pulp_name_is_refused_or_explained():
    for late, kind in (["a"], "Binary"), ([], "Continuous"):
        model = opening(["a", "b"], late, kind)
        with pytest.raises(InputError, match="open may or may not stand for both open_a and open_"):
            solve(TableModel(*model, "open"))
        assert solve(TableModel(*model, ["open", "open_late"])).mean == 3
        listed = solve(TableModel(*model, ["open_a", "open_b"]))
        assert (listed.mean, listed.message) == (2, None)
    result = solve(TableModel(*opening(["a", "b"], []), "open"))
    assert "open is taken to stand for open_a, open_b, open_late." in result.summary()


def test_arrays_that_build_reuses_are_copied():
    cost, matrix, demand = np.array([1.0, 3.0]), np.ones((1, 2)), np.zeros(1)

    def build(row):
        demand[0] = row["demand"]
        return Matrices(cost, matrix, demand)

    result = evaluate(TableModel(build, ROWS, "x[0]"), first_stage={"x[0]": 2}, threshold=0)
    assert list(result.scenario_values.values()) == pytest.approx([2, 17, 35])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": [[1, 2]]}, r"cost must have a number for each variable, not the shape \(1, 2\)"),
        ({"cost": [1, "a"]}, "cost must hold numbers"),
        ({"cost": [1, np.nan]}, "the cost of b is NaN"),
        ({"matrix": [1, 1]}, r"matrix has the shape \(2,\), but needs rows of 2"),
        ({"matrix": [[0, 0], [1, 1e16]]}, r"of b in the constraint number 1 is 1e\+16, too large"),
        ({"row_lower": [1, 2]}, r"row_lower has the shape \(2,\); give one value, or 1"),
        ({"upper": [1, None]}, "the variable b has a bound that is NaN"),
        ({"row_lower": np.inf}, "constraint number 0 has a bound .* infinite on the wrong side"),
        ({"integer": [0, 2]}, "integer must be True or False"),
        ({"names": "ab"}, "names must list 2 names"),
        ({"constant": np.inf}, "constant is inf"),
        ({"maximize": "min"}, "maximize must be True or False, not 'min'"),
    ],
)
def test_bad_matrices(change, message):
    matrices = replace(Matrices([1, 3], [[1, 1]], 2, names=["a", "b"]), **change)
    with pytest.raises(InputError, match=f"scenario 0: .*{message}"):
        solve(TableModel(lambda _: matrices, ROWS, "a"), **NEUTRAL)


def test_a_missing_cell_is_named():
    with pytest.raises(InputError, match="row 1 has a missing cell in the column 'demand'"):
        solve(TableModel(depots.with_matrices, [ROWS[0], {"demand": np.nan}], "open"), **NEUTRAL)


def refused(library, change, message):
    def build(row):
        model = getattr(depots, f"with_{library}")(row)
        change(model)
        return model

    with pytest.raises(InputError, match=f"scenario 0: the model has .*{message}"):
        solve(TableModel(build, ROWS, "open"), **NEUTRAL)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m, x: m.addConstr(x * x <= 4, name="disc"), "quadratic constraint disc"),
        (lambda m, x: m.addConstr(x * x <= 4), "an unnamed quadratic constraint"),
        (lambda m, x: m.addGenConstrAbs(m.addVar(), x, name="size"), "general constraint size"),
        (lambda m, x: m.addConstr(m.addVar() == x**3, name="cube"), "constraint cube"),
        (lambda m, x: m.setObjective(x**3), "nonlinear objective"),
        (lambda m, x: m.addSOS(1, [x, m.addVar()]), "SOS constraint on extra"),
        (lambda m, x: m.setPWLObj(x, [0, 1, 2], [0, 1, 3]), "piecewise-linear cost of extra"),
        (lambda m, x: m.setObjective(x * x), "quadratic cost of extra"),
        (lambda m, x: m.setObjectiveN(x, 1), "setObjectiveN"),
        (lambda m, x: m.setAttr("NumScenarios", 2), "NumScenarios"),
        (lambda m, x: m.addVar(1, 2, vtype="S", name="lot"), "semi-continuous variable lot"),
    ],
)
def test_refusals_of_gurobipy(change, message):
    refused("gurobipy", lambda model: change(model, model.addVar(name="extra")), message)


def test_refusals_of_pulp_and_highspy():
    from highspy import HighsLinearObjective, HighsVarType

    refused("pulp", lambda m: m.sos1.update(pick={m.variables()[0]: 1}), "SOS constraint pick")
    refused("pulp", lambda m: setattr(m, "objective", None), "no objective")
    semi = HighsVarType.kSemiContinuous
    refused("highspy", lambda m: m.addVariable(1, 2, type=semi, name="lot"), "variable lot")
    square = 6, 1, 1, [0, 0, 0, 1, 1, 1, 1], [2], [1.0]
    refused("highspy", lambda m: m.passHessian(*square), "quadratic cost of buy")
    second = HighsLinearObjective()
    second.coefficients = [1.0] * 6
    refused("highspy", lambda m: m.addLinearObjective(second), "addLinearObjective")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.add_objective(m["buy"] * m["buy"], overwrite=True), "quadratic cost of buy"),
        (lambda m: m.remove_objective(), "no objective"),
        (lambda m: m.add_variables(1, 2, name="lot", semi_continuous=True), "variable lot"),
        (
            lambda m: m.add_sos_constraints(m.add_variables([0, 0], name="pick"), 1, "dim_0"),
            "SOS constraint on pick",
        ),
        (
            lambda m: m.add_indicator_constraints(m["open"], 0, m["ship"] <= 0, name="shut"),
            "indicator constraint shut",
        ),
    ],
)
def test_refusals_of_linopy(change, message):
    refused("linopy", change, message)


@pytest.mark.slow
def test_linopy_with_masks_and_dates():
    import linopy
    import pandas
    import xarray

    def build(row):
        m = linopy.Model()
        m.remove_variables(m.add_variables(name="gone").name)
        axes = {"site": ["a", "b"], "day": pandas.date_range("2030-01-01", periods=2)}
        mask = xarray.DataArray([[True, False], [True, True]], axes)
        x = m.add_variables(0, coords=mask.coords, name="x", mask=mask)
        need = xarray.DataArray([[1, 2], [3, 4]], axes)
        m.add_constraints(x.fillna(0) >= need * row["demand"], mask=mask)
        m.add_objective(x.sum())
        return m

    expected = {"x[a, 2030-01-01]": 13, "x[b, 2030-01-01]": 39, "x[b, 2030-01-02]": 52}
    assert solve(TableModel(build, ROWS, "x"), **NEUTRAL).first_stage == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["files", "pysp"])
def test_folders(kind):
    folder = ROOT / "examples" / "trucks" / kind
    result = solve(FilesModel(folder), threshold=1400, max_prob=0.1)
    assert result.mean == pytest.approx(920)
    assert result.recourse("busy") == pytest.approx({"leased": 8, "hired": 4})


def test_a_second_folder_has_fresh_scenarios(tmp_path):
    folder = ROOT / "examples" / "trucks" / "files"
    for path in folder.iterdir():
        text = re.sub(r'(?<="scenProb": )[\d.]+', '"uniform"', path.read_text())
        (tmp_path / path.name).write_text(text.replace("120", "100"))
    result = solve(FilesModel(folder), threshold=1400, max_prob=0.1, fresh_scenarios=tmp_path)
    assert result.out_of_sample.mean == pytest.approx((800 + 800 + 1100) / 3)


def test_folders_with_no_model(tmp_path):
    with pytest.raises(InputError, match=r"has no \.lp or \.mps files"):
        solve(FilesModel(tmp_path), **NEUTRAL)
    with pytest.raises(InputError, match="nowhere: cannot be listed"):
        solve(FilesModel("nowhere"), **NEUTRAL)


@pytest.mark.slow
def test_no_library_is_imported_unasked():
    code = """
import sys
from mpisppy_excessprob import *
solve(TableModel(lambda row: Matrices([1], []), [{}], "x"), threshold=0, weight=0)
assert not {"gurobipy", "linopy", "pulp", "pypsa", "xarray"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("library", ["gurobipy", "pulp", "highspy", "matrices", "linopy"])
def test_ranks_and_solution_files(library, tmp_path):
    code = f"""
import sys
sys.path.append({str(ROOT / "tests" / "models")!r})
import depots
from mpisppy.spin_the_wheel import WheelSpinner
from mpisppy_excessprob import TableModel, excess_hub, solve
model = TableModel(depots.with_{library}, depots.ROWS, "open", "p")
assert solve(model, threshold=70, weight=80).recourse(2)["buy"] == 1
wheel = WheelSpinner(excess_hub(model, threshold=70, weight=80), [])
wheel.spin()
wheel.write_first_stage_solution("plan.csv")
wheel.write_tree_solution("tree")
"""
    done = finish(
        start([BIN / "mpiexec", "-n", "2", sys.executable, "-c", code], tmp_path), tmp_path
    )
    assert done.code == 0, done.output
    assert {"buy,1.0", "total,12.0"} <= set((tmp_path / "tree" / "2.csv").read_text().split())
    judged = evaluate(model_in(library), first_stage="plan.csv", threshold=70)
    assert sites(judged.first_stage) == ("north", "south")
