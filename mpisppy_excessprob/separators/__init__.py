"""The families of cuts, one in each file, and the table of when each applies."""

from collections.abc import Callable
from typing import Any

from ..base.meter import Meter
from ..problem.assembly import Problem
from ..problem.blocks import BLOCK_CUTS
from ..recourse.evaluator import Evaluator, Separator
from ..recourse.lps.lp import Tightening
from ..recourse.lps.stacks import STACKS
from . import integer_l_shaped, mixing
from .capacity_mir import CapacityMir
from .cutsets import Cutsets
from .feasibility_mir import FeasibilityMir
from .recourse_mir import RecourseMir
from .variable_upper_bounds import VariableUpperBounds


def _has_integer_x(problem: Problem) -> bool:
    return bool(problem.first.program.integer.any())


# In the order in which they run. A `Tightening` takes the problem and the meter, and a `Separator`
# the evaluator.
FAMILIES: dict[Any, Callable[[Problem], bool]] = {
    VariableUpperBounds: _has_integer_x,
    CapacityMir: _has_integer_x,
    RecourseMir: lambda problem: problem.has_integer_recourse,
    FeasibilityMir: _has_integer_x,
    Cutsets: _has_integer_x,
}
# Of all that can be left out. The last three come from the LPs' duals and from the master.
NAMES = (
    *(family.name for family in FAMILIES),
    BLOCK_CUTS,
    STACKS,
    mixing.NAME,
    integer_l_shaped.NAME,
)


def tightenings(problem: Problem, meter: Meter) -> list[Tightening]:
    return [family(problem, meter) for family in _chosen(Tightening, problem, meter)]


def separators(evaluator: Evaluator) -> list[Separator]:
    return [family(evaluator) for family in _chosen(Separator, evaluator.problem, evaluator.meter)]


def _chosen(kind: type, problem: Problem, meter: Meter) -> list[Any]:
    return [
        family
        for family, applies in FAMILIES.items()
        if kind in family.__mro__ and meter.parts.is_on(family.name) and applies(problem)
    ]
