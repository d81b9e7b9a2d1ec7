"""Folders of LP and MPS files, as mpi-sppy writes them."""

import json
import math
import re
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest
from commands import run
from mpisppy.extensions.scenario_lp_mps_files import Scenario_lp_mps_files
from small_models import farmer_model

from mpisppy_excessprob import InputError, PyomoModel, solve
from mpisppy_excessprob.inputs.folder_source import FolderSource
from mpisppy_excessprob.inputs.scenario_files import ScenarioFolder

LP = "min\n cost: 3 short + x(1) + 1\nst\n meet: x(1) + short >= 4\nbounds\n x(1) <= 20\nend\n"
TREE = {"scenarioData": {"scenProb": 1}, "treeData": {"nodes": {"ROOT": {"nonAnts": ["x(1)"]}}}}


def written_by_the_host(folder, maximize=False):
    farmer = farmer_model(sense=pyo.maximize if maximize else pyo.minimize)
    keywords = farmer.scenario_creator_kwargs
    options = {"write_scenario_lp_mps_files_dir": folder, "cfg": SimpleNamespace(default_rho=2)}
    host = SimpleNamespace(
        options={"write_lp_mps_extension_options": options},
        local_scenarios={n: farmer.scenario_creator(n, **keywords) for n in farmer.scenario_names},
        all_nodenames=["ROOT"],
    )
    Scenario_lp_mps_files(host).pre_iter0()
    return folder


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("dropped", ["lp", "mps"])
def test_the_farmer_from_either_format(dropped, maximize, tmp_path):
    folder = written_by_the_host(tmp_path / "files", maximize)
    for path in folder.glob(f"*.{dropped}"):
        path.unlink()
    source = FolderSource(ScenarioFolder(folder))
    result = solve(PyomoModel(source.pyomo, source.names), threshold=0, weight=0)
    assert result.objective == pytest.approx(108390 if maximize else -108390)
    assert result.first_stage["DevotedAcreage_WHEAT0_"] == pytest.approx(170)
    assert [rho for _, rho in source.rho_setter(source.pyomo("scen1"))] == [2, 2, 2]


def test_the_command_line(tmp_path):
    written_by_the_host(tmp_path / "files")
    risk = "--excess-threshold -55000 --excess-weight 30000 --solution-base-name plan"
    done = run(f"solve --mps-files-directory files {risk}", tmp_path)
    assert done.result["objective"] == pytest.approx(-107428.571429), done.output
    plan = dict(line.split(",") for line in (tmp_path / "plan.csv").read_text().splitlines())
    assert {name: float(value) for name, value in plan.items()} == done.result["first_stage"]
    assert "QuantityPurchased_CORN0_," in (tmp_path / "plan_soldir" / "scen0.csv").read_text()


def read(folder, lp=LP, tree=TREE, encoding="utf-8"):
    (folder / "s0.lp").write_text(lp, encoding=encoding)
    (folder / "s0_nonants.json").write_text(json.dumps(tree), encoding=encoding)
    return ScenarioFolder(folder).scenario("s0")


def test_the_first_stage_leads_and_the_lp_file_wins(tmp_path):
    (tmp_path / "s0.mps").write_text("not read")
    scenario = read(tmp_path, encoding="utf-16")
    program = scenario.program
    assert (scenario.first_stage_names, program.offset) == (("x_1_",), 1)
    assert (program.cost.tolist(), program.upper[0]) == ([1, 3], 20)


@pytest.mark.parametrize(
    ("bound", "lower", "upper"),
    [("x(1) <= 20", 0, 1), ("x(1) free", 0, 1), ("x(1) = 1", 1, 1), ("-3 <= x(1) <= 0", 0, 0)],
)
def test_a_binary_is_0_or_1_within_its_bounds(bound, lower, upper, tmp_path):
    program = read(tmp_path, LP.replace("x(1) <= 20", f"{bound}\nBinary x(1)\ngen short")).program
    assert (program.lower.tolist(), program.upper.tolist()) == ([lower, 0], [upper, math.inf])


