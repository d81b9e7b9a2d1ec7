"""`solve`, `frontier` and `evaluate` for Python. Under mpiexec every rank makes the same call."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any, cast

from mpisppy import MPI

from .base.collective import collectively
from .base.options import Command, Options
from .base.results import Frontier, Result
from .base.stop import Stop
from .inputs.models import PyomoModel, SmpsModel, source_of
from .inputs.source import own_share
from .tasks.building import BUILDING, build, unfinished
from .tasks.job import check_request, run_job, stopped_early
from .tasks.session import Session


def solve(model: PyomoModel | SmpsModel, *, comm: Any = None, **options: Any) -> Result:
    """Minimise `mean_weight * E[cost] + weight * P(cost > threshold)`; see docs/python.md."""
    return cast(Result, _run("solve", model, comm, options))


def frontier(model: PyomoModel | SmpsModel, *, comm: Any = None, **options: Any) -> Frontier:
    """Trace the efficient pairs of mean and `P(cost > threshold)`."""
    return cast(Frontier, _run("frontier", model, comm, options))


def evaluate(model: PyomoModel | SmpsModel, *, comm: Any = None, **options: Any) -> Result:
    """Solve each recourse at `first_stage`, a mapping from names to values or a file's path."""
    return cast(Result, _run("evaluate", model, comm, options))


def _run(
    command: Command, model: PyomoModel | SmpsModel, comm: Any, values: Mapping[str, Any]
) -> Result | Frontier:
    options = Options.of(command, values)
    comm = MPI.COMM_WORLD if comm is None else comm
    stop = Stop(options.time_limit)
    check_request(options)
    with stop.on_signals():
        with stop.phase(BUILDING):
            source = source_of(model)
            own = own_share(source.names, comm)
            scenarios = collectively(comm, lambda: build(own, source.scenario, stop, options.log))
        if (reason := unfinished(comm, len(scenarios), len(own), stop)) is not None:
            return stopped_early(command, options, stop, reason)
        with closing(Session(scenarios, comm, options, stop)) as session:
            return run_job(command, session, source)
