"""`solve`, `frontier` and `evaluate` for Python. Under mpiexec every rank makes the same call."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, cast

from mpisppy import MPI

from .base.collective import collectively
from .base.errors import InputError
from .base.options import Command, Options
from .base.results import Frontier, Result
from .base.stop import Stop
from .inputs.pyomo_source import PyomoSource
from .inputs.smps import read_smps
from .inputs.smps_source import SmpsSource
from .inputs.source import Source, own_share
from .tasks.building import BUILDING, build, unfinished
from .tasks.job import check_request, run_job, stopped_early
from .tasks.session import Session


@dataclass(frozen=True)
class PyomoModel:
    """A risk-neutral mpi-sppy model. `scenario_names_creator` serves only fresh scenarios."""

    scenario_creator: Callable[..., Any]
    scenario_names: Sequence[str]
    scenario_creator_kwargs: Mapping[str, Any] | None = None
    scenario_names_creator: Callable[..., Sequence[str]] | None = None


@dataclass(frozen=True)
class SmpsModel:
    """A folder of SMPS files, or a sample of `sample` scenarios from its distribution."""

    path: str | os.PathLike[str]
    sample: int | None = None
    seed: int = 1134
    rescale_probabilities: bool = False


def solve(model: PyomoModel | SmpsModel, *, comm: Any = None, **options: Any) -> Result:
    """Minimise `mean_weight * E[cost] + weight * P(cost > threshold)`; see docs/python.md."""
    return cast(Result, _run("solve", model, comm, options))


def frontier(model: PyomoModel | SmpsModel, *, comm: Any = None, **options: Any) -> Frontier:
    """Trace the efficient pairs of mean and `P(cost > threshold)`."""
    return cast(Frontier, _run("frontier", model, comm, options))


def evaluate(model: PyomoModel | SmpsModel, *, comm: Any = None, **options: Any) -> Result:
    """Solve each recourse at `first_stage`, a mapping from names to values or a file's path."""
    return cast(Result, _run("evaluate", model, comm, options))


def source_of(model: PyomoModel | SmpsModel) -> Source:
    if isinstance(model, SmpsModel):
        rescale = model.rescale_probabilities
        return SmpsSource(
            read_smps(model.path, sample=model.sample, seed=model.seed, rescale=rescale)
        )
    if isinstance(model, PyomoModel):
        if isinstance(model.scenario_names, str) or not isinstance(model.scenario_names, Iterable):
            raise InputError(f"scenario_names must list the names, not be {model.scenario_names!r}")
        return PyomoSource(
            model.scenario_creator,
            model.scenario_names,
            model.scenario_creator_kwargs,
            model.scenario_names_creator,
        )
    raise InputError(
        "the model must be PyomoModel(scenario_creator, scenario_names) or SmpsModel(path), "
        f"not {type(model).__name__}"
    )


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
