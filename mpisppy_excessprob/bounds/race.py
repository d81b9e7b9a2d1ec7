"""Solvers that work on the whole problem beside the tree. The one that gains fastest gets most."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from ..base.errors import SolverFailure
from ..base.meter import Meter
from ..benders import master
from ..search.history import WIDEST_GAP, History
from ..search.node import Node
from ..search.state import SearchState
from ..solvers import lazy
from .extensive import model

_DISPENSABLE = master.NAME, lazy.NAME, model.NAME
# A start is cheap where it takes this part of a trial.
_CHEAP = 0.3


class RaceTuning(NamedTuple):
    # The work of one turn.
    turn: float
    # The least work before any entrant starts.
    head_start: float
    # An entrant's own head start is multiplied by this at most.
    most_patience: float
    # The shares beside a leader's 1: of the tree with its heuristics, of an entrant that is behind
    # only for lack of work, and of any other.
    tree_share: float
    tied_share: float
    least_share: float
    # One whose last doubling of work left less than this of its gap counts as such an entrant too.
    promising: float
    # An entrant whose start is cheap has the leader's share for this much work.
    trial: float
    # A run starts again from a better root while it has had at most this part of all work, if
    # indicators have been decided or a plan has closed this part of the gap.
    youth: float
    worth_restarting: float
    # Where an entrant's plans are wanted, its bound counts as higher by this part of the gap.
    favour: float
    # Our heuristics follow the tree's relaxation. An entrant whose bound closes this part of the
    # tree's gap has a better one, so its plans are wanted, and it leads for as long as it is ahead.
    outbidding: float


class Run(Protocol):
    @property
    def bound(self) -> float: ...

    @property
    def has_ended(self) -> bool: ...

    def advance(self, work: float) -> None: ...

    def close(self) -> None: ...


@dataclass(eq=False)
class Entrant:
    """`start` makes a run from a root, given whether it seeks plans.

    It gets no work until the tree has had `head_start`.
    """

    name: str
    start: Callable[[Node, bool], Run]
    head_start: float = 0.0
    # Whether its plans are wanted anyway. A run that started without that starts again.
    is_wanted: Callable[[], bool] = lambda: False
    # An LP has no bound before its end, so it is not put off, and leads for twice its head start.
    is_mip: bool = True
    is_ready: Callable[[], bool] = lambda: True
    # Whether it seeks plans by heuristics that cannot be paused.
    has_long_steps: bool = False
    run: Run | None = None
    history: History = field(default_factory=History)
    credit: float = 0.0
    has_outbid: bool = False
    # The incumbent's value, and the decided indicators, at the start of the run.
    started_under: tuple[float, int, bool] = math.inf, 0, False

    def seeks_plans(self) -> bool:
        return self.has_outbid or self.is_wanted()


class Race:
    def __init__(
        self,
        state: SearchState,
        entrants: list[Entrant],
        meter: Meter,
        tuning: RaceTuning,
        has_solved_root: Callable[[], bool],
    ) -> None:
        self._has_solved_root = has_solved_root
        self._state, self._entrants, self._meter, self._tuning = state, entrants, meter, tuning
        self._root: Node | None = None
        self._tree, self._started = History(), meter.work
        self._looked, self._leader = self._bounding_work, self._tree

    def take_turn(self) -> None:
        state, tree = self._state, self._state.tree
        if tree is None or not self._entrants:
            return
        if self._root is None:
            nodes = tree.open_nodes()
            self._root = nodes[0] if len(nodes) == 1 and nodes[0].depth == 0 else state.root()
        self._tree.advance(work := self._bounding_work - self._looked, tree.bound_of_nodes)
        total = self._meter.work - self._started
        # A start cannot be paused, so it waits the longer the faster the tree's gap is closing,
        # and longest while another entrant leads.
        speed = 1 / self._tree.part_left(state.incumbent.gap_cutoff)
        patience = self._tuning.most_patience
        patience = min(min(speed, 1e3) ** 3, patience) if self._leader is self._tree else patience
        running = [
            entrant
            for entrant in self._entrants
            if entrant.run is not None
            or (
                total >= self._tuning.head_start + entrant.head_start * patience**entrant.is_mip
                and entrant.is_ready()
            )
        ]
        try:
            own, *shares = self._shares(running, total)
            for entrant, share in zip(running, shares, strict=True):
                entrant.credit += work * share / own
                self._restart_if_better(entrant, total)
                while entrant.credit > 0 and entrant in self._entrants and not state.is_done():
                    self._advance(entrant)
        finally:
            self._looked = self._bounding_work

    @property
    def is_outbid(self) -> bool:
        return any(own.has_outbid and own.history is self._leader for own in self._entrants)

    def close(self) -> None:
        for entrant in self._entrants:
            self._end_run(entrant)

    @property
    def _bounding_work(self) -> float:
        """The heuristics have a budget of their own, since their plans serve all."""
        return self._meter.work - self._meter.parts.paced_work

    def _shares(self, running: list[Entrant], total: float) -> list[float]:
        """The tree's first."""
        tuning, histories = self._tuning, [self._tree, *(own.history for own in running)]
        cutoff, bound = self._state.incumbent.gap_cutoff, self._state.bound
        needs, bounds = zip(*(own.outlook(cutoff, total) for own in histories), strict=True)
        # A poor plan says nothing of how much a lead is worth.
        gap = min(cutoff - bound, WIDEST_GAP * abs(bound)) if math.isfinite(bound) else 0.0
        scores = list(bounds)
        for place, own in enumerate(running, 1):
            is_ahead = own.has_outbid and bounds[place] > self._tree.bound
            if is_ahead or (not own.is_mip and own.history.work < 2 * own.head_start):
                scores[place] = math.inf
            elif own.seeks_plans():
                # It has the benefit of the doubt until it has a bound.
                is_known = scores[place] > -math.inf
                scores[place] = scores[place] + tuning.favour * gap if is_known else math.inf
        is_ending = min(needs) < math.inf
        place = needs.index(min(needs)) if is_ending else scores.index(max(scores))
        self._leader = leader = histories[place]

        # These get no work on a mere promise.
        seeking = [own.history for own in running if own.has_long_steps and own.seeks_plans()]

        on_trial = [own.history for own in running if self._is_on_trial(own)]

        def share(history: History) -> float:
            if history in on_trial:
                return 1.0
            work = min(history.work, leader.work)
            is_tied = history.bound_after(work) >= leader.bound_after(work) > -math.inf
            is_tied |= history.bound == -math.inf
            if history not in seeking:
                is_tied |= history.part_left(cutoff) < min(
                    leader.part_left(cutoff), tuning.promising
                )
            least = tuning.tree_share if history is self._tree else tuning.least_share
            return max(least, tuning.tied_share * (is_tied and not is_ending))

        return [1.0 if history is leader else share(history) for history in histories]

    def _is_on_trial(self, entrant: Entrant) -> bool:
        """A small model often ends at once, before its bound has shown any sign of that."""
        trial = self._tuning.trial
        return entrant.history.work < trial and entrant.head_start < _CHEAP * trial

    def _restart_if_better(self, entrant: Entrant, total: float) -> None:
        assert self._root is not None
        (value, decided, sought_plans), tuning = entrant.started_under, self._tuning
        if entrant.run is None:
            return
        now, bound = self._state.incumbent.value, self._state.bound
        if entrant.has_long_steps and self._has_solved_root() and not self._is_on_trial(entrant):
            own = self._tree.bound
            entrant.has_outbid |= entrant.run.bound - own > tuning.outbidding * (now - own)
        is_closer = now - bound < (1 - tuning.worth_restarting) * (value - bound)
        is_better = is_closer or int(np.count_nonzero(self._root.sides)) > decided
        is_young = entrant.history.work <= tuning.youth * total
        if (is_young and is_better) or entrant.seeks_plans() > sought_plans:
            self._end_run(entrant)
            entrant.history = History()

    def _advance(self, entrant: Entrant) -> None:
        assert self._root is not None
        meter, state, started = self._meter, self._state, self._meter.work
        try:
            with meter.parts.running(entrant.name, "bound") as own:
                if entrant.run is None:
                    entrant.started_under = (
                        state.incumbent.value,
                        int(np.count_nonzero(self._root.sides)),
                        entrant.seeks_plans(),
                    )
                    entrant.run = entrant.start(replace(self._root), entrant.seeks_plans())
                else:
                    entrant.run.advance(
                        max(self._tuning.turn, min(entrant.credit, 5 * self._tuning.turn))
                    )
                own.bounds += entrant.run.bound > state.bound
                state.raise_floor(entrant.run.bound)
        except SolverFailure as failure:
            # The search can do without an entrant, though not without the scenarios.
            if failure.subject not in _DISPENSABLE:
                raise
            self._retire(entrant)
            return
        finally:
            entrant.credit -= meter.work - started
            meter.parts.work_of_entrants += meter.work - started
        entrant.history.advance(meter.work - started, entrant.run.bound)
        if entrant.run.has_ended:
            self._retire(entrant)

    def _retire(self, entrant: Entrant) -> None:
        self._entrants = [other for other in self._entrants if other is not entrant]
        self._end_run(entrant)

    def _end_run(self, entrant: Entrant) -> None:
        if (run := entrant.run) is not None:
            entrant.run = None
            run.close()
            self._state.raise_floor(run.bound)
