"""The user's own fresh scenarios, and fresh scenarios for a frontier."""

import numpy as np
import pytest
from commands import CLINIC
from forked import run
from small_models import LISTED, UNIFORM, farmer_model, smps
from tables import ROWS, table, uniform

from mpisppy_excessprob import InputError, frontier, solve

HELD = uniform(30, 1)


def costs(order):
    return np.array([order + 3 * max(0, row["demand"] - order) for row in HELD])


@pytest.mark.parametrize("kind", ["rows", "frame", "model"])
def test_every_point_is_judged_on_the_hold_out(kind):
    given = {"rows": list, "model": table}.get(kind) or pytest.importorskip("pandas").DataFrame
    points = frontier(table(), threshold=14, fresh_scenarios=given(HELD)).points
    assert len(points) == 2
    for point in points:
        sample, truth = point.out_of_sample, costs(point.first_stage["order"])
        assert (sample.scenarios, sample.mean) == (30, pytest.approx(truth.mean()))
        assert sample.excess_probability == pytest.approx((truth > 14).mean())


def test_names_are_the_same_as_a_count():
    samples = [
        solve(farmer_model(), threshold=-55000, weight=1, fresh_scenarios=given).out_of_sample
        for given in (3, ["scen3", "scen4", "scen5"])
    ]
    assert samples[0] == samples[1] is not None


@pytest.mark.parametrize(
    ("model", "given", "words"),
    [
        (table(uniform(12, 1)), HELD, "12 of the fresh scenarios repeat"),
        (table(HELD), HELD, "only repeat"),
        (table(), [{"demand": 1, "p": 0.9}, {"demand": 3, "p": 0.1}], "unequal probabilities"),
        (table(), table(HELD, sign=-1), "only one maximises"),
        (table(), farmer_model(), "other first-stage variables"),
        (table(), HELD[:1], "at least 2"),
        (table(), [], "at least 2"),
        (table(), ["a", "b"], "give a second table"),
        (table(), "folder", "read from files"),
        (table(), {"demand": [1, 2]}, "not dict"),
        (farmer_model(), ["scen2", "scen3"], "scen2 was optimised on"),
        (farmer_model(), ["scen3", "scen3"], "scen3 twice"),
        (farmer_model(), ROWS, "only a TableModel takes rows"),
    ],
)
def test_refusals(model, given, words):
    with pytest.raises(InputError, match=words):
        solve(model, threshold=14, weight=1, fresh_scenarios=given)


def test_a_small_overlap_is_noted():
    model = table(uniform(5, 2) + HELD[:1])
    result = solve(model, threshold=14, weight=1, fresh_scenarios=HELD)
    assert "1 of the fresh scenarios repeat" in result.message


def test_names_and_folders_on_the_command_line(tmp_path):
    risk = "--excess-threshold 12 --excess-fresh-scenarios"
    done = run(f"frontier {CLINIC} {risk} s7,s9,s12", tmp_path)
    assert {point["out_of_sample"]["scenarios"] for point in done.result["points"]} == {3}
    assert "On 3 fresh scenarios" in done.output
    for name, distribution in ("own", UNIFORM), ("held", LISTED):
        (tmp_path / name).mkdir()
        smps(tmp_path / name, distribution)
    solving = f"solve --smps-dir own --excess-sample 4 --excess-weight 0 {risk}"
    result = run(f"{solving} held", tmp_path).result
    order = result["first_stage"]["X"]
    mean = order + 1.5 * (max(0, 2 - order) + max(0, 9 - order))
    assert result["out_of_sample"]["mean"] == pytest.approx(mean)
    assert "a folder that exists" in run(f"{solving} absent", tmp_path).output
