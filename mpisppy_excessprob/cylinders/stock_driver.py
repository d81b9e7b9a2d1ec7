"""What runs of mpi-sppy's own algorithms on the big-M model have in common."""

import math
from dataclasses import replace
from typing import Any, NoReturn

from mpisppy import MPI, global_toc

from ..base.errors import InputError
from ..inputs.source import own_share
from ..inputs.xhat import read_first_stage
from ..risk.preference import Risk
from ..search.extensive import big_m_from_objective
from ..solvers import open_backend
from ..tasks.session import Session
from ..tasks.solve import solve
from .driver import Driver
from .flags import host_flag_names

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
    },
    "this does not work with --excess-stock-hub": {
        "excess_frontier",
        "excess_evaluate",
        "excess_threshold_quantile",
        "excess_checkpoint",
        "excess_compare",
        "excess_fresh_scenarios",
        "excess_method",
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
            self.refuse({"excess_mean_weight"}, "pure risk takes two solves, which our hub does")
        open_backend(options.solver_name, options.solver_options).close()
        self.given_x = None
        if cfg.xhat_from_file is not None:
            names = self.source.scenario(self.source.names[0]).first_stage_names
            self.given_x = read_first_stage(cfg.xhat_from_file, names)
        if cfg.max_solver_threads is None and MPI.COMM_WORLD.size > 1:
            cfg.max_solver_threads = 1
        for warning in self.source.warnings:
            global_toc(f"Note: {warning}")

    def scenario_creator(self, name: str, **keywords: Any) -> Any:
        return self.big_m_scenario(name, self._m_from_objective, **keywords)

    def end_without_solution(self, obstacle: str) -> NoReturn:
        """Collective. Where the search finds a solution, the fault is not the model's."""
        session = self.session(MPI.COMM_WORLD, rel_gap=1.0)
        result = session.run(lambda: solve(session))
        if result.first_stage is not None:
            raise InputError(f"the model has a solution, but {obstacle}")
        self.write(result)
        self.conclude(result, None)

    def session(self, comm: Any, **changes: Any) -> Session:
        """Our own search on the same model, for what the host's algorithms cannot tell."""
        scenarios = [self.source.scenario(name) for name in own_share(self.source.names, comm)]
        unused = dict.fromkeys(("big_m", "node_limit", "stall_limit", "first_stage"))
        options = replace(self.options, **{"method": "auto", **unused, **changes})
        return Session(scenarios, comm, options, self.stop)

    def _m_from_objective(self, name: str) -> float:
        """For a scenario that implies no M alone. Ranks meet such scenarios at different times,
        so each works this out by itself."""
        if self._objective_m is None:
            session = self.session(None)
            assert self.threshold is not None
            context, goal = session.context, session.goal(Risk.of(self.options, self.threshold))
            context.aim(goal)
            with self.stop.overtime():
                session.search.ladder.heuristics.start()
                big_m = big_m_from_objective(goal, context.floors(), context.incumbent.value)
            self._objective_m = session.by_scenario(big_m / session.problem.scale)
            session.close()
        return self._objective_m.get(name, math.inf)
