"""Rationing the time of work that the search can do without."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..base.stop import Stop


class Allowance:
    """Lets optional work take a share of the time since the search began."""

    def __init__(self, share: float) -> None:
        self.share = share
        self._credit, self._updated = 0.0, time.monotonic()

    @property
    def credit(self) -> float:
        return self._credit + self.share * (time.monotonic() - self._updated)

    @contextmanager
    def spend(self) -> Iterator[None]:
        started = time.monotonic()
        try:
            yield
        finally:
            self._credit, self._updated = self.credit, time.monotonic()
            self._credit -= self._updated - started


class OptionalRung:
    """Runs a dear rung on credit, and lends it more or less by whether it paid."""

    def __init__(self, stop: Stop) -> None:
        self._stop, self._allowance = stop, Allowance(0.2)
        self._price = 0.1

    def attempt(self, work: Callable[[], object], has_paid: Callable[[], bool]) -> None:
        allowance = self._allowance
        started, credit = time.monotonic(), allowance.credit
        if credit < self._price:
            return
        with allowance.spend(), self._stop.turn(credit, grace=credit / 2):
            work()
        spent = time.monotonic() - started
        self._price = 2 * credit if spent >= credit else max(0.01, 1.5 * spent)
        allowance.share = min(0.8, max(0.03, allowance.share * (1.5 if has_paid() else 0.5)))
