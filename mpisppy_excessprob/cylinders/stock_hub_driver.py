"""generic_cylinders with mpi-sppy's own hub and spokes."""

import tempfile
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from mpisppy import MPI, global_toc, haveMPI
from mpisppy.generic.decomp import _write_solutions

from ..base.errors import InputError
from ..base.results import Result
from ..base.stop import Stop
from ..solvers import Request, family
from ..tasks.session import Session
from .driver import SOLUTION_FLAGS
from .host import SPOKE_MODULES, import_quietly
from .lone_wheel import LoneWheel
from .ranks import divide_ranks
from .scenarios import Job
from .stock_driver import StockDriver
from .stock_result import wheel_result


class StockHubDriver(StockDriver):
    def prepare(self) -> None:
        super().prepare()
        cfg = self.cfg
        if not haveMPI:
            raise InputError("--excess-stock-hub needs MPI: install the `mpi` or `mpich` extra")
        self.refuse({"excess_max_prob"}, "the limit couples the scenarios; use our hub or --EF")
        if (size := cfg.scenarios_per_bundle) and (size < 2 or len(self.source.names) % size):
            raise InputError(
                f"under a stock hub, --scenarios-per-bundle must be at least 2 and divide the "
                f"{len(self.source.names)} scenarios, which {size} does not"
            )
        self._settle_ph_options()
        self._check_scenarios()
        if self.given_x is not None:
            # The xhat spokes read fewer formats than we do.
            self._scratch = tempfile.TemporaryDirectory()
            cfg.xhat_from_file = str(Path(self._scratch.name) / "xhat.npy")
            np.save(cfg.xhat_from_file, self.given_x)
        for module in ("hub", *SPOKE_MODULES.values()):
            import_quietly(f"mpisppy.cylinders.{module}")

    def hub_and_spoke_dict_callback(
        self, hub: dict[str, Any], spokes: list[dict[str, Any]], cfg: Any
    ) -> None:
        if hasattr(self.model, "hub_and_spoke_dict_callback"):
            self.model.hub_and_spoke_dict_callback(hub, spokes, cfg)
        if family(cfg.fwph_qp_solver_name or cfg.solver_name) == "highs":
            for cylinder in (hub, *spokes):
                # HiGHS's QP solver can cycle for ever on FWPH's degenerate problems.
                qp_options = cylinder["opt_kwargs"]["options"].get("qp_solver_options", {})
                qp_options.setdefault("qp_iteration_limit", 10_000)
        hub["hub_class"] = _stoppable(hub["hub_class"], self.stop)
        divide_ranks([hub, *spokes], len(hub["opt_kwargs"]["all_scenario_names"]), is_stock=True)

    def custom_writer(self, wheel: Any, cfg: Any) -> None:
        self.stop.pulse()
        result = wheel_result(wheel, replace(self.options, scenarios_per_bundle=1), self.stop)
        self.write(result)
        has_no_incumbent = wheel.global_rank == 0 and wheel.spcomm.last_ib_idx is None
        if has_no_incumbent and result.first_stage is not None and self.given & SOLUTION_FLAGS:
            self._write_solution_files(result)
        self.conclude(result, wheel)

    def _settle_ph_options(self) -> None:
        cfg = self.cfg
        if cfg.default_rho is None and hasattr(self.model, "_rho_setter"):
            global_toc("Note: rho is 1 for any variable that the model's _rho_setter leaves out")
            cfg.default_rho = 1.0
        if cfg.default_rho is None and not (cfg.sep_rho or cfg.coeff_rho or cfg.sensi_rho):
            raise InputError("mpi-sppy's hubs need --default-rho, or a _rho_setter in the model")
        is_ph = not (cfg.subgradient_hub or cfg.fwph_hub)
        if is_ph and family(cfg.solver_name) == "highs" and not cfg.linearize_proximal_terms:
            global_toc("Note: HiGHS solves no integer QP, so PH's proximal terms are linearised")
            cfg.linearize_proximal_terms = cfg.linearize_binary_proximal_terms = True

    def _check_scenarios(self) -> None:
        """The host meets an unsolvable scenario with a traceback that names no cause."""
        session = self.session(MPI.COMM_WORLD)
        obstacle = session.run(lambda: self._obstacle(session))
        session.close()
        if obstacle is not None:
            self.end_without_solution(obstacle)

    def _obstacle(self, session: Session) -> str | None:
        names, big_m = session.problem.names, self.options.big_m
        with self.stop.overtime():
            floors = session.context.floors()
            is_infeasible = session.team.each("is_infeasible_alone", None, Request(seconds=1.0))
        if (unsolvable := np.isinf(floors) | is_infeasible).any():
            return (
                f"scenario {names[unsolvable.argmax()]} has no optimum alone, which mpi-sppy's "
                "hubs need. Leave out --excess-stock-hub."
            )
        if big_m is not None and floors.max() > session.problem.factor * big_m:
            name = names[floors.argmax()]
            return f"--excess-big-m {big_m:g} cuts off every solution of scenario {name}"
        return None

    def _write_solution_files(self, result: Result) -> None:
        """With no xhat spoke the host writes nothing, although we report a first stage."""
        options = replace(self.options, first_stage=result.first_stage, big_m=None)
        job = Job("evaluate", self.source, options, Stop())
        wheel = LoneWheel(job, None)
        wheel.spin(MPI.COMM_SELF)
        self.write_solutions_from_arrays()
        writers = ("first_stage_solution_writer", "tree_solution_writer")
        hooks = {name: getattr(self, name) for name in writers if hasattr(self, name)}
        _write_solutions(wheel, SimpleNamespace(**hooks), self.cfg)


def _stoppable(hub_class: Any, stop: Stop) -> type:
    def is_converged(self: Any, *arguments: Any, **keywords: Any) -> bool:
        converged = hub_class.is_converged(self, *arguments, **keywords)
        return bool(self.opt.allreduce_or(stop.is_urgent()) or converged)

    return type(hub_class.__name__, (hub_class,), {"is_converged": is_converged})
