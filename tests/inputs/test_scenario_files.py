"""Folders of LP and MPS files, as mpi-sppy writes them."""

import json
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
    ("old", "new", "words"),
    [
        ("short >=", "short + 2 >=", "line 4: a row has the constant 2"),
        ("short >=", "1e16 short >=", "short in row meet is 1e+16"),
        ("+ 1\n", "+ [ short ^ 2 ] / 2\n", "quadratic"),
        ("end", "semi-continuous\n x(1)\nend", "x(1) is semi-continuous"),
        ("end", "sos\n s: S1:: short:1 x(1):2\nend", "SOS"),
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
        ({"treeData": {"nodes": TREE["treeData"]["nodes"] | {"ROOT_0": {}}}}, "multistage"),
    ],
)
def test_refused_tree(change, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(tmp_path, tree=TREE | change)


def test_a_scenario_without_its_model_file_is_not_passed_over(tmp_path):
    (tmp_path / "s1_nonants.json").write_text(json.dumps(TREE))
    with pytest.raises(InputError, match=r"has no s1\.lp or s1\.mps"):
        read(tmp_path)
