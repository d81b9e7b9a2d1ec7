"""The small interface that each solver implements."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple, Protocol

from scipy import sparse

from ..base.arrays import Floats, Ints
from ..base.scenario import Program
from ..base.stop import Stop


class Outcome(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    LIMIT = auto()
    FAILED = auto()


# Given the bound so far, and any new solution, says whether to stop.
Watch = Callable[[float, Floats | None], bool]


class Request(NamedTuple):
    """How to solve. The gaps, the cutoff and the start concern MIPs only."""

    rel_gap: float = 0.0
    abs_gap: float = 0.0
    cutoff: float = math.inf
    seconds: float = math.inf
    start: Floats | None = None
    # Tighter feasibility tolerances than the solver's own.
    tight: bool = False
    # Ignore a gap among the user's options: the optimal cost itself is needed.
    exact: bool = False
    watch: Watch | None = None
    # How many of an LP's leading columns need reduced costs.
    priced: int = 0


class Solution(NamedTuple):
    """`bound` is a lower bound whatever the outcome. Engines say UNBOUNDED where it may be so."""

    outcome: Outcome
    bound: float = -math.inf
    objective: float = math.inf
    values: Floats | None = None
    reduced_costs: Floats | None = None
    detail: str = ""


class Engine(Protocol):
    """One program inside one solver."""

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_costs(self, columns: Ints, cost: Floats, offset: float) -> None: ...

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None: ...

    def run(self, request: Request, stop: Stop) -> Solution: ...


class Backend(Protocol):
    """A solver with the user's options."""

    name: str
    has_callbacks: bool

    def engine(self, program: Program, small: bool, cautious: bool) -> Engine:
        """`small` programs are solved many times over; `cautious` follows a failure."""

    def close(self) -> None: ...


class Watcher:
    """Stands in a solver's callback, through whose C++ frames no exception may unwind."""

    def __init__(self, request: Request, stop: Stop) -> None:
        self._watch, self._cutoff, self._stop = request.watch, request.cutoff, stop
        self._solution: Floats | None = None
        self._error: BaseException | None = None
        self._is_stopping = False

    def note_solution(self, values: Floats) -> None:
        self._solution = values

    def should_stop(self, bound: float) -> bool:
        try:
            # HiGHS goes on with its heuristics after its bound has passed the cutoff.
            self._is_stopping |= self._cutoff <= bound < math.inf
            self._is_stopping = self._is_stopping or self._stop.is_urgent()
            if self._watch is not None and not self._is_stopping:
                values, self._solution = self._solution, None
                self._is_stopping = self._watch(bound, values)
        except BaseException as error:
            self._error, self._is_stopping = error, True
        return self._is_stopping

    def raise_error(self) -> None:
        if self._error is not None:
            raise self._error
