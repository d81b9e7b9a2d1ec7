"""generic_cylinders with our hub: it builds a PH wheel, and this swaps the cylinders."""

from dataclasses import replace
from typing import Any, NoReturn

from mpisppy import MPI, haveMPI
from mpisppy.spin_the_wheel import WheelSpinner
from mpisppy.utils import cfg_vanilla

from ..base.collective import broadcast
from ..base.errors import InputError
from ..base.host import SPOKE_MODULES, import_quietly
from ..base.memory import require_memory
from ..inputs.smps_source import SmpsSource
from ..solvers import open_backend
from ..tasks.job import WRITING
from ..tasks.tree.session import NO_SPOKES
from . import flags, mmw, solution_files
from .driver import Driver
from .ef_hooks import options_after_callback
from .ranks import divide_ranks
from .solution_files import EF_WRITERS, WHEEL_WRITERS, write_solution_files, writers_of
from .stock.stoppable import make_stoppable
from .wheel.dicts import hub_dict, spoke_dict
from .wheel.lone_wheel import LoneWheel
from .wheel.scenarios import Job

_SPOKE_FLAGS = {
    "lagrangian": {"lagrangian_rank_ratio", "lagrangian_solver_name", "lagrangian_solver_options"},
    "xhatshuffle": {"xhatshuffle_rank_ratio", "xhatshuffle_iter_step", "add_reversed_shuffle"},
    "xhatxbar": {"xhatxbar_rank_ratio", "rounding_bias"},
}
_SPOKES = frozenset({*_SPOKE_FLAGS, "excess_lagrangian_spokes"})
# Every rank keeps a description of each cylinder, and windows onto it.
_CYLINDER_BYTES = 10_000


