"""SCENARIOS, BLOCKS and INDEP sections, and their probabilities."""

import pytest
from smps_samples import STOCH, changed, demand, refusal, scenarios, stoch_of, write

from mpisppy_excessprob.base.errors import InputError
from mpisppy_excessprob.inputs.smps import read_smps

PRICES = "INDEP DISCRETE", " SELL COST -1 LATER 0.5", " SELL COST -2 LATER 0.5"


def read(folder, *lines):
    return read_smps(write(folder, stoch=stoch_of(*lines)))


def table(problem):
    return [(s.probability, demand(s), s.program.cost[1]) for s in scenarios(problem)]


def test_a_list_keeps_its_names(tmp_path):
    problem = read_smps(write(tmp_path))
    assert problem.names() == ["LOW", "HIGH"]
    assert problem.names(start=1) == problem.names(1, 1) == ["HIGH"]
    assert table(problem) == [(0.25, 1, -3), (0.75, 6, -5)]
    assert (problem.count, problem.sampled, problem.has_distribution) == (2, False, False)
    assert problem.warnings == []
    with pytest.raises(InputError, match="has 2 scenarios"):
        problem.names(2, 1)
    with pytest.raises(InputError, match="no scenario 'Scen1'"):
        problem.scenario("Scen1")


def test_scenarios_inherit_from_their_ancestors(tmp_path):
    problem = read(
        tmp_path,
        "SCENARIOS",
        " SC A 'ROOT' 0.25 NOW -10.0\n B DEMAND 1\n SELL COST -1",
        " SC B A 0.25 LATER\n B DEMAND 2",
        " SC C B 0 LATER",
        " SC D ROOT 0.5",
    )
    assert table(problem) == [(0.25, 1, -1), (0.25, 2, -1), (0, 2, -1), (0.5, 4, -3)]


def test_adding_starts_from_the_core_in_a_child_too(tmp_path):
    lines = " SC A ROOT 0.5 LATER\n B DEMAND 1", " SC B A 0.5 LATER\n B DEMAND 2"
    problem = read(tmp_path, "SCENARIOS DISCRETE ADD", *lines)
    assert table(problem) == [(0.5, 5, -3), (0.5, 6, -3)]
    assert "not to the parent" in problem.warnings[0]


def test_independent_entries_are_combined(tmp_path):
    problem = read(tmp_path, *PRICES, " B DEMAND 1 0.25", " B DEMAND 2 0.75")
    assert problem.names() == ["Scen1", "Scen2", "Scen3", "Scen4"]
    assert table(problem) == [(0.125, 1, -1), (0.375, 2, -1), (0.125, 1, -2), (0.375, 2, -2)]
    assert problem.has_distribution
    with pytest.raises(InputError, match="no scenario 'Scen5'"):
        problem.scenario("Scen5")


@pytest.mark.parametrize("entry", ["UP BND SELL", "UP SELL", "SELL BND"])
@pytest.mark.parametrize("period", ["", "LATER"])
def test_independent_bounds(tmp_path, entry, period):
    problem = read(tmp_path, "INDEP DISCRETE", *(f" {entry} {v} {period} 0.5" for v in (1, 2)))
    assert [scenario.program.upper[1] for scenario in scenarios(problem)] == [1, 2]


def test_a_realisation_takes_what_it_omits_from_the_first(tmp_path):
    problem = read(
        tmp_path,
        "BLOCKS DISCRETE",
        " BL K LATER 0.5\n B DEMAND 1\n SELL COST -1",
        " BL K LATER 0.25\n B DEMAND 2",
        " BL K 0.25\n SELL COST -2",
    )
    assert table(problem) == [(0.5, 1, -1), (0.25, 2, -1), (0.25, 1, -2)]
    assert "line 6: entries that a realisation omits" in problem.warnings[0]


def test_sections_of_all_kinds_mix_each_with_its_rule(tmp_path):
    problem = read(
        tmp_path,
        "SCENARIOS\n SC A ROOT 0.25 LATER\n B DEMAND 1\n SC B ROOT 0.75 LATER",
        "BLOCKS DISCRETE MULTIPLY\n BL K LATER 1\n B SPACE 3",
        "INDEP DISCRETE ADD\n SELL COST 1 0.5\n SELL COST 2 0.5",
    )
    assert table(problem) == [(0.125, 1, -2), (0.125, 1, -1), (0.375, 4, -2), (0.375, 4, -1)]
    assert problem.scenario("Scen4").program.row_upper[0] == 30
    assert not problem.has_distribution


@pytest.mark.parametrize(
    ("high", "rescale", "warned"),
    [(0.749999, False, False), (0.745, False, True), (0.755, False, True), (3, True, True)],
)
def test_probabilities_are_scaled(tmp_path, high, rescale, warned):
    problem = read_smps(write(tmp_path, stoch=changed(STOCH, "0.75", str(high))), rescale=rescale)
    assert problem.scenario("LOW").probability == 0.25 / (0.25 + high)
    assert bool(problem.warnings) == warned


def test_a_sum_far_from_one_is_refused_with_the_remedy(tmp_path):
    message = refusal(write(tmp_path, stoch=changed(STOCH, "0.75", "0.744")))
    assert "line 3: the probabilities of the scenarios sum to 0.994" in message
    assert "--excess-rescale-probabilities" in message


@pytest.mark.parametrize(
    ("lines", "line", "cause"),
    [
        ([*PRICES, "CHANCE", " G DEMAND 0.9"], 5, "chance constraints"),
        (["NODES"], 2, "NODES"),
        (["INDEP GAMMA"], 2, "INDEP GAMMA is not supported"),
        (["BLOCKS LINTR"], 2, "BLOCKS LINTR is not supported"),
        (["INDEP DISCRETE DIVIDE"], 2, "DIVIDE is not supported"),
        (["SCENARIOS"], 3, "no scenarios"),
        (["SCENARIOS", " B DEMAND 1"], 3, "starts with SC"),
        (["SCENARIOS", " SC A Z 1 LATER"], 3, "parent 'Z'"),
        (["SCENARIOS", " SC A ROOT 1 LATER", " SC A ROOT 0 LATER"], 4, "declared twice"),
        (["SCENARIOS", " SC A ROOT -1 LATER"], 3, "negative"),
        (["SCENARIOS", " SC A ROOT 0 LATER"], 3, "sum to 0"),
        ([*PRICES, "BLOCKS", " BL K LATER 1", " SELL COST 1"], 7, "distribution, from line 3"),
        (["INDEP DISCRETE", " B DEMAND 1"], 3, "expected two names"),
        (["INDEP DISCRETE ADD", " UP BND BUY 1 1"], 3, "finite"),
        (["INDEP NORMAL", " B DEMAND 1 -1"], 3, "variance"),
        (["INDEP NORMAL", " B DEMAND 1 1", " B DEMAND 2 1"], 4, "NORMAL distribution"),
        (["INDEP UNIFORM", " B DEMAND 2 1"], 3, "empty"),
        (["INDEP UNIFORM", " B DEMAND 1 2"], 3, "--excess-sample N"),
    ],
)
def test_refusals_give_file_line_and_cause(tmp_path, lines, line, cause):
    message = refusal(write(tmp_path, stoch=stoch_of(*lines)), rescale=True)
    assert f"shop.sto, line {line}: " in message
    assert cause in message
