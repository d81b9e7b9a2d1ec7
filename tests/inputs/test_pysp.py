"""PySP models in the layouts that PySP's examples use."""

import pytest
from commands import run

from mpisppy_excessprob import InputError
from mpisppy_excessprob.inputs.pysp import PyspSource

MODEL = """
from pyomo.environ import *
model = AbstractModel()
model.demand = Param()
model.x = Var(bounds=(0, 20))
model.contract = Var(domain=Binary)
model.short = Var(domain=NonNegativeReals)
model.meet = Constraint(rule=lambda m: m.x + m.short >= m.demand)
model.link = Constraint(rule=lambda m: m.short <= 20 * m.contract)
model.Now = Expression(rule=lambda m: m.x + m.contract)
model.Later = Expression(rule=lambda m: 3 * m.short)
"""
STRUCTURE = """
set Stages := One Two ;
set Nodes := Root A B ;
param NodeStage := Root One A Two B Two ;
set Children[Root] := A B ;
param ConditionalProbability := Root 1.0 A 0.8 B 0.2 ;
set Scenarios := Low High ;
param ScenarioLeafNode := Low A High B ;
set StageVariables[One] := x ;
set StageDerivedVariables[One] := contract ;
set StageVariables[Two] := short ;
param StageCost := One Now Two Later ;
"""


def write(model_folder, data_folder):
    for folder in (model_folder, data_folder):
        folder.mkdir(parents=True, exist_ok=True)
    (model_folder / "ReferenceModel.py").write_text(MODEL)
    (data_folder / "ScenarioStructure.dat").write_text(STRUCTURE)
    for name, demand in {"Low": 2, "High": 10}.items():
        (data_folder / f"{name}.dat").write_text(f"param demand := {demand} ;")


def test_the_command_line_ties_derived_variables(tmp_path):
    write(tmp_path / "shop" / "models", tmp_path / "shop" / "scenariodata")
    done = run("solve --excess-pysp-dir shop --excess-threshold 20 --excess-weight 1", tmp_path)
    # x = 2 with the contract costs 3 or 27, and holding the second to 20 is not worth 0.2.
    assert done.result["objective"] == pytest.approx(0.8 * 3 + 0.2 * 27 + 0.2), done.output
    assert done.result["first_stage"] == pytest.approx({"x": 2, "contract": 1})


@pytest.mark.parametrize(
    ("model", "data", "given"),
    [(".", ".", "."), ("model", "data/small/scenariodata", "data/small"), ("m", ".", "m")],
)
def test_layouts(model, data, given, tmp_path):
    write(tmp_path / model, tmp_path / data)
    source = PyspSource(tmp_path / given)
    assert {name: source.scenario(name).probability for name in source.names} == {
        "Low": 0.8,
        "High": 0.2,
    }
    assert bool(source.warnings) == (given != ".")


def test_faults_name_their_cause(tmp_path):
    with pytest.raises(InputError, match=r"no ReferenceModel\.py"):
        PyspSource(tmp_path)
    for data in ("small", "large"):
        write(tmp_path, tmp_path / data)
    with pytest.raises(InputError, match="more than one scenario structure"):
        PyspSource(tmp_path)
    (tmp_path / "small" / "Low.dat").unlink()
    with pytest.raises(InputError, match="data file for scenario 'Low'"):
        PyspSource(tmp_path / "small").scenario("Low")
