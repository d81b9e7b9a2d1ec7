"""What each option does on a tree, or why it is refused."""

from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
import reservoir
from marks import slow
from mpisppy.opt.ef import ExtensiveForm
from mpisppy.opt.ph import PH
from mpisppy.scenario_tree import ScenarioNode
from mpisppy.tests.examples import farmer
from mpisppy.utils import sputils
from tree_truth import RandomTree

from mpisppy_excessprob import (
    ExcessProbabilityExtension,
    InputError,
    PyomoModel,
    Study,
    evaluate,
    excess_scenario_creator,
    frontier,
    read_result,
    solve,
)

ROOT = {"y[0,0]": 0, "y[0,1]": 1, "s[0]": 8}
FACTORS = {"branching_factors": [2, 2]}


def edited(tree, edit):
    def create(name):
        edit(model := tree.create(name), name)
        return model

    return PyomoModel(create, tree.names)


@pytest.fixture
def tree():
    return RandomTree(4, 4, "mixed")


def asked(tree):
    return {"threshold": tree.threshold, "weight": 30, "rel_gap": 1e-6}


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"fresh_scenarios": 10}, "fresh_scenarios"),
        ({"fresh_scenarios": 10, "certify": True, "max_prob": 0.5}, "certify"),
        ({"cc_indicator_var": "ok"}, "cc_indicator_var"),
        ({"scenarios_per_bundle": 2}, "scenarios_per_bundle"),
        ({"known_optimum": ROOT}, "known_optimum"),
        ({"big_m": 1000}, "big_m"),
        ({"baseline": ROOT, "threshold": None, "threshold_quantile": 0.5}, "threshold_quantile"),
    ],
)
def test_refused_by_name(tree, options, name):
    model = edited(tree, lambda m, _: m.add_component("ok", pyo.Var(domain=pyo.Binary)))
    with pytest.raises(InputError, match=f"{name} does not apply to a multistage model"):
        solve(model, **asked(tree) | options)


def test_a_tree_is_no_fresh_sample(tree):
    model = PyomoModel(farmer.scenario_creator, farmer.scenario_names_creator(3), {"num_scens": 3})
    with pytest.raises(InputError, match="is multistage, but the model has two stages"):
        solve(model, fresh_scenarios=tree.model())


def test_a_node_has_one_past(tree):
    def rename(model, _):
        model._mpisppy_node_list[-1].name = "ROOT_9"

    with pytest.raises(InputError, match="share the node ROOT_9, but"):
        solve(edited(RandomTree(0, 4, "continuous"), rename))


def test_the_result_is_saved_shown_and_queried(tree, tmp_path):
    result = solve(tree.model(), report=tmp_path / "plan.html", **asked(tree))
    result.save(tmp_path / "plan.json")
    saved = read_result(tmp_path / "plan.json")
    assert saved.later_stages == result.later_stages
    assert f"{len(saved.later_stages)} nodes, whose decisions" in saved.summary()
    assert "y[0,1]" in (tmp_path / "plan.html").read_text()
    name, path = tree.names[-1], tree.paths[-1]
    values, model = saved.recourse(name, tree.model()), tree.create(name)
    assert values.items() >= result.later_stages[path[-2]].items()
    for variable, value in values.items():
        model.find_component(variable).set_value(value, skip_validation=True)
    assert pyo.value(model.cost) == pytest.approx(result.scenario_values[name])
    again = evaluate(tree.model(), first_stage=tmp_path / "plan.json", **asked(tree))
    assert again.objective == pytest.approx(result.objective, abs=1e-3)


def test_comparisons(tree):
    result = solve(tree.model(), compare=True, baseline=ROOT, **asked(tree))
    found, mean = result.comparison, tree.best()
    assert tree.p @ tree.check_plan(found.risk_neutral) == pytest.approx(mean, abs=1e-3)
    alone = []
    for name in tree.names:
        pyo.SolverFactory("appsi_highs").solve(model := tree.create(name))
        alone.append(tree.sign * pyo.value(model.cost))
    assert found.value_of_perfect_information == pytest.approx(mean - tree.p @ alone, abs=1e-3)
    is_hopeless = dict(zip(tree.names, np.array(alone) > tree.edge + 1e-4, strict=True))
    assert found.unavoidable == [name for name in tree.names if is_hopeless[name]]
    tree.fix_root(ROOT)
    tree.check_plan(found.baseline)
    assert tree.sign * found.baseline.objective == pytest.approx(tree.best(1.0, 30), abs=1e-3)


