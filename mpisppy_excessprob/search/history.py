"""How fast a bound rises with the work that goes into it."""

import bisect
import math

# A wider gap says more of a poor plan or a trivial bound than of the search.
WIDEST_GAP = 0.15
# A root's cuts raise a bound fast and then stop, so a rise is followed for only so many doublings.
_DOUBLINGS = 2.0


class History:
    """One method's bound against its own work."""

    def __init__(self) -> None:
        self.work = 1e-9
        self._works: list[float] = []
        self._bounds: list[float] = []

    def advance(self, work: float, bound: float) -> None:
        self.work += work
        if bound > self.bound:
            if len(self._works) > 1 and self.work < 1.02 * self._works[-1]:
                self._bounds[-1] = bound
            else:
                self._works.append(self.work)
                self._bounds.append(bound)

    @property
    def bound(self) -> float:
        return self._bounds[-1] if self._bounds else -math.inf

    def bound_after(self, work: float) -> float:
        place = bisect.bisect_right(self._works, work)
        return self._bounds[place - 1] if place else -math.inf

    def outlook(self, cutoff: float, more: float) -> tuple[float, float]:
        """If each doubling of its work gains what the last did: the work that it still needs to
        reach the cutoff, where that is at most `more`, and its bound after so much."""
        if not self._bounds:
            return math.inf, -math.inf
        before = self._bounds[max(0, bisect.bisect_right(self._works, self.work / 2) - 1)]
        # A leap from a trivial bound will not come again.
        now = self._bounds[-1]
        rate = min(now - before, WIDEST_GAP * abs(now))
        if (
            expected := now + rate * min(math.log2(1 + more / self.work), _DOUBLINGS)
        ) <= cutoff or not rate:
            return math.inf, expected
        return self.work * (2 ** ((cutoff - now) / rate) - 1), cutoff

    def part_left(self, cutoff: float) -> float:
        """Of the gap to the cutoff, the part that the last doubling of its work has left."""
        before, now = (min(cutoff, 1e15) - self.bound_after(self.work / n) for n in (2, 1))
        return now / before if 0 < now <= before < math.inf else 1.0
