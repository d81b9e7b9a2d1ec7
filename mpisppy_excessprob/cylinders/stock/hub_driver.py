"""generic_cylinders with mpi-sppy's own hub and spokes."""

import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from mpisppy import MPI, haveMPI
from mpisppy.spin_the_wheel import WheelSpinner

from ...base.errors import InputError
from ...base.host import SPOKE_MODULES, import_quietly
from ...inputs.indicator import indicated
from ...report.progress import heartbeat
from ...solvers import family
from ...solvers.dialects import dialect_of
from ...tasks.stock import eta_range, obstacle
from ...tasks.tree.session import TreeSession
from .. import flags, mmw
from ..ranks import divide_ranks
from ..solution_files import WHEEL_WRITERS
from .driver import ALGORITHM, EF_FLAGS, StockDriver
from .result import wheel_result
from .stoppable import make_stoppable
from .tree import HostTree


class StockHubDriver(StockDriver):
    _tree: HostTree | None = None

    def prepare(self) -> None:
        super().prepare()
        cfg = self.cfg
        if not haveMPI:
            raise InputError("--excess-stock-hub needs MPI: install the `mpi` or `mpich` extra")
        if (coupling := self.risk.coupling) is not None:
            limits = {"excess_max_prob", "excess_max_risk", "excess_profile"} & self.given
            reason = f"{coupling} couples the scenarios; use our hub or --EF"
            self.refuse(limits or {"excess_measure"}, reason)
        self.refuse(flags.FOR_CHANCE, "this needs our hub or --EF; leave out --excess-stock-hub")
        for_ef = (flags.HONOURED_FOR_EF | EF_FLAGS) - {"solver_log_dir"}
        self.refuse(for_ef - (mmw.SOLVER_FLAGS if self.wants_mmw else set()), "this needs --EF")
        if (size := cfg.scenarios_per_bundle) and (size < 2 or len(self.source.names) % size):
            raise InputError(
                f"under a stock hub, --scenarios-per-bundle must be at least 2 and divide the "
                f"{len(self.source.names)} scenarios, which {size} does not"
            )
        self._settle_ph_options()
        self._check_scenarios()
        has_eta = self.risk.has_eta
        self._eta_bounds = self._eta_range() if has_eta and self.risk.weight else None
        if self.given_x is not None and (has_eta or self._tree or np.isnan(self.given_x).any()):
            # The spokes would need more values. The plan is still evaluated at the end.
            cfg.xhat_from_file = None
        elif self.given_x is not None:
            # The xhat spokes read fewer formats than we do.
            self._scratch = tempfile.TemporaryDirectory()
            cfg.xhat_from_file = str(Path(self._scratch.name) / "xhat.npy")
            np.save(cfg.xhat_from_file, self.given_x)
        for module in ("hub", *SPOKE_MODULES.values()):
            import_quietly(f"mpisppy.cylinders.{module}")

    def scenario_creator(self, name: str, **keywords: Any) -> Any:
        model = super().scenario_creator(name, **keywords)
        if self._eta_bounds is not None and (mark := indicated(model)) is not None:
            mark.block.level.bounds = self._eta_bounds
        if self._tree is not None:
            self._tree.condition(model)
        return model

    def hub_and_spoke_dict_callback(
        self, hub: dict[str, Any], spokes: list[dict[str, Any]], cfg: Any
    ) -> NoReturn:
        for cylinder in (hub, *spokes):
            cylinder["opt_kwargs"] |= self._tree.keywords if self._tree else {}
        self.call_dict_callback(hub, spokes)
        if family(cfg.fwph_qp_solver_name or cfg.solver_name) == "highs":
            for cylinder in (hub, *spokes):
                # HiGHS's QP solver can cycle for ever on FWPH's degenerate problems.
                qp_options = cylinder["opt_kwargs"]["options"].get("qp_solver_options", {})
                qp_options.setdefault("qp_iteration_limit", 10_000)
        for cylinder in (hub, *spokes):
            make_stoppable(cylinder, self.stop, self.prebuilt)
        divide_ranks([hub, *spokes], len(hub["opt_kwargs"]["all_scenario_names"]), is_stock=True)
        wheel = WheelSpinner(hub, spokes)
        with self.stop.phase(ALGORITHM), heartbeat("mpi-sppy's cylinders are running", True):
            wheel.spin()
        self.stop.pulse()
        with heartbeat("Evaluating the plan", True):
            result = wheel_result(wheel, self.options, self.stop, loads=True)
        holds_plan = wheel.strata_rank == MPI.COMM_WORLD.bcast(wheel.spcomm.last_ib_idx)
        opt = wheel.spcomm.opt if holds_plan else None
        self.write_and_conclude(result, wheel, opt, WHEEL_WRITERS)

    def _settle_ph_options(self) -> None:
        cfg = self.cfg
        if cfg.default_rho is None and hasattr(self.model, "_rho_setter"):
            self.note("Rho is 1 for any variable that the model's _rho_setter leaves out.")
            cfg.default_rho = 1.0
        if cfg.default_rho is None and not (cfg.sep_rho or cfg.coeff_rho or cfg.sensi_rho):
            raise InputError("mpi-sppy's hubs need --default-rho, or a _rho_setter in the model")
        is_ph = not (cfg.subgradient_hub or cfg.fwph_hub)
        solver, for_fwph = cfg.solver_name, cfg.fwph_qp_solver_name or cfg.solver_name
        if (cfg.fwph or cfg.fwph_hub) and not dialect_of(for_fwph).solves_qps:
            raise InputError(f"{for_fwph} solves no QP; give --fwph-qp-solver-name highs")
        solves_integer_qps = dialect_of(solver).solves_qps and family(solver) != "highs"
        if is_ph and not (solves_integer_qps or cfg.linearize_proximal_terms):
            self.note(f"PH's proximal terms are linearised, since {solver} solves no integer QP.")
            cfg.linearize_proximal_terms = cfg.linearize_binary_proximal_terms = True

    def _eta_range(self) -> tuple[float, float] | None:
        """Without one, multipliers on eta make the spokes' subproblems unbounded."""
        with (
            closing(self.session(rel_gap=1.0, compare=False, log=False)) as session,
            self.stop.phase("checking"),
            heartbeat("Bounding the variable excess.level", True),
        ):
            return session.run(lambda: eta_range(session, self.risk))

    def _check_scenarios(self) -> None:
        """The host meets an unsolvable scenario with a traceback that names no cause."""
        with (
            closing(self.session()) as session,
            self.stop.phase("checking"),
            heartbeat("Checking that each scenario has an optimum", True),
        ):
            text = session.run(lambda: obstacle(session, self.options.big_m))
        if isinstance(session, TreeSession):
            paths = ([node.name for node in path] for path in session.tree.paths)
            by_name = dict(zip(session.problem.names, paths, strict=True))
            self._tree = HostTree(by_name, session.problem.probabilities.tolist())
        if text is not None:
            self.end_without_solution(text)
