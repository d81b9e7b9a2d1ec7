"""An ordinary Pyomo model and a table."""

import datetime
import pickle
import subprocess
import sys

import pandas
import pyomo.environ as pyo
import pytest
from pyomo import gdp
from shared_data import ROOT
from tables import ROWS, build, table

from mpisppy_excessprob import InputError, TableModel, evaluate, solve

# With `hourly`, the best order is 4, at the costs 4 and 4 + 3 * 6.
LONG = pandas.DataFrame(
    {"day": list("aabb"), "hour": [0, 1, 0, 1], "demand": [2, 4, 10, 1], "p": [0.8, 0.8, 0.2, 0.2]}
)
DATES = pandas.date_range("2030-01-01", periods=3)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_known_optimum(sign):
    result = solve(table(sign=sign), threshold=sign * 14, weight=10)
    assert result.first_stage == pytest.approx({"order": 8})
    assert result.scenario_values == pytest.approx({"0": sign * 8, "1": sign * 8, "2": sign * 14})
    assert result.objective == pytest.approx(sign * 9.2)


def test_a_data_frame_names_the_scenarios_and_keeps_its_types():
    seen = []
    rows = pandas.DataFrame(ROWS, index=[("low", 1), ("low", 2), ("high", 1)])

    def watched(row):
        seen.append(type(row.demand))
        return build(row)

    result = solve(TableModel(watched, rows, "order", "p"), threshold=14, weight=10)
    assert result.probabilities == {"low, 1": 0.5, "low, 2": 0.3, "high, 1": 0.2}
    assert seen == [int] * 3
    assert result.recourse(("high", 1))["short"] == pytest.approx(2)
    with pytest.raises(InputError, match=r"2 rows are named low, 1\..*groupby\(level=0\)"):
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


def hourly(frame):
    model = build({"demand": 0})
    model.peak = pyo.ConstraintList()
    for demand in frame["demand"]:
        model.peak.add(model.order + model.short >= demand)
    return model


@pytest.mark.parametrize(
    ("rows", "labels"),
    [
        (LONG.groupby("day"), ["a", "b"]),
        (LONG.groupby(["day"], as_index=False), ["a", "b"]),
        (LONG.groupby(["day", "p"]), [("a", 0.8), ("b", 0.2)]),
        (LONG.set_index("day").groupby(level=0), ["a", "b"]),
        (LONG.groupby(pandas.Categorical(LONG.day, list("cab")), observed=False), ["a", "b"]),
        (LONG.set_index(DATES[[0, 0, 2, 2]]).resample("D"), [DATES[0], DATES[2]]),
        (list(LONG.groupby("day")), ["a", "b"]),
        ({7: LONG[:2], 5: LONG[2:]}, [7, 5]),
        ([LONG[:2], LONG[2:]], ["0", "1"]),
    ],
)
def test_a_long_table(rows, labels):
    frame = solve(TableModel(hourly, rows, "order", "p"), threshold=14, weight=0).to_frame()
    assert frame.index.tolist() == labels and frame.value.tolist() == pytest.approx([4, 22])


def test_a_long_table_joins_and_serves_as_fresh_scenarios():
    model, held = TableModel(hourly, LONG.groupby(["day", "p"]), "order"), LONG[["demand"]] + 1
    for fresh in held.groupby(LONG.day), dict(list(held.groupby(LONG.day))), [held[:2], held[2:]]:
        result = evaluate(model, first_stage={"order": 4}, threshold=14, fresh_scenarios=fresh)
        assert result.out_of_sample.mean == pytest.approx((7 + 25) / 2)
    joined = LONG.set_index(["day", "p", "hour"]).join(result.to_frame())
    assert joined.value.tolist() == pytest.approx([4, 4, 22, 22])


@pytest.mark.parametrize(
    "index", [None, DATES, pandas.MultiIndex.from_arrays([[2, 1, 1], DATES], names=["n", "on"])]
)
def test_the_frame_joins_the_table(index):
    rows = pandas.DataFrame(ROWS, index)
    result = solve(TableModel(build, rows, "order", "p"), threshold=14, weight=10)
    for same in result, pickle.loads(pickle.dumps(result)):
        assert rows.join(same.to_frame()).value.tolist() == pytest.approx([8, 8, 14])


def test_probabilities_as_values():
    rows = pandas.DataFrame(ROWS, list("abc"))
    for given in [0.5, 0.3, 0.2], (0.5, 0.3, 0.2), rows.p.to_numpy(), rows.p[::-1], dict(rows.p):
        result = solve(TableModel(build, rows, "order", given), threshold=14, weight=0)
        assert result.probabilities == {"a": 0.5, "b": 0.3, "c": 0.2}


