"""The `opt_class` of our cylinders: mpi-sppy's scenarios, compiled once to arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpisppy import MPI
from mpisppy.spbase import SPBase

from ..base.errors import InputError
from ..base.options import Command, Options
from ..base.results import Frontier, Result
from ..base.stop import Stop
from ..inputs.source import Source, own_share
from ..tasks.session import Session
from .failure import end_job_on_errors


@dataclass
class Job:
    """What each cylinder is given."""

    command: Command
    source: Source
    options: Options
    stop: Stop
    # Whether anything will read the recourse from the scenarios' models.
    needs_recourse: bool = True
    # Called on the hub's first rank as soon as the result is known.
    on_result: Callable[[Result | Frontier], None] = lambda result: None


class CompiledScenarios(SPBase):
    def __init__(
        self,
        options: dict[str, Any],
        all_scenario_names: list[str],
        job: Job,
        scenario_denouement: Callable[..., None] | None = None,
        mpicomm: Any = None,
    ) -> None:
        comm = MPI.COMM_WORLD if mpicomm is None else mpicomm
        if MPI.COMM_WORLD.size > 1:
            end_job_on_errors()
        if comm.size > len(all_scenario_names):
            raise InputError(
                f"a cylinder has {comm.size} ranks for {len(all_scenario_names)} scenarios; "
                "it can use at most one for each"
            )
        self.job, source = job, job.source
        self._own = own_share(all_scenario_names, comm)
        # Ours come first: these checks name the cause where mpi-sppy's would fail an assertion.
        self.session = Session([source.scenario(n) for n in self._own], comm, job.options, job.stop)
        for name in self._own:
            if getattr(source.held(name), "_mpisppy_probability", None) is None:
                source.held(name)._mpisppy_probability = "uniform"
        super().__init__(
            {**options, "turn_off_names_check": True, "toc": False},
            all_scenario_names,
            source.held,
            scenario_denouement,
            mpicomm=comm,
        )

    def _calculate_scenario_ranks(self) -> None:
        """mpi-sppy's floating-point split can lose the last scenario."""
        super()._calculate_scenario_ranks()
        self.local_scenario_names = self._own

    def load(self, result: Result | Frontier) -> None:
        """Put the result's first stage and its optimal recourse into the scenarios' models."""
        if not isinstance(result, Result) or result.first_stage is None:
            return
        x, session = np.array(list(result.first_stage.values())), self.session
        own = np.flatnonzero(session.problem.owners == self.cylinder_rank).tolist()
        with session.stop.overtime():
            for j in own if self.job.needs_recourse else own[:1]:
                values = session.share.solution(j, x) if self.job.needs_recourse else x
                if values is None:
                    raise RuntimeError(f"scenario {session.problem.names[j]} lost its recourse")
                self.job.source.load(session.problem.names[j], values)
        self.first_stage_solution_available = self.tree_solution_available = True
        if self.scenario_denouement is not None:
            for name, model in self.local_scenarios.items():
                self.scenario_denouement(self.cylinder_rank, name, model)
