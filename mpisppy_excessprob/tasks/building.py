"""Building scenarios one at a time, so that a stop is seen and progress is shown."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from ..base.collective import gather
from ..base.stop import Stop, Stopped
from ..report.progress import heartbeat

BUILDING = "building"
Built = TypeVar("Built")


def build(
    names: Sequence[str],
    create: Callable[[str], Built],
    stop: Stop,
    log: bool,
    what: str = "scenarios",
) -> list[Built]:
    """As many as a stop allows. `unfinished` tells whether that was all, on every rank."""
    built: list[Built] = []
    with heartbeat(lambda: f"Built {len(built)} of {len(names)} {what}", log), suppress(Stopped):
        for name in names:
            stop.check()
            built.append(create(name))
    return built


def unfinished(comm: Any, built: int, wanted: int, stop: Stop) -> str | None:
    """Collective. If some rank was cut short, stop them all and say how far they came."""
    counts, totals, reasons = zip(*gather(comm, (built, wanted, stop.reason)), strict=True)
    if counts == totals:
        return None
    for reason in filter(None, reasons):
        stop.request(reason)
    return f"the run was stopped while building scenarios, after {sum(counts)} of {sum(totals)}"
