"""Waiting for another rank."""

import os
import time
from collections.abc import Callable
from typing import Any


def wait_until(ready: Callable[[], Any]) -> None:
    """Poll, and sleep once the wait is long, since a blocking MPI call would hold a core."""
    started = time.monotonic()
    while not ready():
        waited = time.monotonic() - started
        if waited < 0.002 and hasattr(os, "sched_yield"):
            os.sched_yield()
        else:
            time.sleep(min(0.002, waited / 20))
