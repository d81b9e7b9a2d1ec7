"""Finding a model module, and checking what it asks for."""

import subprocess
import sys
from types import SimpleNamespace

import pytest
from mpisppy.tests.examples import farmer
from mpisppy.utils import sputils
from mpisppy.utils.config import Config
from small_models import newsvendor

from mpisppy_excessprob import InputError
from mpisppy_excessprob.cylinders import flags
from mpisppy_excessprob.cylinders.model_hooks import CheckedModel
from mpisppy_excessprob.cylinders.user_model import load_module, open_model


@pytest.mark.parametrize("name", ["sched", "models/sched"])
def test_the_working_folder_comes_before_installed_modules(name, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "models").mkdir()
    (tmp_path / f"{name}.py").write_text("from beside_the_user import inparser_adder")
    (tmp_path / "beside_the_user.py").write_text("inparser_adder = 'found'")
    try:
        sys.modules.pop("sched", None)
        assert load_module(name).inparser_adder == "found"
    finally:
        for module in ("sched", "beside_the_user"):
            sys.modules.pop(module, None)


@pytest.mark.parametrize(
    ("flag", "count"), [("num_scens", 10**12), ("branching_factors", [10**12])]
)
def test_a_count_beyond_memory_is_refused(flag, count):
    cfg = Config()
    flags.declare_ours(cfg)
    farmer.inparser_adder(cfg)
    cfg.add_branching_factors()
    cfg[flag] = count
    with pytest.raises(InputError, match=f"{flags.as_flag(flag)} asks for 1,000,000,000,000"):
        open_model(cfg, farmer)


def test_a_spokes_scenarios_list_the_hubs_first_stage():
    def change(model, j):
        sputils.attach_root_node(model, 0, [model.x], nonant_ef_suppl_list=[model.short])

    scenario = CheckedModel(newsvendor(change)).scenario_creator("s0")
    assert [v.name for v in scenario._mpisppy_node_list[0].nonant_vardata_list] == ["x", "short"]


def call_back(change):
    hub = {"opt_kwargs": {"scenario_creator_kwargs": {"price": 1}, "options": {}}}
    module = SimpleNamespace(hub_and_spoke_dict_callback=lambda hub, *_: change(hub["opt_kwargs"]))
    cfg = SimpleNamespace(excess_stock_hub=False)
    return CheckedModel(module).hub_and_spoke_dict_callback(hub, [], cfg)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda opt: opt.update(variable_probability=len), "sets variable_probability"),
        (lambda opt: opt.update(scenario_creator=len), "changes scenario_creator;"),
        (lambda opt: opt["scenario_creator_kwargs"].update(price=2), "scenario_creator_kwargs"),
    ],
)
def test_a_callback_that_changes_the_problem_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        call_back(change)


def test_a_callback_that_tunes_ph_is_told_so():
    (note,) = call_back(lambda opt: opt["options"].update(defaultPHrho=5))
    assert "sets defaultPHrho, which only --excess-stock-hub uses" in note


def test_importing_the_package_touches_no_other():
    code = "import sys, mpisppy_excessprob; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "mpisppy_excessprob" in loaded
    assert not {"scipy", "pyomo", "mpisppy"} & set(loaded)
