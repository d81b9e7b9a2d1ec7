"""What generic_cylinders takes for the model module: the user's model, with our hooks in front."""

import sys
from typing import Any, NoReturn

from mpisppy import MPI, global_toc

from ..base.errors import InputError
from ..base.options import Options
from ..base.results import Frontier, Result
from ..base.stop import Stop
from ..inputs.indicator import add_indicator
from ..inputs.pyomo_source import create_scenario
from ..inputs.smps_source import SmpsSource
from ..inputs.source import Source
from ..report.outputs import Outputs
from ..risk.preference import Risk
from . import mmw
from .failure import FAILURE, NO_SOLUTION
from .flags import as_flag, command_of, given

# A model with one of these expects mpi-sppy's ExtensiveForm object under --EF.
EF_HOOKS = (
    "ef_dict_callback",
    "ef_root_nonants_solution_writer",
    "ef_tree_solution_writer",
    "custom_writer",
)
SOLUTION_FLAGS = frozenset({"solution_base_name", "write_xhat_file"})


class Driver:
    def __init__(self, cfg: Any, model: Any, source: Source, options: Options, stop: Stop) -> None:
        self.cfg, self.model, self.source = cfg, model, source
        self.command, self.options, self.stop = command_of(cfg), options, stop
        self.threshold = options.threshold
        self.given = given(cfg)
        self.outputs = Outputs(cfg.excess_result, cfg.excess_csv, cfg.excess_plot)
        self.outputs.check(
            self.command, cfg.solution_base_name, cfg.write_xhat_file, options.checkpoint
        )
        self.wants_mmw = mmw.check_request(cfg, model, source.names)
        if self.command == "frontier" or options.max_prob is not None:
            self.refuse(mmw.FLAGS, "the MMW interval needs one objective that is an expectation")

    def __getattr__(self, name: str) -> Any:
        """Every hook that is not ours is the model's."""
        return getattr(self.__dict__["model"], name)

    def scenario_denouement(self, rank: int, name: str, scenario: Any) -> None:
        if hasattr(self.model, "scenario_denouement"):
            self.model.scenario_denouement(rank, name, scenario)

    def big_m_scenario(self, name: str, fallback_m: Any = None, **keywords: Any) -> Any:
        assert self.threshold is not None
        scenario = create_scenario(self.model.scenario_creator, name, keywords)
        risk = Risk.of(self.options, self.threshold)
        add_indicator(scenario, name, risk, self.options.big_m, fallback_m)
        return scenario

    def write_solutions_from_arrays(self) -> None:
        if isinstance(self.source, SmpsSource):
            self.tree_solution_writer = self.source.write_solution

    def refuse(self, flags: set[str] | frozenset[str], reason: str) -> None:
        if refused := sorted(self.given & flags):
            raise InputError(f"{', '.join(map(as_flag, refused))}: {reason}")

    def conclude(self, result: Result | Frontier, solved: Any) -> NoReturn:
        """On every rank: the model's writer, the MMW interval, the summary and the exit code."""
        has_solution = bool(result.points if isinstance(result, Frontier) else result.first_stage)
        if has_solution and isinstance(result, Result):
            if hasattr(self.model, "custom_writer"):
                self.model.custom_writer(solved, self.cfg)
            if self.wants_mmw and self.stop.reason is not None:
                global_toc("The run was stopped, so the MMW interval is left out")
            elif self.wants_mmw:
                self.threshold = result.threshold
                result = mmw.with_gap_interval(result, self.cfg)
                self.write(result)
        if MPI.COMM_WORLD.rank == 0:
            self.outputs.show(result)
            if self.cfg.verbose:
                print(*(f"{name} {count}" for name, count in result.counts.items()), sep="\n")
        MPI.COMM_WORLD.Barrier()
        if has_solution and result.status != "infeasible":
            sys.exit(0)
        sys.exit(FAILURE if result.solver_trouble else NO_SOLUTION)

    def write(self, result: Result | Frontier) -> None:
        if MPI.COMM_WORLD.rank == 0:
            self.outputs.write(result)
