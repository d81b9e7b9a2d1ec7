"""What the lines of a stoch file change, and what the scenarios share."""

import numpy as np
import pytest
from smps_samples import (
    CORE,
    INF,
    changed,
    core_with,
    one_scenario,
    program_of,
    refusal,
    scenarios,
    stoch_of,
    write,
)

from mpisppy_excessprob.inputs.smps import read_smps


def after(folder, *entries, core=CORE):
    return program_of(folder, core, stoch=one_scenario(*entries))


def test_right_hand_sides_and_the_constant(tmp_path):
    program = after(tmp_path, "B SPACE 1e30 DEMAND 2", "B BALANCE 3 COST 5")
    assert program.row_lower.tolist() == [-INF, 2, 3]
    assert program.row_upper.tolist() == [INF, INF, 3]
    assert program.offset == -5


def test_coefficients_may_be_new_or_vanish(tmp_path):
    program = after(tmp_path, "BUY DEMAND 4 COST 9", "SELL BALANCE 0", "KEEP BALANCE 2")
    assert program.matrix.toarray().tolist() == [[1, 0, 0], [4, 1, 0], [-1, 0, 2]]
    assert program.matrix.nnz == 5
    assert program.matrix.has_canonical_format
    assert program.matrix.indices.dtype == program.matrix.indptr.dtype == np.int32
    assert program.cost.tolist() == [9, -3, 0.5]


def test_a_range_moves_with_its_right_hand_side_and_may_be_random(tmp_path):
    core = core_with("RANGES", " R SPACE 2 DEMAND 1")
    program = after(tmp_path, "B SPACE 20", "R DEMAND 5", core=core)
    assert program.row_lower.tolist() == [18, 4, 0]
    assert program.row_upper.tolist() == [20, 9, 0]


@pytest.mark.parametrize(
    ("entry", "lower", "upper"),
    [
        ("UP BND SELL 5", 0, 5),
        ("UP SELL 5", 0, 5),
        ("LO BND SELL 5", 5, 8),
        ("FX BND SELL 5", 5, 5),
        ("FR BND SELL", -INF, INF),
        ("UP BND SELL 1e30", 0, INF),
        ("SELL BND 5", 0, 5),
        ("BND SELL 5", 0, 5),
    ],
)
def test_bounds_in_both_syntaxes(tmp_path, entry, lower, upper):
    program = after(tmp_path, entry)
    assert (program.lower[1], program.upper[1]) == (lower, upper)


def test_an_untyped_bound_takes_its_type_from_the_core(tmp_path):
    core = core_with(" LO BND BUY 1", " FX BND KEEP 1")
    program = after(tmp_path, "BUY BND 2", "KEEP BND 3", core=core)
    assert program.lower.tolist() == [2, 0, 3]
    assert program.upper.tolist() == [INF, 8, 3]


@pytest.mark.parametrize("name", ["B", "b", "RHS", "rhs1", "RIGHT"])
def test_names_for_the_right_hand_side(tmp_path, name):
    assert after(tmp_path, f"{name} DEMAND 2").row_lower[1] == 2


def test_a_core_without_a_set_name_takes_one_from_the_stoch_file(tmp_path):
    core = changed(CORE, "    B    ", "         ")
    assert after(tmp_path, "LIMITS DEMAND 2", core=core).row_lower[1] == 2
    assert "'LIMITS' is not a column" in read_smps(tmp_path).warnings[0]
    misspelt = one_scenario("LIMITS DEMAND 2", "SEL COST 1")
    assert "'SEL'" in refusal(write(tmp_path, core, stoch=misspelt))


@pytest.mark.parametrize("name", ["SC", "UP", "RHS"])
def test_a_column_may_be_named_like_a_keyword(tmp_path, name):
    program = after(tmp_path, f"{name} COST 7 DEMAND 2", core=changed(CORE, "KEEP", name))
    assert (program.cost[2], program.matrix[1, 2], program.row_lower[1]) == (7, 2, 4)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("REPLACE", (2, 2, 2, 2)), ("ADD", (6, -1, 10, 2)), ("MULTIPLY", (8, -6, 16, 0))],
)
def test_rules_combine_with_the_core(tmp_path, rule, expected):
    entries = "B DEMAND 2", "SELL COST 2", "UP BND SELL 2", "BUY DEMAND 2"
    p = program_of(tmp_path, stoch=one_scenario(*entries, header=f"SCENARIOS DISCRETE {rule}"))
    assert (p.row_lower[1], p.cost[1], p.upper[1], p.matrix[1, 0]) == expected


def test_scenarios_share_what_they_do_not_change(tmp_path):
    entries = ["B DEMAND 1", "B DEMAND 4", "SELL COST 1", "SELL DEMAND 2", "UP BND BUY 1"]
    lines = [f" SC S{k} ROOT 0.2 LATER\n {entry}" for k, entry in enumerate(entries)]
    problem = read_smps(write(tmp_path, stoch=stoch_of("SCENARIOS", *lines)))
    programs = [scenario.program for scenario in scenarios(problem)]
    parts = ["cost", "matrix", "row_lower", "row_upper", "lower", "upper", "integer"]
    plain = programs[1]
    own = [[n for n in parts if getattr(p, n) is not getattr(plain, n)] for p in programs]
    assert own == [["row_lower"], [], ["cost"], ["matrix"], ["upper"]]
    assert programs[3].matrix.indices is plain.matrix.indices


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("SEL DEMAND 1", "no column or right-hand side 'SEL'"),
        ("B SUPPLY 1", "no row 'SUPPLY'"),
        ("B DEMAND", "expected a name and one or two pairs"),
        ("B DEMAND 1 DEMAND 2", "second value"),
        ("B DEMAND 1e30", "cannot be infinite"),
        ("SELL COST 1e30", "cannot be infinite"),
        ("SELL BND 1", "2 bounds with a value"),
        ("BUY BND 1", "0 bounds with a value"),
        ("UI BND BUY 1", "integer"),
        ("R DEMAND 1", "no range"),
        ("KEEP DEMAND 1", "could mean"),
    ],
)
def test_refusals_give_file_line_and_cause(tmp_path, entry, cause):
    core = core_with(" LO BND SELL 1", "RANGES", " R SPACE 1", "RHS", " KEEP BALANCE 0")
    message = refusal(write(tmp_path, core, stoch=one_scenario(entry)))
    assert "shop.sto, line 4: " in message
    assert cause in message