class SearchDriver(Driver):
    not_for_trees = (*Driver.not_for_trees, (_SPOKES, NO_SPOKES))

    def prepare(self) -> None:
        """Refuse what our hub cannot honour, and give the host's driver what it insists on."""
        cfg = self.cfg
        if (count := cfg.excess_lagrangian_spokes) is not None:
            if count < 1:
                raise InputError("--excess-lagrangian-spokes must be at least 1")
            require_memory("--excess-lagrangian-spokes", count, _CYLINDER_BYTES)
            cfg.lagrangian = True
        self._check_flags()
        self._is_ef = cfg.EF
        if cfg.EF and hasattr(self.model, "ef_dict_callback"):
            self.options = options_after_callback(cfg, self.model, self.source.names, self.options)
        if cfg.excess_report is not None:
            self.options = self.options.for_report(self.command)
        open_backend(self.options.solver_name, self.options.solver_options).close()
        self.note_unused_rho()
        for spoke in filter(cfg.get, SPOKE_MODULES):
            import_quietly(f"mpisppy.cylinders.{SPOKE_MODULES[spoke]}")
        if haveMPI:
            import_quietly("mpisppy.cylinders.hub")
        is_smps = isinstance(self.source, SmpsSource)
        needs_recourse = not is_smps or cfg.solution_base_name is not None
        self.job = Job(
            self.command,
            self.source,
            self.options,
            self.stop,
            needs_recourse,
            on_result=self.draft,
            build=self.build,
            attempt=self.outputs.attempt,
        )
        # The options hold these now, and the host must not act on them too.
        cfg.EF, cfg.scenarios_per_bundle, cfg.xhat_from_file = False, None, None
        cfg.cc_indicator_var = None
        cfg.default_rho = cfg.default_rho or 1.0
        cfg.max_solver_threads = self.options.threads

    @property
    def needs_wheel(self) -> bool:
        return bool(haveMPI) and self.command != "evaluate"

    def run_without_wheel(self) -> NoReturn:
        if not self._is_ef and hasattr(self.model, "hub_and_spoke_dict_callback"):
            self.note(
                "This run has no wheel, so the model's hub_and_spoke_dict_callback is unused."
            )
        divide_ranks([{}], len(self.source.names), is_stock=False)
        self._spin(LoneWheel(self.job, self.scenario_denouement))

    def hub_and_spoke_dict_callback(
        self, hub: dict[str, Any], spokes: list[dict[str, Any]], cfg: Any
    ) -> NoReturn:
        # mpi-sppy's cylinders cannot be imported without MPI.
        from .wheel.xhat_feed import KeepWindowsMoving

        job = self._after_the_models_callback(hub, spokes)
        hub.clear()
        hub.update(hub_dict(job, self.scenario_denouement))
        spokes[:] = [s for s in spokes if not _is_stock_lagrangian(s)]
        for spoke in spokes:
            cfg_vanilla.extension_adder(spoke, KeepWindowsMoving)
            make_stoppable(spoke, self.stop, self.prebuilt)
        has_stock_spokes = bool(spokes)
        if cfg.lagrangian:
            solver: dict[str, Any] = {}
            if cfg.lagrangian_solver_name is not None:
                solver = {"solver_name": cfg.lagrangian_solver_name, "solver_options": {}}
            if cfg.lagrangian_solver_options is not None:
                solver["solver_options"] = flags.solver_options(cfg.lagrangian_solver_options)
            count = cfg.excess_lagrangian_spokes or 1
            spokes += [spoke_dict(job, cfg.lagrangian_rank_ratio, **solver) for _ in range(count)]
        divide_ranks([hub, *spokes], len(self.source.names), has_stock_spokes)
        if MPI.COMM_WORLD.size == 1:
            # mpi-sppy's wheel would report on spokes that there are none of.
            self._spin(LoneWheel(job, self.scenario_denouement))
        self._spin(WheelSpinner(hub, spokes))

    def _spin(self, wheel: Any) -> NoReturn:
        wheel.spin()
        result = broadcast(MPI.COMM_WORLD, getattr(wheel.spcomm, "result", None))
        if wheel.on_hub():
            is_smps = isinstance(self.source, SmpsSource)
            writers = {"tree": self.source.write_solution} if is_smps else {}  # type: ignore[attr-defined]
            writers |= writers_of(self.model, WHEEL_WRITERS)
            writers |= writers_of(self.model, EF_WRITERS) if self._is_ef else {}
            with self.stop.phase(WRITING):
                write_solution_files(wheel.spcomm.opt, self.cfg, writers, self.outputs)
        self.conclude(result, wheel)

    def _after_the_models_callback(self, hub: dict[str, Any], spokes: list[dict[str, Any]]) -> Job:
        """The model's callback expects the host's dicts. Its gaps carry over to our hub."""
        if self._is_ef or not hasattr(self.model, "hub_and_spoke_dict_callback"):
            return self.job
        self.call_dict_callback(hub, spokes)
        if hub["opt_kwargs"].get("extensions") is not None:
            self.note("The model adds PH extensions, which run only with --excess-stock-hub.")
        if not self.cfg.lagrangian and any(map(_is_stock_lagrangian, spokes)):
            self.note("The model's Lagrangian spoke is left out; --lagrangian adds ours.")
        gaps = hub.get("hub_kwargs", {}).get("options", {})
        changed = {
            k: gaps[k] for k in ("rel_gap", "abs_gap") if gaps.get(k) not in (None, self.cfg[k])
        }
        return replace(self.job, options=replace(self.options, **changed))

    def _check_flags(self) -> None:
        cfg = self.cfg
        honoured = {*flags.HONOURED, *solution_files.FLAGS, *mmw.FLAGS, "default_rho"}
        honoured |= {"branching_factors"}
        honoured |= flags.HONOURED_FOR_EF if cfg.EF else set()
        honoured |= mmw.SOLVER_FLAGS if self.wants_mmw else set()
        for spoke, its_flags in _SPOKE_FLAGS.items():
            honoured |= {spoke, *its_flags}
            if not cfg[spoke]:
                self.refuse(its_flags, f"this needs --{spoke}")
        self.refuse(flags.HONOURED_FOR_EF - honoured, "this needs --EF")
        reason = "the excess-probability search cannot honour this"
        if not cfg.EF:
            reason += "; mpi-sppy's own algorithms run with --excess-stock-hub"
        self.refuse(flags.host_flag_names() - honoured, reason)
        if cfg.EF or self.command == "evaluate":
            self.refuse(_SPOKES, f"{'--EF' if cfg.EF else 'evaluate'} has no spokes")
        if not haveMPI:
            self.refuse(_SPOKES, "spokes need MPI; install this package's `mpi` or `mpich` extra")
        if self.command == "frontier":
            self.refuse(solution_files.FLAGS, "a frontier has many solutions; use --excess-csv")


def _is_stock_lagrangian(spoke: dict[str, Any]) -> bool:
    return bool(spoke["spoke_class"].__name__ == "LagrangianOuterBound")
