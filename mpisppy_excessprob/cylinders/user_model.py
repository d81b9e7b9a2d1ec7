"""The user's model module or files, behind the functions that mpi-sppy calls on a module."""

import importlib
import math
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from mpisppy import MPI
from mpisppy.generic.parsing import name_lists

from ..base.errors import InputError
from ..base.host import is_set_up_for_admm
from ..base.memory import PYOMO_SCENARIO_BYTES, SCENARIO_BYTES, require_memory
from ..inputs.formats import flagged
from ..inputs.known_parts import VARIABLE_PROBABILITIES
from ..inputs.pyomo_source import PyomoSource
from ..inputs.source import Source
from .flags import as_flag, given
from .model_hooks import CheckedModel

_REQUIRED = ("scenario_creator", "scenario_names_creator", "kw_creator")


def load_module(name: str) -> Any:
    """As under `python -m mpisppy.generic_cylinders`, where the working folder comes first."""
    path = Path(name.removesuffix(".py"))
    for folder in dict.fromkeys([Path.cwd(), path.parent.resolve()]):
        sys.path.insert(0, str(folder))
    try:
        module = importlib.import_module(path.name)
    except (ImportError, TypeError, ValueError) as error:
        raise InputError(f"the model module '{name}' cannot be imported: {error}") from None
    if not hasattr(module, "inparser_adder"):
        found = getattr(module, "__file__", None) or module
        raise InputError(f"the model module '{name}' has no function inparser_adder; it is {found}")
    return module


def open_model(cfg: Any, module: Any) -> tuple[Any, Source]:
    """The object with the model's hooks, and its scenarios."""
    flags = given(cfg)
    chosen = [entry for entry in flagged() if f"excess_{entry.flag}" in flags]
    if len(chosen) > 1:
        models = " and ".join(sorted(entry.long_flag for entry in chosen))
        raise InputError(f"give one model, not {models}")
    own = {name for entry in chosen for name in entry.own_flags}
    for entry in flagged():
        for name in entry.own_flags:
            if f"excess_{name}" in flags and name not in own:
                raise InputError(f"{as_flag('excess_' + name)} applies to {entry.name} only")
    for entry in chosen:
        if entry.read is not None:
            settings = {name: cfg[f"excess_{name}"] for name in entry.own_flags}
            settings |= {name: cfg[name] for name in entry.host_flags}
            source = entry.from_path(cfg[f"excess_{entry.flag}"], **settings)
            return _as_module(source), source
    return _open_module(cfg, module)


def _open_module(cfg: Any, module: Any) -> tuple[Any, Source]:
    _check_counts(cfg)
    if hasattr(module, "get_mpisppy_helper_object"):
        module = module.get_mpisppy_helper_object(cfg)
    if missing := [name for name in _REQUIRED if not hasattr(module, name)]:
        raise InputError(f"the model module has no function {', '.join(missing)}")
    keywords = module.kw_creator(cfg)
    # The module may have set the counts itself.
    _check_counts(cfg)
    if is_set_up_for_admm(cfg):
        raise InputError(VARIABLE_PROBABILITIES)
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
    source = PyomoSource(creator, names, keywords, module.scenario_names_creator)
    return CheckedModel(module), source


def _check_counts(cfg: Any) -> None:
    factors = cfg.get("branching_factors") or []
    # Every rank names all scenarios, and builds its share.
    each = SCENARIO_BYTES + PYOMO_SCENARIO_BYTES / MPI.COMM_WORLD.size
    require_memory("--branching-factors", math.prod(map(int, factors)), each)
    if isinstance(cfg.get("num_scens"), int):
        require_memory("--num-scens", cfg.num_scens, each)


def _as_module(source: Source) -> Any:
    def names(count: int | None, start: int | None = None) -> list[str]:
        start = start or 0
        if start + (count or 0) > len(source.names):
            raise InputError(f"the model has only {len(source.names)} scenarios")
        return source.names[start:][:count]

    return SimpleNamespace(
        scenario_creator=lambda name, **_keywords: source.pyomo(name),
        kw_creator=lambda cfg: {},
        **{"scenario_names_creator": names} | source.hooks(),
    )
