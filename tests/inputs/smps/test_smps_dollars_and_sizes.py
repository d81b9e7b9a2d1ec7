import pytest
from smps_samples import CORE, changed, one_scenario, write

from mpisppy_excessprob.base.errors import InputError
from mpisppy_excessprob.inputs.smps import read_smps


def test_a_name_with_a_dollar_is_no_comment(tmp_path):
    core = changed(CORE.replace("BALANCE", "$BALANCE"), "8.0\n", "8.0 $at most\n")
    stoch = one_scenario("B DEMAND 1 $BALANCE 7", "KEEP COST 9 $dear")
    program = read_smps(write(tmp_path, core, stoch=stoch)).scenario("ONLY").program
    assert (program.row_lower[2], program.upper[1], program.cost[2]) == (7, 8, 9)
    assert program.matrix.toarray()[2].tolist() == [-1, 1, 1]


def test_a_random_coefficient_that_is_too_large_is_named(tmp_path):
    with pytest.raises(InputError, match=r"'SELL' in row 'DEMAND' is 2e\+15, too large"):
        read_smps(write(tmp_path, stoch=one_scenario("SELL DEMAND 2e15")))
