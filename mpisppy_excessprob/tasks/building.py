"""Reading a model and building its scenarios, so that a stop is seen and progress is shown."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar, cast

from ..base.collective import gather
from ..base.memory import require_memory
from ..base.scenario import Program, Scenario, share_pattern
from ..base.stop import READING, Stop, Stopped
from ..report.progress import heartbeat

BUILDING = "building"
UNREAD = "the run was stopped while reading the model's files"
Item = TypeVar("Item")
# Smaller scenarios may repeat, and then take less than the first two suggest.
_LARGE_BYTES = 2**20


def read(comm: Any, open_model: Callable[[], Item], stop: Stop, log: bool) -> Item | None:
    """Collective. None, on every rank, if a stop cut any of them short."""
    opened, token = None, READING.set(stop)
    try:
        with heartbeat("Reading the model", log), suppress(Stopped):
            opened = open_model()
    finally:
        READING.reset(token)
    reasons = list(filter(None, gather(comm, opened is None and stop.reason)))
    for reason in reasons:
        stop.request(reason)
    return None if reasons else opened


def build(
    names: Sequence[str],
    create: Callable[[str], Item],
    stop: Stop,
    log: bool,
    what: str = "scenarios",
) -> list[Item]:
    """As many as a stop allows. `unfinished` tells whether that was all, on every rank."""
    built: list[Item] = []
    with heartbeat(lambda: f"Built {len(built)} of {len(names)} {what}", log), suppress(Stopped):
        for name in names:
            stop.check()
            built.append(create(name))
            if len(built) < 2 or not isinstance(last := built[-1], Scenario):
                continue
            before = cast(Scenario, built[-2]).program
            share_pattern(last.program.matrix, before.matrix)
            if len(built) == 2 and (size := _unshared_bytes(before, last.program)) >= _LARGE_BYTES:
                require_memory(
                    f"a rank's share of {what} of {size / 2**20:.0f} MB", len(names), size
                )
    return built


def _unshared_bytes(one: Program, other: Program) -> int:
    first, second = (
        [p.cost, p.row_lower, p.row_upper, p.lower, p.upper, p.matrix.data, p.matrix.indices]
        for p in (one, other)
    )
    return sum(b.nbytes for a, b in zip(first, second, strict=True) if a is not b)


def unfinished(comm: Any, built: int, wanted: int, stop: Stop) -> str | None:
    """Collective. If some rank was cut short, stop them all and say how far they came."""
    counts, totals, reasons = zip(*gather(comm, (built, wanted, stop.reason)), strict=True)
    if counts == totals:
        return None
    for reason in filter(None, reasons):
        stop.request(reason)
    return f"the run was stopped while building scenarios, after {sum(counts)} of {sum(totals)}"
