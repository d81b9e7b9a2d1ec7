"""What programs and scripts of the first release use. Add to this file; never change it."""

import dataclasses
import sys

import clinic
import pytest
from commands import CLINIC
from forked import run
from mpisppy.opt.ef import ExtensiveForm
from mpisppy.spin_the_wheel import WheelSpinner
from mpisppy.utils import cfg_vanilla, config
from small_models import UNIFORM, smps

import mpisppy_excessprob as package

NAMES = """ExcessProbabilityExtension Frontier FrontierPoint InputError PyomoModel Result SmpsModel
    add_excess_probability evaluate excess_hub excess_lagrangian_spoke excess_scenario_creator
    frontier read_result solve"""
FIELDS = {
    "Result": """status objective bound rel_gap mean excess_probability first_stage scenario_values
        nodes seconds message solver_trouble sense threshold weight mean_weight max_prob tolerance
        least_probability probabilities statistics out_of_sample comparison mmw_gap time counts""",
    "Frontier": """status points nodes seconds message solver_trouble sense threshold tolerance
        probabilities time counts""",
    "FrontierPoint": """mean excess_probability supported proved weight_range first_stage
        scenario_values""",
}
# With 6 beds the costs are 12, 12, 12 and 42; 10 beds bring the last to 30, at a mean of 22.5.
OPTIMUM, PAIRS = 21.5, [(19.5, 0.25), (22.5, 0)]
OBJECTIVE = {"threshold": 30, "weight": 8, "mean_weight": 1, "tolerance": 1e-6, "big_m": 100}
SOLVER = {"solver_name": "highs", "solver_options": {"presolve": "on"}, "threads": 1}
SEARCH = {"rel_gap": 1e-5, "abs_gap": 1e-7, "time_limit": 1e4, "log": True, **SOLVER}
TREE = {"node_limit": 10**4, "stall_limit": 10**4, "scenarios_per_bundle": 2}
STATISTICS = {"fresh_scenarios": 4, "confidence": 0.9, "level": 0.75}
SCENARIOS = clinic.scenario_names_creator(4)
MODEL = package.PyomoModel(
    scenario_creator=clinic.scenario_creator,
    scenario_names=SCENARIOS,
    scenario_creator_kwargs={},
    scenario_names_creator=clinic.scenario_names_creator,
)


@pytest.fixture(autouse=True)
def no_global_hook():
    before = sys.excepthook
    yield
    assert sys.excepthook is before


def pairs(points):
    return [pytest.approx((p.mean, p.excess_probability), abs=1e-3) for p in points]


def test_names_and_fields():
    assert set(NAMES.split()) <= set(package.__all__)
    for name, fields in FIELDS.items():
        assert set(fields.split()) <= {f.name for f in dataclasses.fields(getattr(package, name))}
    assert issubclass(package.InputError, ValueError)


@pytest.mark.parametrize("method", ["auto", "lagrangian", "extensive"])
def test_solve(method):
    keywords = OBJECTIVE | SEARCH | STATISTICS | ({} if method == "extensive" else TREE)
    more = {"max_prob": 0.5, "first_stage": {"beds": 1}, "checkpoint": "state", "compare": True}
    result = package.solve(model=MODEL, comm=None, method=method, **keywords, **more)
    assert isinstance(result, package.Result)
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMUM, rel=1e-4))
    assert result.comparison.risk_neutral.mean == pytest.approx(19.5, rel=1e-4)
    assert (result.out_of_sample.scenarios, result.statistics.level) == (4, 0.75)


def test_evaluate_and_the_quantile():
    keywords = {"first_stage": {"beds": 6}, "weight": 8, **SEARCH, **STATISTICS}
    result = package.evaluate(model=MODEL, comm=None, threshold_quantile=0.75, **keywords)
    assert (result.threshold, result.objective) == pytest.approx((12, OPTIMUM))


@pytest.mark.parametrize("keywords", [{"supported_only": True}, {"resolution": 0.1}])
def test_frontier(keywords):
    found = package.frontier(model=MODEL, comm=None, threshold=30, **SEARCH, **keywords)
    assert isinstance(found, package.Frontier)
    assert isinstance(found.points[0], package.FrontierPoint)
    assert pairs(found.points) == PAIRS


def test_smps_model(tmp_path):
    smps(tmp_path, UNIFORM)
    model = package.SmpsModel(path=tmp_path, sample=5, seed=1, rescale_probabilities=True)
    result = package.evaluate(model, threshold=12, first_stage={"X": 10})
    assert list(result.scenario_values.values()) == pytest.approx([10] * 5)


