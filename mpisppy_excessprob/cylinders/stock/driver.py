"""What runs of mpi-sppy's own algorithms on the big-M model have in common."""

import math
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, NoReturn

from mpisppy import MPI

from ...base import host
from ...base.errors import InputError
from ...base.scenario import Scenario
from ...base.stop import Stopped
from ...inputs.source import own_share
from ...inputs.xhat import read_first_stage
from ...results.records import Result
from ...solvers import open_backend
from ...solvers.dialects import dialect_of
from ...tasks.building import build
from ...tasks.job import WRITING
from ...tasks.session import Session
from ...tasks.solve import solve
from ...tasks.stock import m_from_objective
from ...tasks.tree.session import open_session
from ..driver import Driver
from ..flags import host_flag_names
from ..solution_files import write_solution_files, writers_of
from .coupling import marks_of

ALGORITHM = "mpisppy"
# The flags that only mpi-sppy's own ExtensiveForm can honour under --EF.
EF_FLAGS = frozenset({"tee_EF", "solver_log_dir", "cc_indicator_var", "cc_alpha"})
_REFUSED = {
    "L-shaped cuts are wrong for integer recourse, and the indicator is one": {
        "lshaped_hub",
        "xhatlshaped",
    },
    "this algorithm is not supported on the excess-probability objective": {
        "APH",
        "cg_hub",
        "dualcg_hub",
    },
    "pickled scenarios would not have this run's objective": {
        "unpickle_bundles_dir",
        "unpickle_scenarios_dir",
        "pickle_bundles_dir",
        "pickle_scenarios_dir",
        "iter0_from_pickle",
        "iter0_before_pickle",
        "presolve_before_pickle",
        "pre_pickle_function",
    },
    "this does not work with --excess-stock-hub": {
        "excess_frontier",
        "excess_evaluate",
        "excess_threshold_quantile",
        "excess_checkpoint",
        "excess_warm_start",
        "excess_compare",
        "excess_baseline",
        "excess_fresh_scenarios",
        "excess_method",
        "excess_without",
        "excess_known_optimum",
        "excess_lagrangian_spokes",
    },
}


class StockDriver(Driver):
    def prepare(self) -> None:
        cfg, options = self.cfg, self.options
        self._objective_m: dict[str, float] | None = None
        for reason, refused in _REFUSED.items():
            self.refuse(refused, reason)
        jensen = {name for name in host_flag_names() if name.endswith("try_jensens_first")}
        self.refuse(jensen, "the average scenario says nothing about a probability")
        if options.mean_weight == 0:
            self.refuse(
                {"excess_mean_weight", "cvar_mean_weight"},
                "pure risk takes two solves, which our hub does",
            )
        open_backend(options.solver_name, options.solver_options).close()
        self.given_x = None
        if cfg.xhat_from_file is not None:
            first = self.source.scenario(self.source.names[0])
            names, optional = first.first_stage_names, first.supplementary
            self.given_x = read_first_stage(cfg.xhat_from_file, names, optional, self.note)
        if dialect_of(options.solver_name).is_serial:
            cfg.max_solver_threads = None
        elif cfg.max_solver_threads is None and MPI.COMM_WORLD.size > 1:
            cfg.max_solver_threads = 1
        for warning in self.source.warnings:
            self.note(warning)

    def scenario_creator(self, name: str, **keywords: Any) -> Any:
        return self.big_m_scenario(name, self.fallback_m, **keywords)

    def write_and_conclude(
        self, result: Result, solved: Any, opt: Any, hooks: dict[str, str]
    ) -> NoReturn:
        """Collective. `opt` holds the plan on the ranks that are to write it, and is else None."""
        self.draft(result)
        if opt is not None and result.first_stage is not None:
            # The files list the model's own variables, as they do after our search.
            with self.stop.phase(WRITING), ExitStack() as stack:
                for mark in marks_of(opt):
                    stack.enter_context(mark.as_created(host.algorithm_block(mark.model)))
                write_solution_files(opt, self.cfg, writers_of(self.model, hooks), self.outputs)
        self.conclude(result, solved)

    def end_without_solution(self, obstacle: str) -> NoReturn:
        """Collective. Where the search finds a solution, the fault is not the model's."""
        with closing(self.session(rel_gap=1.0)) as session:
            result = session.run(lambda: solve(session))
        if result.first_stage is not None:
            raise InputError(f"the model has a solution, but {obstacle}")
        self.conclude(result)

    def session(self, **changes: Any) -> Session:
        """Collective. Our own search on the model, for what the host's algorithms cannot tell."""
        own = own_share(self.source.names, MPI.COMM_WORLD)
        return self._session(self.build(own, self.source.scenario), MPI.COMM_WORLD, **changes)

    def fallback_m(self, name: str) -> float:
        """For a scenario that implies no good M alone. Ranks meet such scenarios at different
        times, so each works this out by itself."""
        if self._objective_m is None:
            names = self.source.names
            scenarios = build(names, self.source.scenario, self.stop, True, "scenarios for M")
            if len(scenarios) < len(names):
                raise Stopped
            with closing(self._session(scenarios, None)) as session:
                self._objective_m = m_from_objective(session, self.risk)
        return self._objective_m.get(name, math.inf)

    def _session(self, scenarios: list[Scenario], comm: Any, **changes: Any) -> Session:
        unused = dict.fromkeys(("big_m", "node_limit", "stall_limit", "first_stage"))
        options = replace(self.options, **{"method": "auto", **unused, **changes})
        return open_session(scenarios, comm, options, self.stop)
