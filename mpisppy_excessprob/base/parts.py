"""Which parts of the search may run, which one is running, and what each has cost and found."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

Kind = Literal["bound", "separator", "heuristic", "branching"]


@dataclass
class PartStatistics:
    """`seconds` leave out those of the parts that this one calls."""

    name: str
    kind: Kind
    calls: int = 0
    seconds: float = 0.0
    # Better plans, cuts, rises of a node's bound, nodes tightened, and nodes split.
    plans: int = 0
    cuts: int = 0
    bounds: int = 0
    fixings: int = 0
    splits: int = 0


class PartLedger:
    def __init__(self, without: Iterable[str] = ()) -> None:
        self.without = frozenset(without)
        self.statistics: dict[str, PartStatistics] = {}
        # The innermost part that is running. What is found outside any goes to nobody's account.
        self.current = PartStatistics("", "bound")
        # Of the solvers that race the tree.
        self.work_of_entrants = self.paced_work = 0.0
        # Is told of a part each time that it ends, or calls another.
        self.audit: Callable[[str], None] | None = None
        self._since = 0.0

    def is_on(self, name: str) -> bool:
        return name not in self.without

    @contextmanager
    def running(self, name: str, kind: Kind) -> Iterator[PartStatistics]:
        if (own := self.statistics.get(name)) is None:
            own = self.statistics[name] = PartStatistics(name, kind)
        own.calls += 1
        outer = self._switch_to(own)
        try:
            yield own
        finally:
            self._switch_to(outer)

    def _switch_to(self, part: PartStatistics) -> PartStatistics:
        last, now = self.current, time.perf_counter()
        last.seconds += now - self._since
        self.current, self._since = part, now
        if self.audit is not None:
            self.audit(last.name)
        return last
