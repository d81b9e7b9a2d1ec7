"""The `opt_class` of our cylinders: mpi-sppy's scenarios, compiled once to arrays."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpisppy import MPI
from mpisppy.spbase import SPBase

from ...base.errors import InputError
from ...base.host import KnownSense, OwnSplit
from ...base.scenario import Scenario
from ...base.stop import Stop
from ...inputs.source import Source, own_share
from ...report.progress import heartbeat
from ...results.options import Command, Options
from ...results.records import Frontier, Result
from ...tasks.building import BUILDING, build
from ...tasks.job import WRITING
from ...tasks.stock import own_solutions
from ...tasks.tree.session import open_session
from ..failure import end_job_on_errors


@contextmanager
def _warning_on_failure(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        warnings.warn(f"{what} failed: {error!r}", stacklevel=1)


@contextmanager
def _roots_only(models: Iterable[Any]) -> Iterator[None]:
    """Our cylinders tie the later nodes themselves, also of trees that mpi-sppy cannot divide."""
    nodes = [(model, model._mpisppy_node_list) for model in models]
    for model, own in nodes:
        model._mpisppy_node_list = own[:1]
    try:
        yield
    finally:
        for model, own in nodes:
            model._mpisppy_node_list = own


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
    # A driver's way to build a rank's scenarios, which can end the run at a stop.
    build: Callable[[Sequence[str], Callable[[str], Scenario]], list[Scenario]] | None = None
    # Wraps each step after the result is known, so that its failure does not lose that.
    attempt: Callable[[str], AbstractContextManager[None]] = _warning_on_failure


class CompiledScenarios(OwnSplit, KnownSense, SPBase):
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
        source.indicator = job.options.cc_indicator_var
        self.own_names = own_share(all_scenario_names, comm)
        scenarios = self._build()
        with job.stop.phase(BUILDING), heartbeat("Checking the scenarios", job.options.log):
            # Ours come first: these name the cause where mpi-sppy's would fail an assertion.
            self.session = open_session(scenarios, comm, job.options, job.stop)
            self.is_minimizing = not self.session.problem.maximize
            for name in self.own_names:
                if getattr(source.held(name), "_mpisppy_probability", None) is None:
                    source.held(name)._mpisppy_probability = "uniform"
            with _roots_only(map(source.held, self.own_names)):
                super().__init__(
                    {**options, "turn_off_names_check": True, "toc": False},
                    all_scenario_names,
                    source.held,
                    scenario_denouement,
                    mpicomm=comm,
                )
        self._later_stages: dict[str, dict[str, float]] = {}

    def gather_nonant_tree_to_rank0(self, get_zero_prob_values: bool = True) -> Any:
        """A model that stands for files has no later nodes."""
        with _roots_only(self.local_scenarios.values()):
            root = super().gather_nonant_tree_to_rank0(get_zero_prob_values)
        return root and root | {node: list(own.items()) for node, own in self._later_stages.items()}

    def load(self, result: Result | Frontier) -> None:
        """Put the result's first stage and its optimal recourse into the scenarios' models."""
        if not isinstance(result, Result) or not result.has_plan:
            return
        assert result.first_stage is not None
        job, self._later_stages = self.job, result.later_stages
        with job.stop.phase(WRITING), heartbeat("Loading the plan", job.options.log):
            with job.attempt("loading the plan into the scenarios"):
                x = np.array(list(result.first_stage.values()))
                solutions = own_solutions(self.session, result)
                for name, values in solutions if job.needs_recourse else [(self.own_names[0], x)]:
                    job.source.load(name, values)
                self.first_stage_solution_available = self.tree_solution_available = True
            if self.scenario_denouement is not None and self.tree_solution_available:
                for name, model in self.local_scenarios.items():
                    with job.attempt("the model's scenario_denouement"):
                        self.scenario_denouement(self.cylinder_rank, name, model)

    def _build(self) -> list[Scenario]:
        job = self.job
        if job.build is not None:
            return job.build(self.own_names, job.source.scenario)
        # The other cylinders of a hand-made wheel would wait for this one for ever.
        with job.stop.phase(BUILDING), job.stop.overtime():
            return build(self.own_names, job.source.scenario, job.stop, job.options.log)