@pytest.mark.parametrize("is_frontier", [False, True])
def test_hub_and_spoke(is_frontier):
    seen, keywords = [], {"threshold": 30} if is_frontier else OBJECTIVE
    hub = package.excess_hub(
        model=MODEL,
        scenario_denouement=lambda rank, name, scenario: seen.append(name),
        frontier=is_frontier,
        **keywords,
    )
    assert package.excess_lagrangian_spoke(hub=hub, rank_ratio=2.0)["rank_ratio"] == 2
    wheel = WheelSpinner(hub, [])
    wheel.spin()
    if is_frontier:
        assert pairs(wheel.spcomm.result.points) == PAIRS
    else:
        assert (wheel.spcomm.result.objective, seen) == (pytest.approx(OPTIMUM), SCENARIOS)


def test_the_objective_on_scenarios():
    def create(name):
        scenario = clinic.scenario_creator(name)
        package.add_excess_probability(scenario=scenario, **OBJECTIVE)
        assert {"theta", "limit", "objective"} <= set(scenario.excess.component_map())
        return scenario

    wrapped = package.excess_scenario_creator(scenario_creator=clinic.scenario_creator, **OBJECTIVE)
    for creator in (create, wrapped):
        ef = ExtensiveForm({"solver": "highs"}, SCENARIOS, creator)
        ef.solve_extensive_form()
        assert ef.get_objective_value() == pytest.approx(OPTIMUM)


def test_extension():
    extension = package.ExcessProbabilityExtension
    options = {"solver": "highs", "excess_probability_options": OBJECTIVE}
    ef = ExtensiveForm(options, SCENARIOS, clinic.scenario_creator, extensions=extension)
    result = ef.extobject.report(results=ef.solve_extensive_form())
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMUM))
    assert ef.extobject.result is result

    cfg = config.Config()
    cfg.popular_args(), cfg.two_sided_args(), cfg.ph_args()
    cfg.solver_name, cfg.default_rho, cfg.linearize_proximal_terms = "highs", 1.0, True
    hub = cfg_vanilla.ph_hub(cfg, clinic.scenario_creator, None, SCENARIOS)
    extension.register(hub=hub, spokes=[], **OBJECTIVE)
    wheel = WheelSpinner(hub, [])
    wheel.spin()
    result = extension.result_of(wheel=wheel)
    assert result.bound <= OPTIMUM <= result.objective + 1e-6


@pytest.mark.parametrize("generic", [False, True])
def test_flags_of_solve_and_evaluate(generic, tmp_path):
    risk = f"{CLINIC} --excess-threshold 30 --excess-weight 8"
    flags = """--excess-mean-weight 1 --excess-tolerance 1e-6 --excess-big-m 100 --excess-compare
        --excess-method auto --excess-checkpoint state --excess-level 0.75 --excess-confidence 0.9
        --excess-fresh-scenarios 4 --solver-name highs --solver-options presolve=on --verbose
        --max-solver-threads 1 --rel-gap 1e-5 --abs-gap 1e-7 --time-limit 1e4 --seed 1
        --max-iterations 10000 --max-stalled-iters 10000 --scenarios-per-bundle 2 --default-rho 1
        --solution-base-name plan --write-xhat-file x.csv --mmw-num-batches 2 --mmw-batch-size 2
        --mmw-start 4 --EF-solver-name highs"""
    assert run(f"solve {risk} {flags}", tmp_path, generic).code == 0
    result = package.read_result(path=tmp_path / "result.json")
    assert result.objective == pytest.approx(OPTIMUM, rel=1e-4) and result.mmw_gap >= 0
    done = run(f"evaluate {risk} --xhat-from-file x.csv --excess-max-prob 0.5", tmp_path, generic)
    assert done.result["objective"] == pytest.approx(result.objective)


@pytest.mark.parametrize(
    "flags",
    [
        "frontier --excess-threshold 12 --excess-supported-only --excess-csv f.csv",
        "frontier --excess-threshold-quantile 0.5 --excess-resolution 0.1 --excess-plot f.svg",
        "solve --excess-threshold 12 --excess-weight 1 --excess-stock-hub --default-rho 1",
        "solve --excess-threshold 12 --excess-weight 1 --EF --tee-EF --EF-mipgap 1e-5 "
        "--EF-solver-name highs --EF-solver-options presolve=on",
    ],
)
def test_flags_for_smps(flags, tmp_path):
    smps(tmp_path, UNIFORM)
    done = run(f"{flags} --smps-dir . --excess-sample 4 --excess-rescale-probabilities", tmp_path)
    assert done.code == 0 and len(done.result["probabilities"]) == 4


def test_flags_for_spokes(tmp_path):
    """They are understood, and ask only for more ranks."""
    flags = """--excess-lagrangian-spokes 2 --lagrangian --lagrangian-rank-ratio 1 --xhatshuffle
        --lagrangian-solver-name highs --lagrangian-solver-options presolve=on --xhatxbar
        --xhatshuffle-rank-ratio 1 --xhatxbar-rank-ratio 1"""
    done = run(f"solve {CLINIC} --excess-threshold 30 --excess-weight 8 {flags}", tmp_path)
    assert "mpiexec -n 5" in done.output
