"""One uneven tree in every format, mpi-sppy's own examples, and the POSTS set."""

import json
import os
import re
import shutil
from pathlib import Path

import pyomo.environ as pyo
import pytest
from marks import slow
from mpisppy.tests.examples import aircond
from mpisppy.tests.examples.hydro import hydro
from mpisppy.utils import sputils
from shared_data import SHARED

from mpisppy_excessprob import FilesModel, InputError, PyomoModel, SmpsModel, solve

# Stock is bought at 2, then at 3 once the season is known, and at 10 once the demand is.
CORE = """NAME STOCK
ROWS
 N COST
 L CASH
 L ROOM
 G NEED
COLUMNS
 EARLY COST 2 CASH 1
 EARLY NEED 1
 M1 'MARKER' 'INTORG'
 LATE COST 3 ROOM 1
 LATE NEED 1
 M2 'MARKER' 'INTEND'
 RUSH COST 10 NEED 1
RHS
 RHS CASH 2 ROOM 9
BOUNDS
 UP BND LATE 20
ENDATA
"""
TIME = "TIME STOCK\nPERIODS\n EARLY CASH T1\n LATE ROOM T2\n RUSH NEED T3\nENDATA\n"
EXPLICIT = (
    "TIME STOCK\nPERIODS EXPLICIT\n T1\n T2\n T3\nROWS\n CASH T1\n ROOM T2\n NEED T3\n"
    "COLUMNS\n RUSH T3\n EARLY T1\n LATE T2\nENDATA\n"
)
# Each path's node, probability, room and demand.
PATHS = {
    "A": ("ROOT_0", 0.3, 9, 3),
    "B": ("ROOT_1", 0.2, 5, 6),
    "C": ("ROOT_0", 0.1, 9, 8),
    "D": ("ROOT_1", 0.25, 5, 9),
    "E": ("ROOT_1", 0.15, 5, 2),
}
SCENARIOS = """SCENARIOS DISCRETE
 SC A ROOT 0.3 T2
  RHS NEED 3
 SC B A 0.2 T2
  RHS ROOM 5 NEED 6
 SC C A 0.1 T3
  RHS NEED 8
 SC D B 0.25 T3
  RHS NEED 9
 SC E D 0.15 T3
  RHS NEED 2
"""
BLOCKS = """BLOCKS DISCRETE
 BL DEMAND T3 0.8
  RHS NEED 3
 BL DEMAND T3 0.2
  RHS NEED 8
 BL SEASON T2 0.5
  RHS ROOM 9
 BL SEASON T2 0.5
  RHS ROOM 0
"""
INDEP = """INDEP DISCRETE
 RHS NEED 3 T3 0.8
 RHS NEED 8 T3 0.2
 RHS ROOM 9 T2 0.5
 RHS ROOM 0 T2 0.5
"""
POSTS = Path(os.environ.get("POSTS", SHARED / "posts")).resolve()
needs_posts = pytest.mark.skipif(
    not POSTS.is_dir(), reason="set POSTS to the folder posts/ of vitaut-archive/splib"
)


def smps(folder, stoch, time=TIME):
    for end, text in {"cor": CORE, "tim": time, "sto": f"STOCH STOCK\n{stoch}ENDATA\n"}.items():
        (folder / f"stock.{end}").write_text(text)
    return SmpsModel(folder)


def files(folder):
    for name, (node, p, room, demand) in PATHS.items():
        rows = f"a: EARLY <= 2\nb: LATE <= {room}\nc: EARLY + LATE + RUSH >= {demand}"
        text = f"min\n10 RUSH + 3 LATE + 2 EARLY\nst\n{rows}\ngeneral\nLATE\nend\n"
        (folder / f"{name}.lp").write_text(text)
        nodes = {node: {"nonAnts": ["LATE"]}, "ROOT": {"nonAnts": ["EARLY"]}}
        tree = {"scenarioData": {"scenProb": p}, "treeData": {"nodes": nodes}}
        (folder / f"{name}_nonants.json").write_text(json.dumps(tree))
    return FilesModel(folder)


