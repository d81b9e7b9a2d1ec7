"""A whole command on one cylinder."""

from collections.abc import Callable
from typing import Any

from ..base.options import Command
from ..base.results import Frontier, Result
from ..inputs.source import Source
from .evaluate import evaluate
from .fresh import fresh_session, with_fresh_estimates
from .frontier import frontier
from .session import Session
from .solve import solve

_TASKS: dict[Command, Callable[[Session], Result | Frontier]] = {
    "solve": solve,
    "frontier": frontier,
    "evaluate": evaluate,
}


def run_job(
    command: Command,
    session: Session,
    source: Source,
    around: Callable[[Callable[[], Any]], Any] = lambda task: task(),
) -> Result | Frontier:
    """Collective. `around` runs the task on the first rank, where the hub attaches its spokes."""
    for warning in source.warnings:
        session.context.note(warning)
    fresh = fresh_session(session, source) if session.options.fresh_scenarios else None
    result = session.run(lambda: around(lambda: _TASKS[command](session)))
    if fresh is not None:
        result = with_fresh_estimates(result, fresh)
        fresh.close()
    return result
