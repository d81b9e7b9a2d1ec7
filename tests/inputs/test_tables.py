"""An ordinary Pyomo model and a table."""

import subprocess
import sys

import pyomo.environ as pyo
import pytest
from shared_data import ROOT
from tables import ROWS, build, table

from mpisppy_excessprob import InputError, TableModel, solve


@pytest.mark.parametrize("sign", [1, -1])
def test_the_known_optimum(sign):
    result = solve(table(sign=sign), threshold=sign * 14, weight=10)
    assert result.first_stage == pytest.approx({"order": 8})
    assert result.scenario_values == pytest.approx({"0": sign * 8, "1": sign * 8, "2": sign * 14})
    assert result.objective == pytest.approx(sign * 9.2)


def test_a_data_frame_names_the_scenarios_and_keeps_its_types():
    pandas, seen = pytest.importorskip("pandas"), []
    rows = pandas.DataFrame(ROWS, index=[("low", 1), ("low", 2), ("high", 1)])

    def watched(row):
        seen.append(type(row.demand))
        return build(row)

    result = solve(TableModel(watched, rows, "order", "p"), threshold=14, weight=10)
    assert result.probabilities == {"low, 1": 0.5, "low, 2": 0.3, "high, 1": 0.2}
    assert seen == [int] * 3
    assert result.recourse(("high", 1))["short"] == pytest.approx(2)
    with pytest.raises(InputError, match=r"2 rows are named low, 1; use rows\.reset_index"):
        solve(TableModel(build, pandas.concat([rows, rows]), "order"), threshold=14, weight=10)
    with pytest.raises(InputError, match=r"scenario high, 1.* NaN"):
        solve(TableModel(build, rows.where(rows < 10), "order"), threshold=14, weight=10)


def with_parts(row):
    model = build(row)
    model.pick = pyo.Var(["a b", 2], domain=pyo.Binary)
    model.site = pyo.Block([1, 2])
    for block in model.site.values():
        block.size = pyo.Var(bounds=(0, 1))
    return model


@pytest.mark.parametrize(
    ("named", "variables"),
    [
        (["pick", "pick[2]"], ["pick[a b]", "pick[2]"]),
        (["pick[a b]", "site[2].size"], ["pick[a b]", "site[2].size"]),
        (["site"], ["site[1].size", "site[2].size"]),
    ],
)
def test_first_stage_components(named, variables):
    result = solve(TableModel(with_parts, ROWS, ["order", *named]), threshold=14, weight=0)
    assert list(result.first_stage) == ["order", *variables]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((build, ROWS, ["ordre"]), "no 'ordre'; its variables are order, short"),
        ((with_parts, ROWS, ["pick[3]"]), r"no 'pick\[3\]'"),
        ((with_parts, ROWS, ["pick[["]), "the model has no"),
        ((build, ROWS, ["meet"]), "'meet' is a Constraint"),
        ((build, ROWS, []), "must list the names"),
        ((build, ROWS, [build(ROWS[0]).order]), "must list the names"),
        ((build, ROWS, "order", "q"), "no column 'q', only demand, p"),
        ((build, ROWS, "order", "demand"), "add up to 16"),
        ((build, [{"demand": 1, "p": "all"}], "order", "p"), "row 0 has the probability 'all'"),
        ((build, [], "order"), "no rows"),
        ((build, [1, 2], "order"), "row 0 must map"),
        ((build, {"demand": [1]}, "order"), "DataFrame or a sequence of mappings, not dict"),
        ((build(ROWS[0]), ROWS, "order"), "build must be a function"),
        ((lambda row: None, ROWS, "order"), "returned NoneType for row 0"),
        ((lambda row: pyo.AbstractModel(), ROWS, "order"), "create_instance"),
    ],
)
def test_what_is_wrong_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        solve(TableModel(*arguments), threshold=14, weight=10)


@pytest.mark.slow
def test_pandas_is_optional():
    code = f"""
import sys
sys.modules["pandas"] = None
sys.path[:0] = [{str(ROOT)!r}, {str(ROOT / "tests")!r}]
from tables import table
from mpisppy_excessprob import solve
result = solve(table(), threshold=14, weight=10, report="page.html")
print(result.summary())
result.to_frame()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "optimal" in done.stdout and "`pandas` extra" in done.stderr
