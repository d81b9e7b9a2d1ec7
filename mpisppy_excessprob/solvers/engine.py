"""The small interface that each solver implements."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol, runtime_checkable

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


class Progress(NamedTuple):
    """A MIP solve so far. `values` is a solution that is new since the last report."""

    bound: float
    objective: float
    work: float
    values: Floats | None = None


# Says whether to stop.
Watch = Callable[[Progress], bool]


class Request(NamedTuple):
    """How to solve. The gaps, the start and the watch concern MIPs; the cutoff, masters too."""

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
    # Leave out the heuristics that a watch cannot see into, and which can take many times the rest.
    lean: bool = False
    # An LP may end at a LIMIT after so many dual pivots, with a guess for its `objective`.
    pivots: int | None = None
    # Reading an LP's solution can take longer than finding it, so only these are read.
    wants_values: bool = True
    wants_duals: bool = False
    wants_infeasibilities: bool = False


class Solution(NamedTuple):
    """`bound` is a lower bound whatever the outcome. Engines say UNBOUNDED where it may be so."""

    outcome: Outcome
    bound: float = -math.inf
    objective: float = math.inf
    values: Floats | None = None
    # Of an LP's rows: the change in the objective for a unit of the active side.
    duals: Floats | None = None
    # Of a master's columns.
    reduced_costs: Floats | None = None
    detail: str = ""
    # Of an LP: the greatest primal and dual ones, which lie within the solver's tolerances.
    infeasibilities: tuple[float, float] = (0.0, 0.0)


class Engine(Protocol):
    """One program inside one solver. `work` is that of the last run; see base/meter.py."""

    work: float

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_costs(self, columns: Ints, cost: Floats, offset: float) -> None: ...

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None: ...

    def run(self, request: Request, stop: Stop) -> Solution: ...


@runtime_checkable
class Restartable(Protocol):
    """An engine whose LP can start where another's ended."""

    def last_basis(self) -> Any: ...

    def start_at(self, basis: Any) -> None: ...


class Style(Enum):
    """What kind of use a program gets, which decides the solver's settings."""

    ONCE = auto()
    # Small, and solved many times over.
    REPEATED = auto()
    # A large LP, solved once from the basis of a similar one.
    WARM = auto()
    # An LP whose dense rows come and go.
    MASTER = auto()


class Backend(Protocol):
    """A solver with the user's options."""

    name: str
    has_callbacks: bool

    def engine(self, program: Program, style: Style, cautious: bool) -> Engine:
        """`cautious` follows a failure."""

    def for_another_thread(self) -> "Backend":
        """One that can work beside this one, which may be itself; or else an InputError."""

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

    def should_stop(self, progress: Progress | None) -> bool:
        """A call with no progress may come at any moment, so the watch does not see it."""
        try:
            self._is_stopping = self._is_stopping or self._stop.is_urgent()
            if progress is not None and not self._is_stopping:
                # HiGHS goes on with its heuristics after its bound has passed the cutoff.
                self._is_stopping = self._cutoff <= progress.bound < math.inf
                if self._watch is not None and not self._is_stopping:
                    values, self._solution = self._solution, None
                    self._is_stopping = self._watch(progress._replace(values=values))
        except BaseException as error:
            self._error, self._is_stopping = error, True
        return self._is_stopping

    def raise_error(self) -> None:
        if self._error is not None:
            raise self._error
