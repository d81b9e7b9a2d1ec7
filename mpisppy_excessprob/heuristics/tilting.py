"""With LP recourse: smoothing each jump, which weighs the scenarios near it more in the mean."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Floats
from ..master import lp
from ..master.cutting import Cutter
from ..search.candidates import Candidates
from ..search.node import Node
from ..search.protocols import Relaxation

# The smoothing's widths, in standard deviations of the cost.
_WIDTHS = (0.6, 0.6, 0.4, 0.4, 0.3, 0.2, 0.2)
_ACCURACY = 0.02


class Tilting:
    """Takes long steps that swapping single scenarios cannot. `polish` gets its best point."""

    def __init__(
        self, candidates: Candidates, cutter: Cutter, polish: Callable[[Node, Relaxation], None]
    ) -> None:
        self._incumbent, self._cutter, self._master = candidates.incumbent, cutter, cutter.master
        self._polish, self._has_run = polish, False

    def run(self, node: Node, known: Relaxation) -> None:
        master, form, goal = self._master, self._master.form, self._incumbent.goal
        if self._has_run or (estimate := known.estimate) is None or self._incumbent.best is None:
            return
        self._has_run = True
        if not (
            master.groups.are_single
            and form.penalties.any()
            and master.first.is_integral(estimate.x)
        ):
            return
        costs, tilts, found = self._incumbent.best.costs, np.zeros(len(estimate.costs)), []
        accuracy = _ACCURACY * self._incumbent.gap(node)
        master.enter(*master.first.box_at(estimate.x), form.no_sides())
        with lp.unless_it_fails():
            for step, width in enumerate(_WIDTHS):
                # Each step overshoots, so the weights are averaged.
                tilts += (self._slopes(costs, width) - tilts) / min(step + 1, 2)
                with master.tilted(tilts):
                    if (tilted := master.solve(accuracy=accuracy)) is None:
                        return
                if not np.isfinite(costs := self._cutter.cut_at(tilted.x)).all():
                    break
                found.append((goal.value(costs), tilted._replace(costs=costs.copy())))
        if found:
            best = min(found, key=lambda pair: pair[0])[1]
            self._polish(node, Relaxation(best.x, best))

    def _slopes(self, costs: Floats, width: float) -> Floats:
        """Of the smoothed jumps, whose centre lies beyond the edge, where scenarios can be won."""
        form = self._master.form
        mean = form.probabilities @ costs
        width *= np.sqrt(form.probabilities @ (costs - mean) ** 2) + 1e-9
        density = np.exp(-(((costs - form.edges(0.0)) / width - 0.5) ** 2) / 2) / np.sqrt(2 * np.pi)
        return np.asarray((form.penalties * density).sum(axis=0) / width)