@pytest.mark.slow
def test_the_plan_for_the_average_path():
    model = PyomoModel(reservoir.scenario_creator, reservoir.scenario_names_creator(4), FACTORS)
    found = solve(model, compare=True).comparison
    judged = evaluate(model, first_stage=found.expected_value.first_stage)
    assert judged.mean == pytest.approx(found.expected_value.mean)
    gain = judged.mean - found.risk_neutral.mean
    assert found.value_of_stochastic_solution == pytest.approx(gain, abs=1e-6)


@pytest.mark.slow
def test_a_threshold_from_a_quantile(tree):
    neutral = solve(tree.model(), level=0.5)
    for command, given in (solve, None), (evaluate, neutral.first_stage):
        result = command(tree.model(), first_stage=given, threshold_quantile=0.5, weight=30)
        assert result.threshold == pytest.approx(neutral.statistics.value_at_risk)


def test_evaluate_says_what_cannot_be_met(tree, tmp_path):
    result = evaluate(tree.model(), first_stage=ROOT, threshold=-1e3 * tree.sign, max_prob=0.1)
    assert (result.status, result.excess_probability) == ("infeasible", 1)
    assert "no later decisions meet the limits" in result.message

    def restrict(model, name):
        if name == tree.names[-1]:
            model.rows.add(model.y[0, 0] >= 1 + model.y[1, 0])

    page, node = tmp_path / "plan.html", tree.paths[-1][1]
    result = evaluate(edited(tree, restrict), first_stage=ROOT, report=page)
    assert result.status == "infeasible"
    assert result.message.endswith(f"later decisions under {node}")
    under = [name for name, path in zip(tree.names, tree.paths, strict=True) if node in path]
    assert result.infeasible_scenarios == under
    assert node in page.read_text()


def test_infeasible_and_unbounded_trees(tree):
    def disagree(model, name):
        if tree.paths[tree.names.index(name)][1] == tree.paths[-1][1]:
            model.rows.add(model.y[1, 0] == int(name == tree.names[-1]))

    def reward(model, name):
        model.cost.expr -= tree.sign * 100 * model.s[1]

    for edit, status in (disagree, "infeasible"), (reward, "unbounded"):
        for more in {}, {"max_prob": 0.5}:
            assert solve(edited(tree, edit), **asked(tree), **more).status == status


@pytest.mark.slow
def test_a_stopped_run_resumes_with_its_nested_search(tree, tmp_path):
    model, options = tree.model(), {**asked(tree), "without": "concurrent_extensive_form"}
    whole, path = solve(model, **options), tmp_path / "run.npz"
    first = solve(model, checkpoint=path, node_limit=1, **options)
    assert (first.status, first.has_plan) == ("node_limit", True)
    assert first.bound <= whole.objective <= first.objective + 1e-3
    kept = solve(model, checkpoint=path, node_limit=0, **options)
    assert (kept.bound, kept.later_stages) == (pytest.approx(first.bound), first.later_stages)
    last = solve(model, checkpoint=path, **options)
    assert (last.status, last.objective) == ("optimal", pytest.approx(whole.objective, rel=1e-4))
    assert last.counts["mip_solves"] < whole.counts["mip_solves"]


def test_a_checkpoint_knows_its_tree(tree, tmp_path):
    def foresee(model, name):
        model._mpisppy_node_list[-1].name += name if len(model._mpisppy_node_list) > 2 else ""

    solve(tree.model(), checkpoint=tmp_path / "run.npz")
    with pytest.raises(InputError, match="belongs to another model"):
        solve(edited(tree, foresee), checkpoint=tmp_path / "run.npz")


def test_earlier_plans_serve_other_objectives(tree, tmp_path):
    study, best = Study(tree.model()), tree.best(1.0, 30)
    neutral = study.solve(checkpoint=tmp_path / "run.npz")
    warm = {"warm_start": tmp_path / "run.npz"}
    for result in (
        study.solve(node_limit=0, **asked(tree)),
        solve(tree.model(), node_limit=0, **warm, **asked(tree)),
    ):
        assert result.later_stages == neutral.later_stages
    assert solve(tree.model(), node_limit=0, first_stage=ROOT, **asked(tree)).first_stage == ROOT
    assert study.evaluate(first_stage=ROOT, **asked(tree)).first_stage == ROOT
    assert tree.sign * study.solve(**asked(tree)).objective == pytest.approx(best, abs=1e-3)


