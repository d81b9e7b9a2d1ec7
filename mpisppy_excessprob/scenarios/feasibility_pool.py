"""Cuts that every first stage with a feasible recourse meets."""

import numpy as np

from ..base.arrays import Bools, Floats
from .first_stage import FirstStage

_MOST_CUTS = 5_000
_TOLERANCE = 1e-6
_CUTS_AT_A_TIME = 64
# Rounding a side that is nearer than this to a whole number would magnify its error.
_SAFE_FRACTION = 0.01


class FeasibilityPool:
    """Rows `(slope, intercept)` with `slope @ x + intercept <= 0`, oldest first."""

    def __init__(self, first: FirstStage) -> None:
        self.rows = np.zeros((0, first.size + 1))
        self.added = 0
        self._first = first.program

    def add_derived(self, slopes: Floats, intercepts: Floats) -> None:
        """Each with what the first stage's integrality makes of it."""
        rows = np.column_stack([slopes, intercepts])
        rounded = [cut for row in rows for cut in self._rounded(row)]
        self.add(np.vstack([rows, *rounded]))

    def add(self, rows: Floats) -> None:
        if len(rows):
            # Only ever scaled up, so that no violation falls under a solver's tolerance.
            largest = np.abs(rows[:, :-1]).max(axis=1, keepdims=True)
            rows = np.unique(rows / np.where(largest > 0, largest.clip(max=1), 1.0), axis=0)
            self.rows = np.vstack([self.rows, rows])[-_MOST_CUTS:]
            self.added += len(rows)

    def since(self, added: int) -> Floats:
        return self.rows[len(self.rows) - min(len(self.rows), self.added - added) :]

    def violations(self, x: Floats) -> Floats:
        return self.rows[:, :-1] @ x + self.rows[:, -1]

    def allows(self, points: Floats, since: int = 0) -> Bools:
        allowed, recent = np.ones(len(points), bool), self.since(since)
        for start in range(0, len(recent), _CUTS_AT_A_TIME):
            rows = recent[start : start + _CUTS_AT_A_TIME]
            allowed &= (points @ rows[:, :-1].T + rows[:, -1] <= _TOLERANCE).all(axis=1)
        return allowed

    def _rounded(self, row: Floats) -> list[Floats]:
        """Mixed-integer rounding of `gains @ steps >= need`, in steps from the worst corner."""
        first, slope = self._first, row[:-1]
        corner = np.where(slope < 0, first.lower, np.where(slope > 0, first.upper, 0.0))
        gains = np.abs(slope)
        if not (np.isfinite(corner).all() and gains[first.integer].any()):
            return []
        need = float(slope @ corner + row[-1])
        unit = gains[first.integer].max()
        # A cut is exact only to the solver's tolerance, which a plan may use.
        need -= _TOLERANCE * max(1.0, unit)
        if need <= _SAFE_FRACTION * _TOLERANCE:
            return []
        if need < unit:
            gains, unit = np.where(first.integer, gains.clip(max=need), gains), need
            rounded = (
                gains / unit if unit > _SAFE_FRACTION * np.abs(slope).max() else gains * np.nan
            )
            steps = 1.0
        else:
            fraction = need / unit % 1
            if not _SAFE_FRACTION < fraction < 1 - _SAFE_FRACTION:
                return []
            whole, part = np.divmod(gains / unit, 1)
            on_integers = whole + np.minimum(part / fraction, 1)
            rounded = np.where(first.integer, on_integers, gains / unit / fraction)
            steps = np.ceil(need / unit)
        slope = np.sign(slope) * rounded
        return [np.append(slope, steps - slope @ corner)] if np.isfinite(slope).all() else []
