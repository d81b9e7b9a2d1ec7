"""A scenario tree as mpi-sppy's own algorithms need to be told of it."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from ...base.errors import InputError

_INSTEAD = "leave out --excess-stock-hub and the hooks for --EF"


class HostTree:
    """The host derives a tree only from --branching-factors, so an uneven one needs this."""

    def __init__(self, paths: Mapping[str, Sequence[str]], probabilities: Sequence[float]) -> None:
        """`paths` has each scenario's nodes after the root."""
        self._masses: dict[str, float] = defaultdict(float)
        children: dict[str, dict[str, None]] = defaultdict(dict)
        ending: dict[str, list[str]] = defaultdict(list)
        for (name, path), probability in zip(paths.items(), probabilities, strict=True):
            for parent, node in zip(["ROOT", *path], path, strict=False):
                children[parent][node] = None
            for node in ("ROOT", *path):
                self._masses[node] += probability
            ending[("ROOT", *path)[-1]].append(name)
        if len(depths := Counter(len(path) + 2 for path in paths.values())) > 1:
            stages = " and ".join(map(str, sorted(depths)))
            raise InputError(f"mpi-sppy takes no tree with paths of {stages} stages; {_INSTEAD}")
        self._scenarios: list[str] = []
        self._nodes: list[str] = []

        def visit(node: str) -> None:
            if self._masses[node] == 0:
                raise InputError(f"mpi-sppy takes no node of probability 0, as {node}; {_INSTEAD}")
            numbered = [f"{node}_{k}" for k in range(len(children[node] or ending[node]))]
            if odd := sorted(children[node].keys() - set(numbered)):
                cause = f"mpi-sppy numbers the children of {node} from {node}_0 on, unlike {odd[0]}"
                raise InputError(f"{cause}; {_INSTEAD}")
            self._nodes += [node, *numbered[: len(ending[node])]]
            self._scenarios += ending[node]
            for child in numbered[: len(children[node])]:
                visit(child)

        visit("ROOT")

    @property
    def keywords(self) -> dict[str, list[str]]:
        return {"all_scenario_names": list(self._scenarios), "all_nodenames": list(self._nodes)}

    def condition(self, model: Any) -> None:
        """Multipliers that are weighed by other probabilities would give a false bound."""
        nodes = model._mpisppy_node_list
        for parent, node in pairwise(nodes):
            node.cond_prob = self._masses[node.name] / self._masses[parent.name]