def pysp(folder):
    (folder / "ReferenceModel.py").write_text(
        "from pyomo.environ import *\n"
        "m = AbstractModel()\n"
        "m.room, m.demand = Param(), Param()\n"
        "m.EARLY, m.RUSH = Var(bounds=(0, 2)), Var(bounds=(0, None))\n"
        "m.LATE = Var(domain=Integers, bounds=lambda m: (0, m.room))\n"
        "m.need = Constraint(rule=lambda m: m.EARLY + m.LATE + m.RUSH >= m.demand)\n"
        "m.Cost = Expression([1, 2, 3], rule=lambda m, t: [2*m.EARLY, 3*m.LATE, 10*m.RUSH][t-1])\n"
        "m.total = Objective(rule=lambda m: sum(m.Cost.values()))\n"
    )
    (folder / "ScenarioStructure.dat").write_text(
        "set Stages := T1 T2 T3 ; set Nodes := R calm busy a b c d e ;\n"
        "param NodeStage := R T1 calm T2 busy T2 a T3 b T3 c T3 d T3 e T3 ;\n"
        "set Children[R] := calm busy ; set Children[calm] := a c ; set Children[busy] := b d e ;\n"
        f"param ConditionalProbability := R 1 calm 0.4 busy 0.6 a 0.75 c 0.25 b {1 / 3} d {5 / 12} "
        "e 0.25 ;\nset Scenarios := A B C D E ; param ScenarioLeafNode := A a B b C c D d E e ;\n"
        "set StageVariables[T1] := EARLY ; set StageVariables[T2] := LATE ;\n"
        "param StageCost := T1 Cost[1] T2 Cost[2] T3 Cost[3] ;\n"
    )
    for name, (_, _, room, demand) in PATHS.items():
        (folder / f"{name}.dat").write_text(f"param room := {room} ; param demand := {demand} ;")
    return FilesModel(folder)


FORMATS = {
    "smps": lambda folder: smps(folder, SCENARIOS),
    "explicit": lambda folder: smps(folder, SCENARIOS, EXPLICIT),
    "files": files,
    "pysp": pysp,
}


@pytest.mark.parametrize("write", FORMATS.values(), ids=FORMATS)
def test_an_uneven_tree(write, tmp_path):
    """A calm season buys 1 for the mean, and 6 so that its rare demand of 8 stays within 25."""
    model = write(tmp_path)
    for weight, calm, costs in (0, 1, [7, 19, 57, 39, 19]), (30, 6, [22, 19, 22, 39, 19]):
        result = solve(model, threshold=25, weight=weight)
        assert (result.status, result.first_stage) == ("optimal", {"EARLY": 2})
        assert result.later_stages == {"ROOT_0": {"LATE": calm}, "ROOT_1": {"LATE": 5}}
        assert result.scenario_values == pytest.approx(dict(zip(PATHS, costs, strict=True)))
        assert result.probabilities == pytest.approx({k: own[1] for k, own in PATHS.items()})
    assert result.recourse("D") == pytest.approx({"EARLY": 2, "LATE": 5, "RUSH": 2})