@pytest.mark.slow
def test_a_frontier_of_supported_points_with_a_baseline(tree):
    traced = frontier(tree.model(), threshold=tree.threshold, supported_only=True, baseline=ROOT)
    traced.report("plans.html")
    assert "later situations" in Path("plans.html").read_text()
    for point in traced.points:
        costs, weight = tree.check_plan(point), point.weight_range[0]
        assert tree.p @ costs + weight * point.risk == pytest.approx(tree.best(1, weight), abs=0.01)
    tree.fix_root(ROOT)
    assert tree.sign * traced.comparison.baseline.mean == pytest.approx(tree.best(), abs=0.01)


@pytest.mark.parametrize("measure", ["probability", slow("cvar")])
def test_the_creator_and_the_extension_in_mpisppys_extensive_form(measure):
    names, settings = reservoir.scenario_names_creator(4), {"threshold": 2600, "measure": measure}
    settings["weight"] = 3000 if measure == "probability" else 1
    ours = solve(PyomoModel(reservoir.scenario_creator, names, FACTORS), **settings)
    nodes = sputils.create_nodenames_from_branching_factors([2, 2])
    for creator in (
        reservoir.scenario_creator,
        excess_scenario_creator(reservoir.scenario_creator, **settings),
    ):
        ef = ExtensiveForm(
            {"solver": "highs"},
            names,
            creator,
            scenario_creator_kwargs=FACTORS,
            all_nodenames=nodes,
            extensions=ExcessProbabilityExtension,
            extension_kwargs=settings,
        )
        result = ef.extobject.report(ef.solve_extensive_form())
        assert ef.get_objective_value() == pytest.approx(ours.objective, rel=2e-4)
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(ours.objective, rel=2e-4),
        )
        assert set(result.later_stages) == {"ROOT_0", "ROOT_1"}


@pytest.mark.parametrize("chance", [slow(0.5), 0.3])
def test_progressive_hedging_has_a_bound_only_with_the_right_nodes(chance):
    def create(name):
        model = reservoir.scenario_creator(name, **FACTORS)
        model._mpisppy_node_list[1].cond_prob = chance
        return model

    options = {"solver_name": "highs", "PHIterLimit": 1, "defaultPHrho": 1, "convthresh": 0}
    options |= dict.fromkeys(["verbose", "display_progress", "display_timing"], False)
    options |= {"iter0_solver_options": {}, "iterk_solver_options": {}}
    settings = {"threshold": 2600, "weight": 3000}
    ph = PH(
        options | {"linearize_proximal_terms": True},
        reservoir.scenario_names_creator(4),
        create,
        all_nodenames=sputils.create_nodenames_from_branching_factors([2, 2]),
        extensions=ExcessProbabilityExtension,
        extension_kwargs=settings,
    )
    ph.ph_main()
    result = ph.extobject.result
    model = PyomoModel(create, reservoir.scenario_names_creator(4))
    judged = evaluate(model, first_stage=result.first_stage, **settings)
    assert result.objective == pytest.approx(judged.objective, rel=2e-4)
    assert ("cond_prob" in result.message) == (result.bound is None) == (chance != 0.5)


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_a_large_coefficient_at_the_root_opens_no_plant_for_free(method):
    def create(name):
        j, m = int(name), pyo.ConcreteModel()
        m.opens = pyo.Var(range(3), domain=pyo.Binary)
        m.size = pyo.Var(range(3), bounds=(0, None))
        m.extra, m.short, m.over = (pyo.Var(bounds=(0, None)) for _ in range(3))
        m.links = pyo.Constraint(range(3), rule=lambda m, k: m.size[k] <= 1e7 * m.opens[k])
        made = sum((1 + k / 10) * m.size[k] for k in range(3))
        m.demand = pyo.Constraint(expr=made + m.extra + m.short - m.over == 5 + 2 * j)
        built = sum((10 + 2 * k) * m.opens[k] + m.size[k] for k in range(3))
        m.cost = pyo.Objective(expr=built + 8 * m.extra + 9 * m.short + m.over / 10)
        m._mpisppy_node_list = [
            ScenarioNode("ROOT", 1, 1, 0, [m.opens, m.size], m),
            ScenarioNode(f"ROOT_{j // 2}", 0.5, 2, 0, [m.extra], m, parent_name="ROOT"),
        ]
        return m

    result = solve(PyomoModel(create, list("0123")), threshold=25, weight=0, method=method)
    # The first plant, large enough for the greatest demand, leaves 3 over on average.
    assert (result.status, result.objective) == ("optimal", pytest.approx(10 + 11 + 0.3, rel=1e-4))
    assert result.first_stage["opens[0]"] == 1
