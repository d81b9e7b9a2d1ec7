"""A PySP model, through mpi-sppy's adapter."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pyomo.common.log import LoggingIntercept

from ..base.errors import InputError
from .pyomo_source import PyomoSource

_MODEL = ("ReferenceModel.py",)
_STRUCTURE = ("ScenarioStructure.dat", "ScenarioStructure.py")
_MODEL_FOLDERS = (".", "models", "model")
# As far as data/NAME/scenariodata lies from the folder that holds model/.
_LEVELS_UP = 3


class PyspSource(PyomoSource):
    def __init__(self, folder: str | Path) -> None:
        home = Path(folder).resolve()
        if not home.is_dir():
            raise InputError(f"--excess-pysp-dir {folder}: there is no such folder")
        model = _find(_MODEL, "reference model", _model_folders(home))
        if model is None:
            raise InputError(f"{folder}: there is no {_MODEL[0]} in, under or beside this folder")
        below = sorted(path for path in home.iterdir() if path.is_dir())
        # PySP's examples state one tree twice, in scenariodata and in nodedata.
        near = [[home], [home / "scenariodata"], below, [home.parent], [home / "../scenariodata"]]
        structure = _find(_STRUCTURE, "scenario structure", iter(near))
        self._adapter = _open(model, structure)
        super().__init__(self._create, self._adapter.all_scenario_names)
        for path in filter(None, (model, structure)):
            if home not in path.parents:
                self.warnings.append(f"{folder} has no {path.name}, so {path} is used")

    def fresh_names(self, count: int, used: set[str]) -> list[str]:
        raise InputError("--excess-fresh-scenarios: a PySP model has only the scenarios it lists")

    def _create(self, name: str) -> Any:
        try:
            with LoggingIntercept(module="mpisppy"), LoggingIntercept(module="pyomo"):
                return self._adapter.scenario_creator(name)
        except Exception as error:
            raise InputError(f"PySP scenario {name} cannot be built: {_cause(error)}") from None


def _model_folders(home: Path) -> Iterator[list[Path]]:
    yield from ([home / name] for name in _MODEL_FOLDERS)
    yield sorted(path for path in home.iterdir() if path.is_dir())
    for parent in home.parents[:_LEVELS_UP]:
        yield from ([parent / name] for name in _MODEL_FOLDERS)


def _find(names: tuple[str, ...], what: str, groups: Iterator[list[Path]]) -> Path | None:
    """The file in the first group of folders that has any."""
    for folders in groups:
        for name in names:
            found = [folder / name for folder in folders if (folder / name).is_file()]
            if len(found) > 1:
                raise InputError(
                    f"there is more than one {what}: {', '.join(map(str, found))}. "
                    "Give --excess-pysp-dir the folder of the one that you want."
                )
            if found:
                return found[0].resolve()
    return None


def _open(model: Path, structure: Path | None) -> Any:
    try:
        with LoggingIntercept(module="pyomo"):
            from mpisppy.utils.pysp_model import PySPModel

            return PySPModel(str(model), structure and str(structure))
    except Exception as error:
        tree = structure or f"no {_STRUCTURE[0]} near it"
        raise InputError(f"{model}, with {tree}, cannot be loaded: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
