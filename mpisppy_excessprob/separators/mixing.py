"""Mixing and quantile cuts, over the indicators of a threshold or of a chance constraint.

Assumes that scenario k has a cut `c_k(x) <= 0` that holds unless its indicator u_k is 1, that at
most a known probability may have u_k = 1, and that the cut `c(x)` to strengthen is bounded on the
box. Let `h_1 <= h_2 <= ...` be, for each scenario, the greatest c(x) on the box with c_k(x) <= 0,
and let q be the first place at which the scenarios 1..q have too much probability. Then

    c(x) <= h_q                                                      (quantile cut)
    c(x) <= h_1 + sum over k < q of (h_(k+1) - h_k) * u_t(k)         (mixing cut)

for any choice of t(k) <= k. They are valid because some first k <= q has u_k = 0, which gives
c(x) <= h_k; every earlier u is 1, so the sum reaches at least h_k - h_1. Choosing the t(k) with
the least u gives the deepest cut. These are the star inequalities of SCIP's sepa_mixing.c, with
c(x) for its continuous variable.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.knapsack import cheapest_cover
from ..recourse.cut_pool import Cuts, least_over_box
from ..recourse.evaluator import Evaluator
from ..recourse.feasibility_pool import FeasibilityPool
from ..risk.form import WITHIN, Form
from .mir import rounded_cuts

NAME = "mixing"
# A cut counts as met within this, so that rounding cannot make a scenario seem unable to hold.
_SLACK = 1e-9
_VIOLATION, _LARGEST_HEIGHT = 1e-6, 1e9
# So many cuts are strengthened at a time, in so many numbers at most.
_MOST_CUTS, _MOST_ENTRIES = 4, 200_000
_MOST_ROWS = 20


class MixingCuts(NamedTuple):
    """`slopes @ x + intercepts <= rises @ u[indicators]`, row by row."""

    slopes: Floats
    intercepts: Floats
    indicators: Ints
    rises: Floats


class Mixing:
    """For one goal, since its cuts rest on the goal's limits."""

    def __init__(self, evaluator: Evaluator, form: Form) -> None:
        self._pools, self._meter, self._form = evaluator.pools, evaluator.meter, form
        self._first, self._count = evaluator.problem.first, evaluator.problem.count
        self.quantile_cuts = FeasibilityPool(self._first)
        # By row of indicators: a jump's edge, or the place of the pattern that holds only it.
        self._edges = {k: jump.edge for k, jump in enumerate(form.jumps) if not jump.moves}
        conditions = evaluator.problem.patterns.conditions[1:]
        self._patterns = {
            len(form.jumps) + int(own.argmin()): place
            for place, own in enumerate(conditions)
            if np.count_nonzero(own) == 1 and own.min() == WITHIN
        }
        self._rows = [*self._edges, *self._patterns] if self._meter.parts.is_on(NAME) else []

    def separate(self, x: Floats) -> None:
        """Pool the quantile cuts that x violates."""
        box, allowances = (
            (self._first.program.lower, self._first.program.upper),
            self._form.allowances,
        )
        for row in (row for row in self._rows if allowances[row] < math.inf):
            with self._meter.parts.running(NAME, "separator") as own:
                cuts, _, heights = self._sets(row, x, np.zeros(self._count), box, allowances[row])
                intercepts = cuts.intercepts - heights[:, -1]
                if (cuts_off := cuts.slopes @ x + intercepts > _VIOLATION).any():
                    rows = np.column_stack([cuts.slopes, intercepts])[cuts_off]
                    self.quantile_cuts.add(rows)
                    if (first := self._first.program).integer.any():
                        self.quantile_cuts.add(rounded_cuts(rows, x, first, len(rows)))
                    own.cuts += int(cuts_off.sum())

    def cuts(
        self, x: Floats, indicators: Floats, box: tuple[Floats, Floats], allowances: Floats
    ) -> Iterator[MixingCuts]:
        """Those that this point violates. They hold in the box and under the allowances."""
        for row in self._rows:
            with self._meter.parts.running(NAME, "separator") as own:
                cuts, scenarios, heights = self._sets(row, x, indicators[row], box, allowances[row])
                values = indicators[row][scenarios]
                least = np.minimum.accumulate(values, axis=1)
                is_new = np.diff(least, axis=1, prepend=np.inf) < 0
                places = np.maximum.accumulate(is_new * np.arange(values.shape[1]), axis=1)
                rises, intercepts = np.diff(heights), cuts.intercepts - heights[:, 0]
                excesses = cuts.slopes @ x + intercepts - (rises * least).sum(axis=1)
                kept = excesses > _VIOLATION + 1e-3 * rises.sum(axis=1) * (values % 1).any(axis=1)
                depths = np.where(
                    kept, excesses / np.linalg.norm(cuts.slopes, axis=1).clip(1e-9), 0
                )
                kept[np.argsort(-depths, kind="stable")[_MOST_ROWS:]] = False
                chosen = row * self._count + np.take_along_axis(scenarios, places, axis=1)
                own.cuts += int(kept.sum())
            yield MixingCuts(cuts.slopes[kept], intercepts[kept], chosen[kept], rises[kept])

    def _sets(
        self, row: int, x: Floats, values: Floats, box: tuple[Floats, Floats], allowance: float
    ) -> tuple[Cuts, Ints, Floats]:
        """Some violated cuts. For each, the scenarios 1..q-1 in order, and the heights 1..q."""
        if row in self._patterns and len(self._pools.rays):
            cuts, order, heights = self._from_rays(x, box, allowance)
        else:
            cuts, order, heights = self._from_pool(row, x, values, box, allowance)
        if len(order) == 0:
            return cuts, np.zeros((0, 0), int), np.zeros((0, 1))
        last = (self._form.probabilities[order].cumsum(axis=1) <= allowance).sum(axis=1)
        heights = np.minimum(heights, heights[np.arange(len(order)), last][:, None])
        return cuts, order[:, : last.max()], heights[:, : last.max() + 1]

    def _from_rays(
        self, x: Floats, box: tuple[Floats, Floats], allowance: float
    ) -> tuple[Cuts, Ints, Floats]:
        """With one slope for all scenarios, each height is known."""
        table, masses = self._pools.rays, self._form.probabilities
        own = np.flatnonzero(table.slopes @ x > table.rooms[:, 0] + _VIOLATION)
        width = 1 + np.count_nonzero(np.sort(masses).cumsum() <= allowance)
        slopes, rooms = table.slopes[own], table.rooms[own, :width]
        with np.errstate(invalid="ignore"):
            tops = -least_over_box(-slopes, *box)[:, None]
        heights = np.minimum(np.hstack([rooms + _SLACK * (1 + np.abs(rooms)), tops]), tops)
        kept = heights[:, rooms.shape[1] - (width <= self._count)] < _LARGEST_HEIGHT
        self._meter.count_arrays(3e5 + table.slopes.size + 100 * heights.size)
        cuts = Cuts(own, slopes, np.zeros(len(own))).chosen(kept)
        return cuts, table.scenarios[own[kept], :width], heights[kept]

    def _from_pool(
        self, row: int, x: Floats, values: Floats, box: tuple[Floats, Floats], allowance: float
    ) -> tuple[Cuts, Ints, Floats]:
        """The heights follow from each scenario's cut that faces most nearly the same way."""
        masses, everyone = self._form.probabilities, np.arange(self._count)
        if row in self._edges:
            pool, own, shift = (
                self._pools.cuts,
                everyone,
                np.where(masses > 0, self._edges[row], np.inf),
            )
            best = self._pools.best_cuts(x)
        else:
            pool, shift = self._pools.conditional_feasibility, np.zeros(self._count)
            own = self._patterns[row] * self._count + everyone
            best = pool.cuts(own, pool.best(x, own)[1])
        best = Cuts(everyone, best.slopes, best.intercepts - shift)
        with np.errstate(invalid="ignore"):
            tops = best.intercepts - least_over_box(-best.slopes, *box)
        excesses = best.slopes @ x + best.intercepts
        violated = np.flatnonzero((excesses > _VIOLATION) & (tops < _LARGEST_HEIGHT) & (values < 1))
        if not values.any() and allowance < math.inf and masses[violated].sum() <= allowance:
            violated = violated[:0]
        depths = excesses[violated] * (1 - values[violated]) / tops[violated].clip(_VIOLATION)
        most = int(np.clip(_MOST_ENTRIES // best.slopes.size, 1, _MOST_CUTS))
        violated = violated[np.argsort(-depths, kind="stable")]
        # Cuts with one slope give one inequality.
        firsts = np.unique(best.slopes[violated] @ np.cos(np.arange(len(x))), return_index=True)[1]
        cuts = best.chosen(violated[np.sort(firsts)[:most]])
        if len(cuts.scenarios) == 0:
            return cuts, np.zeros((0, 0), int), np.zeros((0, 1))
        # A scenario's best cut at x may face another way than the one to strengthen.
        slopes, intercepts = pool.slopes[own], pool.intercepts[own] - shift[:, None]
        lengths = np.sqrt(np.einsum("ijk,ijk->ij", slopes, slopes)).clip(1e-12)
        scores = (
            slopes
            @ cuts.slopes.T
            / lengths[..., None]
            / np.linalg.norm(cuts.slopes, axis=1).clip(1e-12)
        )
        scores += 1e-9 * ((slopes @ x + intercepts) / lengths)[..., None]
        slots = scores.argmax(axis=1).T
        tops = tops[cuts.scenarios, None]
        falls = _falls(cuts.slopes, slopes[everyone, slots], intercepts[everyone, slots], *box)
        is_own = cuts.scenarios[:, None] == everyone
        falls = np.maximum(falls, is_own * tops)
        self._meter.count_arrays(1e6 + 100 * len(tops) * best.slopes.size + 10 * slopes.size)
        # A scenario that cannot hold gets the least height that does no harm.
        bottoms = cuts.intercepts + least_over_box(cuts.slopes, *box)
        heights = np.maximum(
            tops - falls, np.where(bottoms > -np.inf, bottoms.clip(max=0), -tops[:, 0])[:, None]
        )
        order = heights.argsort(axis=1, kind="stable")
        return cuts, order, np.hstack([np.take_along_axis(heights, order, axis=1), tops])


def _falls(
    cuts: Floats, slopes: Floats, intercepts: Floats, lower: Floats, upper: Floats
) -> Floats:
    """By cut and scenario: how far meeting the scenario's row takes the cut under its top.

    Each is a continuous knapsack, from the corner at which the cut is greatest.
    """
    corners = np.where(cuts > 0, upper, np.where(cuts < 0, lower, np.clip(0.0, lower, upper)))
    excesses = (corners[:, None] * slopes).sum(axis=2) + intercepts
    excesses -= _SLACK * (1 + np.abs(intercepts))
    with np.errstate(invalid="ignore", divide="ignore"):
        moves = corners[:, None] - np.where(slopes > 0, lower, upper)
        reaches = np.where(slopes != 0, slopes * moves, 0.0)
        return cheapest_cover(np.abs(cuts[:, None] / slopes), reaches, excesses)
