"""Splitting an LP's cut into one for each block of its recourse.

Given x the blocks are LPs of their own, so each one's duals bound its cost by weak duality.
"""

import numpy as np
from scipy import sparse

from ...base.arrays import Floats, Ints
from .batch import ZERO, Batch
from .lp import Lp


class BlockCuts:
    """Serves every LP with the same matrix. `of_columns` has the plain LP's blocks."""

    def __init__(self, of_columns: Ints, lp: Lp, size: int, count: int) -> None:
        # Kept so that its identity, by which this is cached, stays taken.
        self._matrix = matrix = lp.program.matrix
        if (links := lp.links) is not None:
            of_columns = np.append(of_columns, of_columns[links.columns[links.copied]])
        self._count, self.of_columns = count, of_columns
        self._of_rows = of_rows = np.zeros(matrix.shape[0], int)
        rows = np.arange(len(of_rows)).repeat(np.diff(matrix.indptr))
        np.maximum.at(of_rows, rows, of_columns[matrix.indices])
        is_first = matrix.indices < size
        rows, columns = rows[is_first], matrix.indices[is_first]
        self._on_duals = sparse.csr_array(
            (-matrix.data[is_first], (size * of_rows[rows] + columns, rows)),
            (count * size, len(of_rows)),
        )
        self._sums = _membership(np.append(of_rows, of_columns[size:]), count)
        if links is not None:
            entries, of_links = links.matrix.tocoo(), np.tile(of_rows[links.rows], 2)
            self._on_links = sparse.csr_array(
                (entries.data, (size * of_links[entries.row] + entries.col, entries.row)),
                (count * size, len(of_links)),
            )

    def of(self, batch: Batch) -> tuple[Floats, Floats]:
        """Slopes and intercepts, by LP and block. Call it after `batch.slopes`, which lifts."""
        x, size, shape = batch.x, len(batch.x), (len(batch.lps), self._count, len(batch.x))
        reduced_costs, (lower, upper) = batch.reduced_costs(), batch.bounds()
        on_rows = _dual_terms(batch.duals, batch.stacked("row_lower"), batch.stacked("row_upper"))
        on_columns = _dual_terms(reduced_costs[size:], lower[size:], upper[size:])
        slopes = (self._on_duals @ batch.duals).T.reshape(shape)
        slopes[:, 0] += batch.stacked("cost")[:size].T
        heights = (self._sums @ np.vstack([on_rows, on_columns])).T + slopes @ x
        heights[:, 0] += [lp.program.offset for lp in batch.lps]
        if batch.links is not None:
            gains = batch.links.gains(reduced_costs, batch.caps(), batch.openings)
            slopes += (self._on_links @ gains).T.reshape(shape)
        for place, lp in enumerate(batch.lps):
            if lp.moving is not None and lp.rates is not None:
                rows, columns = lp.moving.rows[:, None], lp.moving.columns
                weighed = batch.duals[rows, place] * lp.rates
                np.add.at(slopes[place], (self._of_rows[rows], columns), weighed)
        has_cut = np.isfinite(batch.costs)[:, None]
        return slopes * has_cut[..., None], np.where(has_cut, heights - slopes @ x, -np.inf)


def _dual_terms(rates: Floats, lower: Floats, upper: Floats) -> Floats:
    """What each row or column adds to the dual objective. An infinite bound is never met."""
    bounds = np.where(rates > 0, lower, upper)
    return rates * np.where((np.abs(rates) < ZERO) | np.isinf(bounds), 0.0, bounds)


def _membership(labels: Ints, count: int) -> sparse.csc_array:
    entries = np.ones(len(labels)), labels, np.arange(len(labels) + 1)
    return sparse.csc_array(entries, (count, len(labels)))
