"""The search's state in a file: a NumPy .npz archive with a JSON header, and no pickle."""

import json
import math
import os
import time
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from .algorithm import Answer, Search
from .evaluation import Point, Record
from .goal import Goal
from .node import Dual, Node
from .tree import Tree

FORMAT_VERSION = 1
_KIND = "mpisppy_excessprob checkpoint"
_GOAL_FIELDS = ("mean_weight", "weight", "threshold", "limit", "max_prob", "rel_gap", "abs_gap")
_DAMAGE = (OSError, ValueError, KeyError, IndexError, TypeError, EOFError)

Arrays = dict[str, np.ndarray]


class Checkpoint:
    """`objective` describes what the user asked for. A file that differs in it is refused."""

    def __init__(self, path: str | os.PathLike[str], search: Search, objective: dict[str, Any]):
        self._path, self._search, self._objective = Path(path), search, objective
        self._due = 0.0

    def save_if_due(self, at_once: bool = False) -> None:
        """Often at first, then every minute, and never for more than a twentieth of the time."""
        stop = self._search.context.stop
        if (started := time.monotonic()) >= self._due or at_once:
            try:
                self.save()
            except OSError as error:
                self._search.context.note(f"A checkpoint could not be written: {error}")
            pause = max(min(60.0, stop.elapsed / 5), 0.5, 20 * (time.monotonic() - started))
            self._due = time.monotonic() + pause

    def save(self) -> None:
        search, context = self._search, self._search.context
        goal, tree = (context.goal, search.tree)
        if tree is None and search.resumed is not None:
            goal, tree = search.resumed
        nodes = [] if tree is None else [*tree.open_nodes(), *(tree.leaves or [])]
        points = [a.point for a in search.answers if a.point is not None]
        header = {
            "kind": _KIND,
            "format_version": FORMAT_VERSION,
            "model": context.problem.fingerprint,
            "objective": self._objective,
            "nodes": search.nodes,
            "scale": context.problem.scale,
            "goal": _goal(context.goal),
            "group_size": context.groups.size,
            "answers": [[_goal(a.goal), a.status, a.point is not None] for a in search.answers],
            "tree": None if tree is None else [_goal(goal), tree.leaves is not None],
        }
        records = list(context.evaluator.records)
        scenarios, slots = np.nonzero(context.cuts.serials)
        points += context.incumbent.efficient
        arrays: dict[str, Any] = {
            "header": np.array(json.dumps(header)),
            "answer_bounds": np.array([answer.bound for answer in search.answers]),
            "tree_bounds": np.array([] if tree is None else [tree.closed_bound, tree.floor]),
            "point_x": np.array([point.x for point in points]),
            "point_costs": np.array([point.costs for point in points]),
            "record_x": np.array([record.x for record in records]),
            "record_lower": np.array([record.lower for record in records]),
            "record_levels": np.array([record.levels for record in records]),
            "cut_scenarios": scenarios,
            "cut_slopes": context.cuts.slopes[scenarios, slots],
            "cut_intercepts": context.cuts.intercepts[scenarios, slots],
            "feasibility_cuts": context.cuts.feasibility,
            "columns": context.columns.rows,
            "tenders": context.first.tenders,
            **_node_arrays(nodes),
        }
        target = self._path.resolve()
        partial = target.with_name(target.name + ".partial")
        with partial.open("wb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)

    def load(self) -> bool:
        """Restore the search, if the file exists."""
        if not self._path.exists() or self._path.stat().st_size == 0:
            return False
        try:
            with np.load(self._path, allow_pickle=False) as archive:
                arrays = dict(archive)
            header = json.loads(str(arrays["header"]))
            self._check(header)
            self._restore(header, arrays)
        except InputError:
            raise
        except (*_DAMAGE, zipfile.BadZipFile, zlib.error, NotImplementedError):
            raise self._refusal("is damaged, or is not a checkpoint") from None
        return True

    def _check(self, header: dict[str, Any]) -> None:
        if header["kind"] != _KIND:
            raise self._refusal("is not a checkpoint")
        if header["format_version"] > FORMAT_VERSION:
            raise self._refusal(
                f"has format version {header['format_version']}, of a later release"
            )
        if header["model"] != self._search.context.problem.fingerprint:
            raise self._refusal("belongs to another model, or to other scenarios")
        for key, value in self._objective.items():
            if (saved := header["objective"].get(key)) != value:
                raise self._refusal(
                    f"belongs to another objective: its {key} is {saved}, not {value}"
                )

    def _refusal(self, cause: str) -> InputError:
        return InputError(
            f"the checkpoint {self._path} {cause}. It is left as it is: remove it, or give "
            "--excess-checkpoint another path."
        )

    def _restore(self, header: dict[str, Any], arrays: Arrays) -> None:
        search, context = self._search, self._search.context
        search.nodes = header["nodes"]
        # Which points are worth keeping depends on the threshold.
        context.aim(replace(context.goal, **header["goal"]))
        points = [Point(*p) for p in zip(arrays["point_x"], arrays["point_costs"], strict=True)]
        for point in points:
            context.incumbent.offer(point)
        owned = iter(points)
        for (goal, status, has_point), bound in zip(
            header["answers"], arrays["answer_bounds"], strict=True
        ):
            best = next(owned) if has_point else None
            search.answers.append(Answer(replace(context.goal, **goal), status, best, float(bound)))
        for record in zip(*(arrays[f"record_{k}"] for k in ("x", "lower", "levels")), strict=True):
            context.evaluator.remember(Record(*record))
        scenarios = arrays["cut_scenarios"]
        ranks = np.arange(len(scenarios)) - np.searchsorted(scenarios, scenarios)
        for rank in np.unique(ranks):
            own = ranks == rank
            slopes, intercepts = arrays["cut_slopes"][own], arrays["cut_intercepts"][own]
            context.cuts.add(scenarios[own], slopes, intercepts, None)
        context.cuts.feasibility = arrays["feasibility_cuts"]
        same_groups = header["group_size"] == context.groups.size
        if same_groups:
            context.columns.add(arrays["columns"])
        if header["tree"] is not None and np.array_equal(arrays["tenders"], context.first.tenders):
            goal, keeps_leaves = header["tree"]
            tree = Tree(_nodes(arrays, same_groups), keeps_leaves)
            tree.closed_bound, tree.floor = map(float, arrays["tree_bounds"])
            search.resumed = replace(context.goal, **goal), tree


def _goal(goal: Goal) -> dict[str, float]:
    return {name: float(getattr(goal, name)) for name in _GOAL_FIELDS}


def _node_arrays(nodes: list[Node]) -> Arrays:
    duals = {id(node.dual): node.dual for node in nodes if node.dual is not None}
    places = {key: place for place, key in enumerate(duals)}
    fixings = [
        (place, scenario, side)
        for place, node in enumerate(nodes)
        for side, scenarios in enumerate((node.within, node.beyond))
        for scenario in scenarios
    ]
    return {
        "node_lower": np.array([node.lower for node in nodes]),
        "node_upper": np.array([node.upper for node in nodes]),
        "node_bounds": np.array([node.bound for node in nodes]),
        "node_depths": np.array([node.depth for node in nodes], int),
        "node_duals": np.array([places.get(id(node.dual), -1) for node in nodes], int),
        "node_fixings": np.array(fixings, int).reshape(-1, 3),
        "dual_multipliers": np.array([dual.multipliers for dual in duals.values()]),
        "dual_scalars": np.array([(dual.price, dual.step) for dual in duals.values()]),
    }


def _nodes(arrays: Arrays, with_duals: bool) -> list[Node]:
    duals = [
        Dual(multipliers, float(price), None, float(step))
        for multipliers, (price, step) in zip(
            arrays["dual_multipliers"], arrays["dual_scalars"], strict=True
        )
    ]
    fields = (arrays[f"node_{key}"] for key in ("lower", "upper", "bounds", "depths", "duals"))
    nodes = []
    for lower, upper, bound, depth, place in zip(*fields, strict=True):
        dual = duals[place] if with_duals and place >= 0 else None
        nodes.append(Node(lower, upper, bound=float(bound), depth=int(depth), dual=dual))
    for place, scenario, is_beyond in arrays["node_fixings"].tolist():
        if is_beyond:
            nodes[place].beyond |= {scenario}
        else:
            nodes[place].within |= {scenario}
    if any(math.isnan(node.bound) for node in nodes):
        raise ValueError("a bound is not a number")
    return nodes