def test_indices_in_brackets(tmp_path):
    tree = json.loads(json.dumps(TREE).replace("(1)", "[-1,a+b]"))
    scenario = read(tmp_path, LP.replace("(1)", "[-1,a+b]"), tree)
    assert (scenario.first_stage_names, scenario.program.upper[0]) == (("x[-1,a+b]",), 20)


def by_gurobi(path, name):
    gp = pytest.importorskip("gurobipy")
    with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as model:
        x, on = model.addVar(ub=9, vtype="I", name=name), model.addVar(1, vtype="B", name="on")
        model.addConstr(2 * x + on <= 8, name=name)
        model.setObjective(3 * x - on + 5, gp.GRB.MAXIMIZE)
        model.write(str(path))


def by_scip(path, name):
    model = pytest.importorskip("pyscipopt").Model()
    x, on = model.addVar(name, "I", ub=9), model.addVar("on", "B", lb=1)
    model.addCons(2 * x + on <= 8)
    model.setObjective(3 * x - on + 5, "maximize")
    model.writeProblem(str(path), verbose=False)


@pytest.mark.parametrize("name", ["x[0,Zürich]", "x[2031-01-05][a[1]]", "north-east", "gen", "2nd"])
@pytest.mark.parametrize("extension", ["lp", "mps"])
@pytest.mark.parametrize("write", [by_gurobi, by_scip])
def test_files_that_solvers_write(write, extension, name, tmp_path):
    write(tmp_path / f"s0.{extension}", name)
    (tmp_path / "s0_nonants.json").write_text(json.dumps(TREE).replace("x(1)", name), "utf-8")
    source = FolderSource(ScenarioFolder(tmp_path))
    result = solve(PyomoModel(source.pyomo, source.names), threshold=0, weight=0)
    assert (result.objective, result.first_stage) == (pytest.approx(3 * 3 - 1 + 5), {name: 3})


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("short >=", "short + 2 >=", "line 4: a row has the constant 2"),
        ("short >=", "1e16 short >=", "short in row meet is 1e+16"),
        ("+ 1\n", "+ [ short ^ 2 ] / 2\n", "quadratic"),
        ("+ 1\n", "+[short^2]/2\n", "quadratic"),
        ("end", "semi-continuous\n x(1)\nend", "x(1) is semi-continuous"),
        ("end", "sos\n s: S1:: short:1 x(1):2\nend", "SOS"),
        ("bounds", " a: gen <= 2.5\ngeneral\n gen\nbounds", "gen has the name of a section"),
        ("end", "", "ends with 'end'"),
        ("x(1)", "y", "lists x(1), which is not a variable of s0.lp"),
    ],
)
def test_refused_lp_file(old, new, words, tmp_path):
    with pytest.raises(InputError, match=re.escape(words)):
        read(tmp_path, LP.replace(old, new))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"scenarioData": {}}, "no entry scenarioData.scenProb"),
        ({"scenarioData": {"scenProb": "half"}}, "scenProb is 'half'"),
        ({"treeData": {"nodes": {"ROOT": {"nonAnts": []}}}}, "nonAnts must list"),
        ({"treeData": {"nodes": TREE["treeData"]["nodes"] | {"ROOT_0": {}}}}, "ROOT_0.nonAnts"),
        ({"treeData": {"nodes": TREE["treeData"]["nodes"] | {"ROOT_0_1": {}}}}, "child of ROOT"),
    ],
)
def test_refused_tree(change, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(tmp_path, tree=TREE | change)


def test_a_scenario_without_its_model_file_is_not_passed_over(tmp_path):
    (tmp_path / "s1_nonants.json").write_text(json.dumps(TREE))
    with pytest.raises(InputError, match=r"has no s1\.lp or s1\.mps"):
        read(tmp_path)
