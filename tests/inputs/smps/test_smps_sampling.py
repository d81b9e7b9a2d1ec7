"""Seeded sampling."""

import numpy as np
import pytest
from smps_samples import demand, refusal, scenarios, stoch_of, write

from mpisppy_excessprob.base.errors import InputError
from mpisppy_excessprob.inputs.smps import read_smps

UNIFORM = stoch_of("INDEP UNIFORM", " B DEMAND 2 LATER 8")
SIZE = 1500


def demands(folder, **options):
    return [demand(scenario) for scenario in scenarios(read_smps(folder, **options))]


def test_a_draw_depends_only_on_seed_and_number(tmp_path):
    five = demands(write(tmp_path, stoch=UNIFORM), sample=5, seed=3)
    problem = read_smps(tmp_path, sample=2, seed=3)
    assert problem.names(2, 3) == ["Scen4", "Scen5"]
    assert [demand(problem.scenario(name)) for name in ("Scen5", "Scen1")] == [five[4], five[0]]
    assert (problem.count, problem.sampled) == (2, True)
    assert problem.scenario("Scen1").probability is None
    assert len({*five, *demands(tmp_path, sample=5, seed=4)}) == 10


def test_fresh_draws_repeat_but_avoid_the_sample(tmp_path):
    problem = read_smps(write(tmp_path, stoch=UNIFORM), sample=20)
    fresh = [demand(problem.fresh(index)) for index in range(20)]
    assert len({*fresh, *demands(tmp_path, sample=20)}) == 40
    assert demand(read_smps(tmp_path, sample=1).fresh(7)) == fresh[7]
    assert problem.fresh(0).probability is None


def test_a_list_is_sampled_by_probability_but_has_no_fresh_draws(tmp_path):
    drawn = demands(write(tmp_path), sample=SIZE)
    assert drawn.count(6) / SIZE == pytest.approx(0.75, abs=0.04)
    with pytest.raises(InputError, match="not a distribution"):
        read_smps(tmp_path, sample=5).fresh(0)


@pytest.mark.parametrize(
    ("section", "mean", "variance"),
    [
        ("INDEP NORMAL\n B DEMAND 5 LATER 9", 5, 9),
        ("INDEP NORMAL ADD\n B DEMAND 5 9", 9, 9),
        ("INDEP UNIFORM\n B DEMAND 2 8", 5, 3),
        ("INDEP UNIFORM MULTIPLY\n B DEMAND 2 8", 20, 48),
        ("INDEP DISCRETE\n B DEMAND 999 0\n B DEMAND 0 0.4\n B DEMAND 10 0.6", 6, 24),
    ],
)
def test_draws_have_the_stated_moments(tmp_path, section, mean, variance):
    drawn = demands(write(tmp_path, stoch=stoch_of(section)), sample=SIZE)
    assert np.mean(drawn) == pytest.approx(mean, abs=4 * (variance / SIZE) ** 0.5)
    assert np.var(drawn) == pytest.approx(variance, rel=0.15)


def test_entries_are_drawn_independently(tmp_path):
    stoch = stoch_of("INDEP UNIFORM", " B DEMAND 0 1", " B SPACE 0 1")
    drawn = scenarios(read_smps(write(tmp_path, stoch=stoch), sample=SIZE))
    pairs = np.array([(demand(s), s.program.row_upper[0]) for s in drawn])
    assert abs(np.corrcoef(pairs.T)[0, 1]) < 0.1


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"sample": 0}, "--excess-sample"),
        ({"sample": 10**12}, "1,000,000"),
        ({"seed": -1}, "--seed"),
    ],
)
def test_options_out_of_range(tmp_path, options, flag):
    assert flag in refusal(write(tmp_path), **options)
