"""What every rank knows of the whole problem, although it holds only its own scenarios."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.collective import gather
from ..base.errors import InputError
from ..base.rounding import meant_probabilities
from ..base.scenario import Program, Scenario
from ..solvers import Solver
from ..solvers.linear import uncrossed
from .blocks import BLOCK_CUTS, count_blocks
from .dearest import PROVABLE_RATIO, ColumnNamer, Dearest
from .first_stage import FirstStage, FirstStageFacts
from .patterns import Patterns

_PROBABILITY_SUM_TOLERANCE = 5e-3
# A large scenario has so many rows in its recourse, and so many for each first-stage variable.
_LARGE_ROWS, _LARGE_ROWS_FOR_A_VARIABLE = 2_000, 10
_VECTORS = ("cost", "row_lower", "row_upper", "lower", "upper", "integer")


@dataclass(frozen=True)
class Problem:
    names: list[str]
    probabilities: Floats
    # What the model's own probabilities add up to.
    probability_sum: float
    owners: Ints
    first_stage_names: tuple[str, ...]
    first: FirstStage
    maximize: bool
    # A power of two that brings the costs into the range that solver tolerances assume.
    scale: float
    has_integer_recourse: bool
    nonzeros: int
    # The first scenario's costs of the first stage, which the others tend to share.
    first_cost: Floats
    dearest: Dearest
    # Of each scenario's data, and of the whole problem.
    digests: list[bytes]
    fingerprint: str
    patterns: Patterns
    # How many blocks of each recourse get their own cuts: as many as the first scenario has.
    blocks: int = 1
    # Whether a scenario's LP is so large that a round of them outweighs all else.
    is_large: bool = False
    # Of a recourse, on average.
    rows: float = 0.0

    @property
    def count(self) -> int:
        return len(self.names)

    @property
    def variant_count(self) -> int:
        return self.count * len(self.patterns.values)

    @property
    def has_chance(self) -> bool:
        return bool(self.patterns.names)

    @property
    def factor(self) -> float:
        """What turns a value of the model into a cost of the search."""
        return -self.scale if self.maximize else self.scale

    def doubt(
        self, costs: Floats, ratio: float = PROVABLE_RATIO, name_of: ColumnNamer | None = None
    ) -> str | None:
        """Why no bound may be claimed beside these costs of the search, if that is so."""
        values = costs[: self.count][self.probabilities > 0] / self.scale
        return self.dearest.doubt(values, ratio, name_of)


class _Summary(NamedTuple):
    name: str
    probability: float | None
    maximize: bool
    has_integer_recourse: bool
    nonzeros: int
    cost_range: tuple[float, float] | None
    digest: bytes


def assemble(
    scenarios: Sequence[Scenario], comm: Any, solver: Solver
) -> tuple[Problem, dict[int, Program]]:
    """Collective. Returns the problem, and this rank's scaled programs by scenario index."""
    first_stage_names = _common_first_stage(scenarios, comm)
    size = len(first_stage_names)
    pool = _ArrayPool()
    programs, summaries = [], []
    shapes: dict[tuple[int, int, int], tuple[bool, int, tuple[float, float] | None]] = {}
    dearest, largest_cost = Dearest(0.0, 0.0, ""), 0.0
    for scenario in scenarios:
        solver.stop.pulse()
        program, digest = pool.share(scenario.program)
        # No stop ends this loop, so it does once what scenarios have in common.
        if (key := (id(program.cost), id(program.matrix), id(program.integer))) not in shapes:
            shapes[key] = _shape(program, size)
            # Scenarios tend to have their penalties in common.
            if np.abs(program.cost).max() > 2 * largest_cost:
                largest_cost = np.abs(program.cost).max()
                dearest = max(dearest, Dearest.of(program, scenario.name))
        programs.append(program)
        probability = None if scenario.probability is None else float(scenario.probability)
        summaries.append(
            _Summary(scenario.name, probability, scenario.maximize, *shapes[key], digest)
        )
    facts = FirstStageFacts(size)
    facts.add(programs)
    parts = gather(comm, (summaries, facts))
    for _, other in parts:
        facts.merge(other)
    everyone = [summary for part, _ in parts for summary in part]
    _check_agreement(everyone)
    probabilities = _probabilities(everyone)
    total = math.fsum(probabilities)
    identity = [(s.name, s.probability, s.maximize, s.digest) for s in everyone]
    scale = _scale(everyone)
    costs = [cost for part in gather(comm, [p.cost[:size] for p in programs[:1]]) for cost in part]
    leading = programs[:1] if solver.meter.parts.is_on(BLOCK_CUTS) else []
    rows = sum(gather(comm, sum(len(p.row_lower) for p in programs))) / len(everyone)
    first = facts.first_stage(solver)
    counts = gather(comm, [count_blocks(p.matrix, size) for p in leading])
    patterns = Patterns.of(scenarios, len(everyone), comm)
    has_integers = any(summary.has_integer_recourse for summary in everyone)
    problem = Problem(
        names=[summary.name for summary in everyone],
        probabilities=probabilities / total,
        probability_sum=total,
        owners=np.repeat(np.arange(len(parts)), [len(part) for part, _ in parts]),
        first_stage_names=first_stage_names,
        first=first,
        maximize=everyone[0].maximize,
        scale=scale,
        first_cost=scale * costs[0],
        has_integer_recourse=patterns.has_other_integers if patterns.names else has_integers,
        patterns=patterns,
        dearest=max(gather(comm, dearest)),
        nonzeros=sum(summary.nonzeros for summary in everyone),
        digests=[summary.digest for summary in everyone],
        fingerprint=hashlib.sha256(repr((first_stage_names, identity)).encode()).hexdigest(),
        blocks=next((own[0] for own in counts if own), 1),
        rows=rows - len(first.program.row_lower),
        is_large=rows - len(first.program.row_lower)
        >= max(_LARGE_ROWS, _LARGE_ROWS_FOR_A_VARIABLE * size),
    )
    if scale != 1:
        scaled = {id(p.cost): scale * p.cost for p in programs}
        programs = [replace(p, cost=scaled[id(p.cost)], offset=scale * p.offset) for p in programs]
    indices = np.flatnonzero(problem.owners == (0 if comm is None else comm.rank)).tolist()
    return problem, dict(zip(indices, programs, strict=True))


