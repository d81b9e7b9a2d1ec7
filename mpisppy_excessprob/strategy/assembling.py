"""From the table of parts to the strategy of one search."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from typing import Any

from ..base.errors import InputError
from ..bounds.race import Race
from ..results.options import flag
from ..search.counted import Counted
from ..search.node import Node
from ..search.protocols import Heuristic, Relaxation, Stage, Step, Strategy
from ..separators import NAMES as CUT_NAMES
from .features import Features
from .kit import Kit
from .parameters import Parameters
from .supplies import Supplies
from .table import ENTRANTS, NODE_PARTS, OPENERS, Part

_ORDER = {"bound": 0, "separator": 0, "heuristic": 1, "branching": 2}
_TABLES = *NODE_PARTS, *OPENERS, *ENTRANTS
OPTIONAL_NAMES = sorted({*CUT_NAMES, *(part.name for part in _TABLES if not part.is_needed)})


def check_without(names: Iterable[str]) -> None:
    for name in names:
        if any(part.name == name and part.is_needed for part in _TABLES):
            raise InputError(f"{flag('without')}: the search needs {name}")
        if name not in OPTIONAL_NAMES:
            near = get_close_matches(name, OPTIONAL_NAMES, 1)
            hint = f"did you mean {near[0]}?" if near else f"there are {', '.join(OPTIONAL_NAMES)}"
            raise InputError(f"{flag('without')}: no part is named {name}; {hint}")


def strategy_for(
    supplies: Supplies, method: str, parameters: Parameters = Parameters()
) -> Strategy:
    kit = Kit(supplies, Features.of(supplies, method, parameters), parameters)
    stages = in_stages(kit, _chosen(kit, NODE_PARTS))
    kit.heuristics = stages[0].heuristics
    stages[0] = replace(stages[0], heuristics=[kit.find_plans])
    entrants = [part.make(kit)(part.name) for part in _chosen(kit, ENTRANTS)]
    for entrant in entrants:
        entrant.head_start += _head_start_left(kit)
    tuning = parameters.race
    if kit.features.has_integer_recourse:
        tuning = tuning._replace(tree_share=parameters.tree_share_with_integer_recourse)
    if supplies.solver.backend.name == "gurobi":
        tuning = tuning._replace(least_share=parameters.least_share_with_gurobi)
    race = Race(kit.state, entrants, kit.meter, tuning, kit.has_integer_root)
    kit.effort.is_outbid = lambda: race.is_outbid
    return Strategy(
        stages,
        [_made(kit, part) for part in _chosen(kit, OPENERS)],
        [race],
        parameters.plunge * kit.features.is_benders,
        kit.with_margin,
    )


def in_stages(kit: Kit, parts: Sequence[Part]) -> list[Stage]:
    """A stage ends where the next part belongs to an earlier step."""
    stages: list[list[list[Any]]] = []
    last = math.inf
    for part in parts:
        if _ORDER[part.kind] < last:
            stages.append([[], [], []])
        call = _made(kit, part)
        if part.kind == "heuristic" and not part.is_needed and _head_start_left(kit):
            call = partial(_after_head_start, kit, call)
        stages[-1][last := _ORDER[part.kind]].append(call)
    return [Stage(*own) for own in stages]


def _head_start_left(kit: Kit) -> float:
    """The work that the tree still does alone, where it has a plan from an earlier run."""
    ends = kit.parameters.warm_head_start(kit.supplies.earlier_work)
    return 0.0 if kit.incumbent.best is None else max(0.0, ends - kit.meter.work)


def _after_head_start(kit: Kit, call: Heuristic, node: Node, known: Relaxation) -> None:
    if not _head_start_left(kit):
        call(node, known)


def _chosen(kit: Kit, parts: Sequence[Part]) -> list[Part]:
    return [
        part for part in parts if kit.meter.parts.is_on(part.name) and part.applies(kit.features)
    ]


def _made(kit: Kit, part: Part) -> Step:
    call: Step
    call = Counted(part.name, part.kind, part.make(kit), kit.meter.parts, kit.supplies.optimum)
    if part.share is not None:
        call = kit.effort.paced(call, part.share)
    if (at := part.at) is None:
        return call
    return lambda node, known: call(node, known) if at(kit, node, known) else None
