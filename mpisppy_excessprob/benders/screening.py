"""A round of large LPs that ends after a few, where those show its point to be poor."""

import math
from collections.abc import Callable

import numpy as np

from ..base.arrays import Floats, Ints
from ..recourse.evaluator import CUT, FIRST_SUSPECTS
from ..search.candidates import Candidates

# A sample has at least so many of the LPs, and this part of them.
_FEWEST, _PART = 4, 0.1


class Screening:
    """First come the LPs that are likeliest to rule the point out, and then a sample, in turns.

    The others' cuts are taken to be as much too low as the sample's were. That only steers.
    """

    def __init__(self, candidates: Candidates) -> None:
        self._candidates, self._evaluator = candidates, candidates.evaluator
        self._last_sampled = np.zeros(self._evaluator.problem.variant_count)

    def cut_at(self, x: Floats, is_good: Callable[[Floats], bool], tight: Floats | float) -> bool:
        """Says whether x got all its LPs. A scenario is a suspect if its cuts are above `tight`."""
        evaluator, first, record = self._evaluator, self._evaluator.problem.first, None
        if first.fractionality(x).max() < 1e-9 and first.admits(rounded := first.rounded(x)):
            record = evaluator.record(x := rounded)

        def solved(variants: Ints) -> Floats:
            if record is None:
                evaluator.cut_at(x, np.sort(variants))
            elif len(variants := variants[record.stages[variants] == CUT]):
                evaluator.relax(record, np.sort(variants))
            evaluator.meter.stop.check()
            return evaluator.pools.at(x)

        def is_poor(costs: Floats) -> bool:
            return not (evaluator.feasibility.allows(x[None])[0] and is_good(costs))

        before, failures = evaluator.pools.at(x), evaluator.times_infeasible
        suspects = np.argsort(-failures, kind="stable")[:FIRST_SUSPECTS]
        suspects = np.union1d(suspects[failures[suspects] > 0], np.flatnonzero(before > tight))
        if len(suspects) and is_poor(solved(suspects)):
            return False
        order = np.argsort(self._last_sampled, kind="stable")
        size = max(_FEWEST, evaluator.ranks.size, math.ceil(_PART * len(order)))
        sample, rest = np.split(order[~np.isin(order, suspects)], [size])
        self._last_sampled[sample] = self._last_sampled.max() + 1
        costs = solved(sample) if len(sample) else before
        if len(rest):
            is_known = np.isfinite(costs[sample]) & np.isfinite(before[sample])
            costs[rest] += (costs[sample[is_known]] - before[sample[is_known]]).sum() / len(sample)
            if is_poor(costs):
                return False
            solved(rest)
        if record is not None:
            self._candidates.offer(record)
        return True
