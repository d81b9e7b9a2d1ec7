"""Sharing a budget of work among the parts that the search can do without."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from ..base.meter import Meter
from ..search.history import WIDEST_GAP, History
from ..search.node import Node
from ..search.protocols import Relaxation, Step
from ..search.state import SearchState

# Beyond this relative gap, no part waits to save up for its first run.
_DIRE_GAP = 0.5
# A part that can go on later saves up this much work for a turn, or this part of all so far.
_SHORTEST_TURN, _TURN_PART = 0.3, 0.03
# Plans serve the entrants too, so their work counts as the tree's by this part.
_FROM_ENTRANTS = 0.25
# A wide gap may be the plan's, however fast the bound rises. A standstill has the urgency 1.
_WIDE_URGENCY = 0.7
# A better plan counts where it closes this part of the gap.
_NOTABLE = 0.02


class EffortTuning(NamedTuple):
    # The part of the tree's work for these parts together: while they find plans, and at least.
    most: float
    least: float
    # The least applies where doubling the work leaves only this part of the gap.
    fast: float
    # The work that a part of weight 1 may do before it has earned any.
    advance: float


class Share(NamedTuple):
    """A part's claim on the budget, and the work that it saves up for its first run."""

    weight: float
    first_run: float = 0.0
    # Once the root is solved, it gets this many times the work so far.
    roots: float = 0.0
    # Whether a run that is cut short goes on later, and another at the same node can find more.
    repeats: bool = False


@dataclass
class _Account:
    weight: float
    credit: float
    # What it must have saved up: the work of its last run.
    need: float
    roots: float
    repeats: bool
    spent: float = 0.0
    gains: float = 0.0
    is_on_advance: bool = True

    @property
    def claim(self) -> float:
        """One that has all it needs leaves the rest to the others."""
        is_short = self.credit < 1.5 * self.need + 0.05
        return is_short * self.weight * (1 + self.gains) / (1 + self.spent)


class EffortBudget:
    """The budget shrinks as the last gain recedes. Those parts get most of it that have paid."""

    def __init__(self, meter: Meter, state: SearchState, tuning: EffortTuning) -> None:
        self._meter, self._state, self._tuning = meter, state, tuning
        self._incumbent, self._history = state.incumbent, History()
        self._accounts: list[_Account] = []
        # Whether a solver with a better relaxation leads the race, and seeks the plans.
        self.is_outbid: Callable[[], bool] = lambda: False
        self._started = self._paid_at = self._own_work
        self._value, self._looked = state.incumbent.value, self._started - meter.parts.paced_work

    def paced(self, call: Step, share: Share) -> Step:
        """The call, where it has the credit."""
        advance = 0.0 if share.first_run or share.roots else self._tuning.advance * share.weight
        self._accounts.append(account := _Account(share.weight, advance, *share[1:]))
        return partial(self._run, account, call)

    @property
    def _own_work(self) -> float:
        """With these parts' work, and without most of the entrants'."""
        return self._meter.work - (1 - _FROM_ENTRANTS) * self._meter.parts.work_of_entrants

    def _run(self, account: _Account, call: Step, node: Node, known: Relaxation) -> Any:
        meter, incumbent = self._meter, self._incumbent
        self._earn(node)
        if node.point is not None:
            account.credit += account.roots * (self._own_work - self._started)
            account.roots = 0.0
        is_urgent = not account.spent and incumbent.gap(node) > _DIRE_GAP * abs(incumbent.value)
        found, spent = None, math.inf
        while spent and found is None and account.credit > account.need * (not is_urgent):
            started, bound, value = meter.work, node.bound, incumbent.value
            # Cutting short the first plan's evaluation would only waste it.
            with meter.budget(max(2 * account.credit, 0.0 if incumbent.best else 1 + meter.work)):
                found = call(node, known)
            if (spent := meter.work - started) > 0:
                turn = max(_SHORTEST_TURN, _TURN_PART * meter.work) if account.repeats else spent
                account.credit, account.need = account.credit - spent, min(spent, turn)
                account.spent += spent
                meter.parts.paced_work += spent
                if self._has_paid(value, node) or node.bound - bound > incumbent.gap(node):
                    account.gains += 1
                elif account.repeats and account.is_on_advance:
                    # The rest of it is not for repeating what has just failed.
                    account.credit, account.is_on_advance = min(account.credit, 2 * spent), False
            if not account.repeats or incumbent.closes(node):
                break
        return found

    def _has_paid(self, before: float, node: Node) -> bool:
        value = self._incumbent.value
        return value < before - _NOTABLE * min(self._incumbent.gap(node), abs(value), 1e30)

    def _earn(self, node: Node) -> None:
        tuning, work, value = self._tuning, self._own_work, self._incumbent.value
        if self._has_paid(self._value, node):
            self._value, self._paid_at = value, work
        paced = self._meter.parts.paced_work
        if (earning := work - paced - self._looked) < 0.005:
            return
        self._looked += earning
        self._history.advance(earning, self._state.bound)
        recency = (self._paid_at - self._started + 1) / (work - self._started + 1)
        left = self._history.part_left(self._incumbent.gap_cutoff)
        width = self._incumbent.gap(node) / (abs(value) + 1e-9) if value < math.inf else 0.0
        slowness = max(0.0, (left - tuning.fast) / (1 - tuning.fast))
        urgency = max(slowness**2, _WIDE_URGENCY * min(1.0, width / WIDEST_GAP) ** 2)
        urgency *= not self.is_outbid()
        # Where the heuristics have found no plan at all, the tree is the likelier to.
        part = max(
            tuning.least, tuning.most * urgency * recency ** (0.5 if value < math.inf else 1)
        )
        claims = [account.claim for account in self._accounts]
        earned = part * earning / (sum(claims) or 1.0)
        for account, claim in zip(self._accounts, claims, strict=True):
            account.credit += earned * claim
