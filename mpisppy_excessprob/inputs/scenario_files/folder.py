"""The files of each scenario, by the conventions of mpi-sppy's mps_module."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.scenario import Scenario, TreeNode
from ...base.text import read_text
from .models import read_model

# Where a scenario has both, the later one is read.
_EXTENSIONS = (".mps", ".lp")
_TREE_ENDING = "_nonants.json"


def host_name(name: str) -> str:
    """A variable's name as mpi-sppy spells it in its models and solution files."""
    return name.replace("(", "_").replace(")", "_")


class ScenarioFolder:
    sampled = False

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        try:
            files = [path for path in self.folder.iterdir() if not path.name.startswith(".")]
        except OSError as error:
            raise InputError(f"{folder}: cannot be listed: {error.strerror}") from None
        self._paths = {p.stem: p for end in _EXTENSIONS for p in files if p.suffix.lower() == end}
        if not self._paths:
            raise InputError(f"{folder}: has no .lp or .mps files")
        for path in files:
            stem = path.name.removesuffix(_TREE_ENDING)
            if stem != path.name and stem not in self._paths:
                raise InputError(f"{path} has no {stem}.lp or {stem}.mps beside it")
        self.count = len(self._paths)
        self.warnings: list[str] = []
        self._columns: dict[str, tuple[str, ...]] = {}
        # Of the scenarios that have been read.
        self.rows: dict[str, tuple[str, ...]] = {}
        # Scenarios mostly have the same names, which are then kept once.
        self._distinct: dict[tuple[str, ...], tuple[str, ...]] = {}

    def names(self, count: int | None = None, start: int = 0) -> list[str]:
        names = sorted(self._paths)
        stop = len(names) if count is None else start + count
        if not 0 <= start <= stop <= len(names):
            raise InputError(
                f"{self.folder}: has {len(names)} scenarios, but numbers {start + 1} to {stop} "
                "are asked for"
            )
        return names[start:stop]

    def columns(self, name: str) -> tuple[str, ...]:
        if name not in self._columns:
            self.scenario(name)
        return self._columns[name]

    def scenario(self, name: str) -> Scenario:
        path, tree = self._paths[name], self.folder / (name + _TREE_ENDING)
        probability, nodes = _read_tree(tree)
        # Files repeat their habits, so only the first one's warnings are kept.
        model = read_model(path, [] if self.warnings else self.warnings)
        places = {host_name(column): i for i, column in enumerate(model.columns)}
        places |= {column: i for i, column in enumerate(model.columns)}
        leading: dict[int, None] = {}
        spans = {}
        for node, listed in nodes.items():
            start = len(leading)
            for wanted in listed:
                if (place := places.get(wanted, places.get(host_name(wanted)))) is None:
                    cause = f"lists {wanted}, which is not a variable of {path.name}"
                    raise InputError(f"{tree} {cause}")
                leading[place] = None
            spans[node] = slice(start, len(leading))
        order = [*leading, *(i for i in range(len(model.columns)) if i not in leading)]
        columns = _host_names([model.columns[i] for i in order])
        self._columns[name] = columns = self._distinct.setdefault(columns, columns)
        self.rows[name] = self._distinct.setdefault(model.rows, model.rows)
        program = model.program.reordered(np.array(order))
        root, *later = (TreeNode(node, columns[span]) for node, span in spans.items())
        return Scenario(
            name, probability, program, root.variables, model.maximize, nodes=tuple(later)
        )


def _read_tree(path: Path) -> tuple[float | None, dict[str, list[str]]]:
    """The probability, and each node's variables from the root on."""
    try:
        data = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not JSON: {error}") from None

    def entry(*keys: str) -> Any:
        found = data
        for key in keys:
            if not isinstance(found, dict) or key not in found:
                raise InputError(f"{path} has no entry {'.'.join(keys)}")
            found = found[key]
        return found

    probability = entry("scenarioData", "scenProb")
    nodes = {"ROOT": entry("treeData", "nodes", "ROOT", "nonAnts")}
    # A node's name extends its parent's, and JSON writers may reorder keys.
    for node in sorted(entry("treeData", "nodes").keys() - {"ROOT"}, key=len):
        if node.rpartition("_")[0] != (parent := list(nodes)[-1]):
            raise InputError(f"{path}: the node {node} is not named as a child of {parent}")
        nodes[node] = entry("treeData", "nodes", node, "nonAnts")
    for node, names in nodes.items():
        is_list = isinstance(names, list) and all(isinstance(name, str) for name in names)
        if not (is_list and nodes["ROOT"]):
            owner = "first-stage" if node == "ROOT" else f"node {node}'s"
            raise InputError(f"{path}: nonAnts must list the {owner} variables by name")
    if probability in (None, "uniform"):
        return None, nodes
    if type(probability) not in (int, float):
        raise InputError(f"{path}: scenProb is {probability!r}, not a number or 'uniform'")
    return probability, nodes


def _host_names(columns: list[str]) -> tuple[str, ...]:
    respelt = tuple(map(host_name, columns))
    return respelt if len(set(respelt)) == len(columns) else tuple(columns)