def test_the_report_compares_plans_that_differ_only_later(tmp_path):
    solve(smps(tmp_path, SCENARIOS), threshold=25, weight=30, report=tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text()
    assert "The risk-neutral plan is the one that looks at the average alone" in page
    assert "what to do in 2 later situations" in page


@pytest.mark.parametrize("time", [TIME, EXPLICIT], ids=["implicit", "explicit"])
@pytest.mark.parametrize(
    "stoch", [BLOCKS, INDEP, re.sub(r" T\d", "", BLOCKS), re.sub(r" T\d", "", INDEP)]
)
def test_independent_periods(stoch, time, tmp_path):
    result = solve(smps(tmp_path, stoch, time))
    assert result.later_stages == {"ROOT_0": {"LATE": 1}, "ROOT_1": {"LATE": 0}}
    assert result.mean == pytest.approx(4 + (3 + 0.2 * 50) / 2 + (0.8 * 10 + 0.2 * 60) / 2)


def test_data_may_be_known_before_it_is_needed(tmp_path):
    result = solve(smps(tmp_path, INDEP.replace("T3", "T2")))
    assert sorted(own["LATE"] for own in result.later_stages.values()) == [0, 0, 1, 6]


@pytest.mark.parametrize(
    ("stoch", "cause"),
    [
        (SCENARIOS.replace("0.1 T3", "0.1"), "line 7: the scenario needs the period"),
        (SCENARIOS.replace("0.1 T3", "0.1 T4"), "line 7: the time file has no period 'T4'"),
        (BLOCKS.replace("T3 0.2", "T2 0.2"), "line 5: block 'DEMAND' is given a second period"),
        ("INDEP NORMAL\n RHS NEED 3 T3 1\n", "line 3: NORMAL is continuous"),
    ],
)
def test_refused_stoch_files(stoch, cause, tmp_path):
    with pytest.raises(InputError, match=re.escape(cause)):
        solve(smps(tmp_path, stoch))


def test_a_tree_is_not_sampled(tmp_path):
    with pytest.raises(InputError, match=r"sample: .* is multistage"):
        solve(SmpsModel(smps(tmp_path, INDEP).path, sample=3))


def hydro_data(folder):
    """Our own, since mpi-sppy's wheel has the model alone."""
    for j in range(6):
        scalars = "nb_etap 3,betaGt 1,betaGh 0,betaDns 12,PgtMax 90,PgtMin 0,PghMax 95,PghMin 0"
        scalars += ",VMin 0,VMax 80,V0 50,T 8760"
        series = {"A": (40, 15 + 30 * (j // 3), 20 + 17 * (j % 3)), "D": (85, 150, 120)}
        series |= {"u": (0.6, 0.6, 1.2), "duracion": (168, 168, 336)}
        lines = [pair.replace(" ", " := ") for pair in scalars.split(",")]
        lines += [f"{name} := 1 {a} 2 {b} 3 {c}" for name, (a, b, c) in series.items()]
        (folder / f"Scen{j + 1}.dat").write_text("".join(f"param {line} ;\n" for line in lines))
    keywords = {"branching_factors": [2, 3], "data_path": str(folder)}
    return hydro.scenario_creator, [f"Scen{j + 1}" for j in range(6)], keywords


def aircond_data(start_ups):
    keywords = {"branching_factors": [3, 2, 2], "start_seed": 5, "start_ups": start_ups}
    keywords |= {"mu_dev": 0, "sigma_dev": 40}
    return lambda _: (aircond.scenario_creator, aircond.scenario_names_creator(12), keywords)


@pytest.mark.parametrize("data", [hydro_data, aircond_data(False), slow(aircond_data(True))])
def test_mpisppys_examples_match_its_extensive_form(data, tmp_path):
    creator, names, keywords = data(tmp_path)
    ef = sputils.create_EF(names, creator, scenario_creator_kwargs=keywords)
    pyo.SolverFactory("appsi_highs").solve(ef, options={"mip_rel_gap": 1e-8})
    result = solve(PyomoModel(creator, names, keywords), threshold=0, weight=0, rel_gap=1e-7)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(pyo.value(ef.EF_Obj), rel=1e-6)


@needs_posts
@pytest.mark.parametrize(
    ("name", "published"),
    [
        slow("pltexp/pltexpa-3-6", -13.969368),
        slow("pltexp/pltexpa-4-6", -19.599417),
    ],
)
def test_published_means(name, published):
    result = solve(SmpsModel(POSTS / f"{name}.sto"), rel_gap=1e-7)
    assert (result.status, result.mean) == ("optimal", pytest.approx(published, abs=1e-6))


@needs_posts
@pytest.mark.slow
def test_the_published_mean_of_4096_paths(tmp_path):
    """It weighs each period by the file's probabilities, whose blocks do not add up to 1.

    We scale those to 1, so the same weights go on the periods' costs here.
    """
    sums = [1.0, 0.9999, 0.9999 * 1.0001, 0.9999 * 1.0001 * 0.9996]
    starts = re.findall(r"(C\d+) +R", (POSTS / "pltexp/pltexpa-4.tim").read_text())
    lines, period = [], -1
    for line in (POSTS / "pltexp/pltexpa-4.cor").read_text().splitlines():
        period += line.split()[:1] == starts[period + 1 :][:1]
        found = re.search(r"OBJ +(\S+)", line)
        lines.append(
            line.replace(found[0], f"OBJ {float(found[1]) * sums[period]}") if found else line
        )
    (tmp_path / "weighed.cor").write_text("\n".join(lines))
    for name in ("pltexpa-4.tim", "pltexpa-4-16.sto"):
        shutil.copy(POSTS / "pltexp" / name, tmp_path)
    result = solve(SmpsModel(tmp_path), rel_gap=1e-7)
    assert (result.status, result.mean) == ("optimal", pytest.approx(-18.849337, abs=1e-6))
