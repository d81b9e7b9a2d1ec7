"""The user's model module or SMPS folder, behind the functions that mpi-sppy calls on a module."""

import importlib
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from mpisppy.generic.parsing import name_lists

from ..api import SmpsModel, source_of
from ..base.errors import InputError
from ..inputs.pyomo_source import PyomoSource
from ..inputs.smps_source import SmpsSource
from ..inputs.source import Source
from .flags import given

_REQUIRED = ("scenario_creator", "scenario_names_creator", "kw_creator")


def load_module(name: str) -> Any:
    path = Path(name.removesuffix(".py"))
    if path.parent != Path() or name.endswith(".py"):
        sys.path.insert(0, str(path.parent.resolve()))
    else:
        sys.path.append(str(Path.cwd()))
    try:
        module = importlib.import_module(path.name)
    except (ImportError, TypeError, ValueError) as error:
        raise InputError(f"the model module '{name}' cannot be imported: {error}") from None
    if not hasattr(module, "inparser_adder"):
        raise InputError(f"the model module '{name}' has no function inparser_adder")
    return module


def open_model(cfg: Any, module: Any) -> tuple[Any, Source]:
    """The object with the model's hooks, and its scenarios."""
    if module is None:
        model = SmpsModel(
            cfg.excess_smps_dir, cfg.excess_sample, cfg.seed, cfg.excess_rescale_probabilities
        )
        source = source_of(model)
        assert isinstance(source, SmpsSource)
        return _as_module(source), source
    for flag in {"excess_sample", "excess_rescale_probabilities"} & given(cfg):
        raise InputError(f"--{flag.replace('_', '-')} applies to SMPS files, not to a module")
    if hasattr(module, "get_mpisppy_helper_object"):
        module = module.get_mpisppy_helper_object(cfg)
    if missing := [name for name in _REQUIRED if not hasattr(module, name)]:
        raise InputError(f"the model module has no function {', '.join(missing)}")
    if len(cfg.get("branching_factors") or []) > 1:
        raise InputError("--branching-factors gives a multistage tree; only two stages work")
    keywords = module.kw_creator(cfg)
    unbundled = cfg()
    unbundled.scenarios_per_bundle = None
    try:
        names = name_lists(module, unbundled)[0]
    except TypeError:
        if cfg.get("num_scens") is not None:
            raise
        raise InputError(
            "the model does not say how many scenarios it has; give --num-scens"
        ) from None
    if not names:
        raise InputError("the model has no scenarios")
    creator = module.scenario_creator
    return module, PyomoSource(creator, names, keywords, module.scenario_names_creator)


def _as_module(source: SmpsSource) -> Any:
    def names(count: int | None, start: int | None = None) -> list[str]:
        return source.problem.names(count, start or 0)

    return SimpleNamespace(
        scenario_creator=lambda name, **_keywords: source.pyomo(name),
        scenario_names_creator=names,
        kw_creator=lambda cfg: {},
    )