class _ArrayPool:
    """Makes equal arrays one object, so that a solver model can serve many scenarios."""

    def __init__(self) -> None:
        # Each item is kept too, so that its identity stays taken.
        self._by_id: dict[int, tuple[Any, bytes, Any]] = {}
        self._by_digest: dict[bytes, Any] = {}
        self._programs: dict[Program, tuple[Program, bytes]] = {}

    def share(self, program: Program) -> tuple[Program, bytes]:
        if program not in self._programs:
            self._programs[program] = self._share_all(program)
        return self._programs[program]

    def _share_all(self, program: Program) -> tuple[Program, bytes]:
        program = uncrossed(program)
        matrix = program.matrix
        parts = {name: self._share(getattr(program, name)) for name in _VECTORS}
        parts["matrix"] = self._share(matrix, matrix.indptr, matrix.indices, matrix.data)
        digests = b"".join(digest for _, digest in parts.values())
        digest = hashlib.sha256(digests + repr(float(program.offset) + 0.0).encode()).digest()
        return replace(program, **{name: item for name, (item, _) in parts.items()}), digest

    def _share(self, item: Any, *arrays: Any) -> tuple[Any, bytes]:
        if id(item) not in self._by_id:
            content = hashlib.sha256(repr((item.shape, item.dtype.kind)).encode())
            for array in arrays or (item,):
                content.update((array.astype("<f8") + 0.0).tobytes())
            digest = content.digest()
            self._by_id[id(item)] = self._by_digest.setdefault(digest, item), digest, item
        return self._by_id[id(item)][:2]


def _shape(program: Program, size: int) -> tuple[bool, int, tuple[float, float] | None]:
    """Whether the recourse has integers, the nonzeros, and the range of the costs."""
    costs = np.abs(program.cost[program.cost != 0])
    return (
        bool(program.integer[size:].any()),
        program.matrix.nnz + len(costs),
        (costs[costs >= 1e-14 * costs.max()].min(), costs.max()) if len(costs) else None,
    )


def _common_first_stage(scenarios: Sequence[Scenario], comm: Any) -> tuple[str, ...]:
    local = {scenario.first_stage_names: scenario.name for scenario in reversed(scenarios)}
    lists = {names: owner for part in gather(comm, local) for names, owner in part.items()}
    if not lists:
        raise InputError("the model has no scenarios")
    (names, owner), *others = lists.items()
    for other, other_owner in others:
        odd = sorted(set(names) ^ set(other))
        detail = f"only one has {', '.join(odd[:5])}" if odd else "their order differs"
        raise InputError(
            f"scenarios {owner} and {other_owner} list different first-stage variables: {detail}"
        )
    if not names:
        raise InputError(f"scenario {owner} has no first-stage variables")
    return names


def _check_agreement(summaries: list[_Summary]) -> None:
    seen = set()
    for summary in summaries:
        if summary.maximize != summaries[0].maximize:
            raise InputError(
                f"one of the scenarios {summaries[0].name} and {summary.name} minimises "
                "and the other maximises"
            )
        if summary.name in seen:
            raise InputError(f"two scenarios are named {summary.name}")
        seen.add(summary.name)


def _probabilities(summaries: list[_Summary]) -> Floats:
    uniform = 1 / len(summaries)
    given = [uniform if s.probability is None else s.probability for s in summaries]
    values = np.array(meant_probabilities(given))
    for summary, value in zip(summaries, values, strict=True):
        if not 0 <= value < math.inf:
            raise InputError(f"scenario {summary.name} has the probability {value}")
    if abs(values.sum() - 1) > _PROBABILITY_SUM_TOLERANCE:
        raise InputError(f"the scenarios' probabilities add up to {values.sum():.6g}, not 1")
    return values


def _scale(summaries: list[_Summary]) -> float:
    """Small costs must stay well above the solvers' tolerances, however large the penalties."""
    ranges = [summary.cost_range for summary in summaries if summary.cost_range is not None]
    if not ranges:
        return 1.0
    least, most = math.log2(np.min(ranges)), math.log2(np.max(ranges))
    if least < -4:
        return 2.0 ** max(0, round(min(-least, 20 - most)))
    return 2.0 ** -max(0, round(min(least - 2, most - 10))) if most > 17 else 1.0