@pytest.mark.parametrize("dates", [list(DATES), list(DATES.date), list(DATES.to_numpy())])
def test_entries_and_scenarios_are_named_by_their_dates(dates):
    def dated(row):
        model = build(row)
        model.buy, model.ok = pyo.Var(dates, [1], bounds=(0, 5)), pyo.Var(dates, domain=pyo.Binary)
        model.week = pyo.Block(dates, rule=lambda block, _: block.add_component("n", pyo.Var()))
        return model

    plan = {"order": 8, "buy[2030-01-02,1]": 3, "week[2030-01-03].n": 2}
    model = TableModel(dated, pandas.DataFrame(ROWS, DATES), list(plan))
    result = evaluate(model, first_stage=plan, cc_indicator_var="ok[2030-01-01]")
    assert list(result.first_stage.values()) == [8, 3, 2]
    again = TableModel(dated, model.rows, list(result.first_stage))
    assert evaluate(again, first_stage=plan, threshold=9).first_stage == result.first_stage
    for label in "2030-01-03", DATES[2], datetime.date(2030, 1, 3):
        assert result.recourse(label)["short"] == pytest.approx(2)


def with_piecewise(row):
    model = build(row)
    model.bill = pyo.Var()
    points = {"pw_pts": [0, 5, 20], "f_rule": [0, 9, 12], "pw_constr_type": "EQ"}
    model.price = pyo.Piecewise(model.bill, model.order, **points)
    return model


def with_choice(row):
    model = build(row)
    model.site = site = pyo.Block()
    site.big, site.small = gdp.Disjunct(), gdp.Disjunct()
    site.big.size = pyo.Constraint(expr=model.order >= 9)
    site.small.size = pyo.Constraint(expr=model.order <= 1)
    site.choice = gdp.Disjunction(expr=[site.big, site.small])
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    return model


def test_a_block_of_the_first_stage_has_its_disjuncts():
    result = solve(TableModel(with_choice, ROWS, "site"), threshold=14, weight=0)
    assert result.first_stage["site.big.binary_indicator_var"] in (0, 1)
    with pytest.raises(InputError, match=r"as in site\.big\.binary_indicator_var"):
        solve(TableModel(with_choice, ROWS, "order"), cc_indicator_var="site.big.indicator_var")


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
        ((build, ROWS, "order", [0.5, 0.5]), "has 2 values for 3 scenarios"),
        ((build, ROWS, "order", {1: 0.5, 2: 0.3, 3: 0.2}), "1, 2, 3, but the scenarios are 0, 1"),
        ((build, ROWS, "order", [0.5, 0.5, None]), "row 2 has the probability None"),
        ((build, ROWS, "order", [0.6, 0.5, -0.1]), "scenario 2 has the probability -0.1"),
        ((build, [ROWS[0], {"p": 1}], "order"), "row 1 has a missing cell in the column 'demand'"),
        ((build, [{"demand": None}], "order"), "missing cell in the column 'demand'"),
        ((build, LONG.groupby("day").demand, "order"), "must group a DataFrame"),
        ((hourly, LONG.groupby("day"), "order", "demand"), "both 2 and 4 in the column 'demand'"),
        ((hourly, LONG.groupby(LONG.day.where(LONG.hour > 0)), "order"), "2 of .* in no group"),
        ((hourly, {"a": LONG, "b": LONG[:0]}, "order"), "frame of scenario b is empty"),
        ((hourly, LONG.set_index("day"), "order"), r"give rows\.groupby\(level=0\)"),
        ((hourly, [LONG.where(LONG.hour > 0)[["demand"]]], "order"), "cell in the column 'demand'"),
        ((build, LONG.astype({"demand": "Int64"}).shift()[["demand"]], "order"), "cell in the col"),
        ((with_piecewise, ROWS, "order"), "the Piecewise price has an SOS .* pw_repn='CC'"),
        ((with_choice, ROWS, "site.big"), r"as in site\.big\.binary_indicator_var"),
        ((with_choice, ROWS, "site.big.indicator_var"), r"as in site\.big\.binary_indicator_var"),
        ((build, [], "order"), "no rows"),
        ((build, [1, 2], "order"), "row 0 must map"),
        ((build, {"demand": [1]}, "order"), "a dict or list of frames, not dict"),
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
