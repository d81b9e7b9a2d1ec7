"""The public instances against their known values."""

import pytest
from shared_data import SMPS, needs_shared, reference

from mpisppy_excessprob import SmpsModel, frontier, solve

pytestmark = [needs_shared, pytest.mark.slow]


def case(kind, name):
    return next(entry for entry in reference()[kind] if entry.get("smps") == name)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("name", ["sslp_5_25_100", "sslp_15_45_10", "sslp_10_50_50"])
def test_mean_risk(name, solver):
    known = case("mean_risk", name)
    risk = {key: known[key] for key in ("threshold", "weight")}
    result = solve(SmpsModel(SMPS / name), solver_name=solver, rel_gap=1e-5, **risk)
    assert result.status == "optimal"
    for key in ("objective", "mean", "excess_probability"):
        assert getattr(result, key) == pytest.approx(known[key])
    assert result.bound <= known["objective"] + 1e-9


@pytest.mark.parametrize("name", ["dcap233_200", "dcap243_200", "dcap332_200"])
def test_mean_risk_within_a_known_interval(name):
    known = case("mean_risk", name)
    result = solve(SmpsModel(SMPS / name), threshold=known["threshold"], weight=known["weight"])
    low, high = known["objective"]
    assert result.status == "optimal"
    assert result.bound <= high and low <= result.objective <= high * (1 + 1e-4)


@pytest.mark.parametrize("name", ["sslp_5_25_50", "sslp_15_45_10", "sslp_10_50_50"])
def test_frontier(name):
    known = case("frontier", name)
    # sslp_10_50_50 has plans within the default gap of its best, and any of them would do.
    traced = frontier(SmpsModel(SMPS / name), threshold=known["threshold"], rel_gap=1e-5)
    found = [[point.mean, point.excess_probability] for point in traced.points]
    assert (traced.status, found) == ("optimal", [pytest.approx(pair) for pair in known["points"]])


# The two largest sslp cases are left out for their time.
@pytest.mark.parametrize(
    "name",
    [
        *("dsp_farmer", "4node1_scip", "pltexpA2_6", "smi_bug", "spjl_simple_blocks"),
        *("spjl_simple_scen", "sslp_5_25_5", "sslp_5_25_50", "sslp_5_25_50_LB", "sslp_5_25_100"),
        *("sslp_15_45_10", "sslp_10_50_50", "dcap233_200", "dcap233_500", "dcap243_200"),
        *("dcap243_300", "dcap332_200"),
    ],
)
def test_risk_neutral(name):
    result = solve(SmpsModel(SMPS / name), threshold=0, weight=0)
    assert result.status == "optimal"
    assert result.mean == pytest.approx(reference()["risk_neutral"][name], rel=1.1e-4)


@pytest.mark.parametrize("name", ["sizes10", "smkp_1"])
def test_risk_neutral_is_enclosed(name):
    result = solve(SmpsModel(SMPS / name), threshold=0, weight=0, node_limit=5)
    assert result.bound <= reference()["risk_neutral"][name] <= result.objective + 1e-6
