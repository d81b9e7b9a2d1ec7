"""The time file."""

import pytest
from smps_samples import INF, TIME, changed, one_scenario, program_of, refusal, write

from mpisppy_excessprob.inputs.smps import read_smps

EXPLICIT = """\
TIME SHOP
PERIODS EXPLICIT
 NOW
 LATER
ROWS
 SPACE NOW
 DEMAND LATER
COLUMNS
 BUY NOW
 SELL LATER
 KEEP NOW
ENDATA
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [("SPACE", "COST"), ("SPACE", "DEMAND"), ("IMPLICIT", "LP"), ("TIME ", "NAME ")],
)
def test_implicit_periods(tmp_path, old, new):
    problem = read_smps(write(tmp_path, time=changed(TIME, old, new)))
    assert problem.scenario("LOW").first_stage_names == ("BUY",)


def test_explicit_periods_move_first_stage_columns_to_the_front(tmp_path):
    stoch = one_scenario("SELL COST -7", "KEEP DEMAND 9", "LO BND SELL 2")
    program = program_of(tmp_path, time=EXPLICIT, stoch=stoch)
    assert program.cost.tolist() == [2, 0.5, -7]
    assert program.matrix.toarray().tolist() == [[1, 0, 0], [0, 9, 1], [-1, 1, 1]]
    assert program.lower.tolist() == [0, 0, 2]
    assert program.upper.tolist() == [INF, INF, 8]
    problem = read_smps(tmp_path)
    assert problem.column_names == ("BUY", "KEEP", "SELL")
    assert problem.scenario("ONLY").first_stage_names == ("BUY", "KEEP")


@pytest.mark.parametrize(
    "time",
    [
        "PERIODS\n BUY SPACE\tYear 1\n SELL DEMAND\tYear 2\nENDATA\n",
        EXPLICIT.replace("NOW", "This very year").replace("LATER", "Year 2"),
    ],
    ids=["implicit", "explicit"],
)
@pytest.mark.parametrize(
    "stoch",
    [
        "INDEP DISCRETE\n SELL COST -7 Year 2 0.25\n SELL COST -9 Year 2 0.75",
        "BLOCKS DISCRETE\n BL B Year 2 0.25\n SELL COST -7\n BL B Year 2 0.75\n SELL COST -9",
        "SCENARIOS\n SC A ROOT 0.25 Year 2\n SELL COST -7\n SC B ROOT 0.75 Year 2\n SELL COST -9",
    ],
    ids=["indep", "blocks", "scenarios"],
)
def test_periods_with_spaces_in_their_names(tmp_path, time, stoch):
    problem = read_smps(write(tmp_path, time=time, stoch=stoch + "\nENDATA\n"))
    found = [(s.probability, s.program.cost.min()) for s in map(problem.scenario, problem.names())]
    assert found == [(0.25, -7), (0.75, -9)]


def test_columns_before_the_first_period_join_it_with_a_warning(tmp_path):
    problem = read_smps(write(tmp_path, time=TIME.replace("SELL", "KEEP").replace("BUY", "SELL")))
    assert problem.scenario("LOW").first_stage_names == ("BUY", "SELL")
    assert "columns before 'SELL'" in problem.warnings[0]


@pytest.mark.parametrize(
    ("time", "old", "new", "line", "cause"),
    [
        (TIME, "ENDATA", " BUY BALANCE LAST\nENDATA", 5, "does not come after"),
        (EXPLICIT, "ROWS", " NOW\nROWS", 5, "declared twice"),
        (TIME, "    SELL ", "*   SELL ", 5, "PERIODS lists 1"),
        (TIME, "SELL", "HIRE", 4, "no column 'HIRE'"),
        (TIME, "DEMAND", "SUPPLY", 4, "no row 'SUPPLY'"),
        (TIME, "SELL", "BUY", 4, "does not come after"),
        (EXPLICIT, " KEEP NOW\n", "", 11, "'KEEP' is given no period"),
        (EXPLICIT, "KEEP NOW", "KEEP NEVER", 11, "no period 'NEVER'"),
        (EXPLICIT, "KEEP NOW", "SELL NOW", 11, "two periods"),
        (EXPLICIT, "NOW\n SELL LATER\n KEEP NOW", "LATER\n SELL LATER\n KEEP LATER", 12, "no col"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_refusals_give_file_line_and_cause(tmp_path, time, old, new, line, cause):
    message = refusal(write(tmp_path, time=changed(time, old, new)))
    assert f"shop.tim, line {line}: " in message
    assert cause in message
