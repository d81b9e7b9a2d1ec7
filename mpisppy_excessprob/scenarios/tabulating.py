"""Finding out whether the recourse can be tabulated, and gathering the table."""

from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from .local import LocalScenarios
from .problem import Problem
from .ranks import Ranks
from .recourse_table import Block, RecourseTable, Tabulator

Listed = tuple[Floats, float, list[Block]] | None


def tabulate(ranks: Ranks, problem: Problem) -> RecourseTable | None:
    scenarios: list[Any] = []
    for count in (1, problem.count) if problem.has_integer_recourse else ():
        scenarios = [s for part in ranks.batches(_list, np.arange(count)) for s in part]
        ranks.solver.meter.check()
        if not RecourseTable.suits(scenarios, problem.count):
            return None
    return RecourseTable(scenarios, problem.first) if scenarios else None


def _list(local: LocalScenarios, scenarios: Ints) -> list[Listed]:
    """The first-stage costs, the constant, and every recourse worth having, block by block."""
    first, listed = local.problem.first, []
    tabulator = Tabulator(first)
    for program in map(local.program, scenarios.tolist()):
        if local.solver.stop.is_urgent() or (blocks := tabulator.blocks(program)) is None:
            return [None]
        listed.append((program.cost[: first.size], program.offset, blocks))
    return [*listed]
