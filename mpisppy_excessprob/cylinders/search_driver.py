"""generic_cylinders with our hub: it builds a PH wheel, and this swaps the cylinders."""

from dataclasses import replace
from typing import Any

from mpisppy import MPI, global_toc, haveMPI
from mpisppy.generic.decomp import _write_solutions
from mpisppy.utils import cfg_vanilla

from ..base.errors import InputError
from ..inputs.smps_source import SmpsSource
from ..solvers import open_backend
from . import flags, mmw
from .dicts import hub_dict, spoke_dict
from .driver import EF_HOOKS, SOLUTION_FLAGS, Driver
from .host import SPOKE_MODULES, import_quietly
from .lone_wheel import LoneWheel
from .ranks import divide_ranks
from .scenarios import Job

_SPOKE_FLAGS = {
    "lagrangian": {"lagrangian_rank_ratio", "lagrangian_solver_name", "lagrangian_solver_options"},
    "xhatshuffle": {"xhatshuffle_rank_ratio", "xhatshuffle_iter_step", "add_reversed_shuffle"},
    "xhatxbar": {"xhatxbar_rank_ratio", "rounding_bias"},
}


class SearchDriver(Driver):
    def prepare(self) -> None:
        """Refuse what our hub cannot honour, and give the host's driver what it insists on."""
        cfg = self.cfg
        if cfg.excess_lagrangian_spokes is not None:
            if cfg.excess_lagrangian_spokes < 1:
                raise InputError("--excess-lagrangian-spokes must be at least 1")
            cfg.lagrangian = True
        self._check_flags()
        open_backend(self.options.solver_name, self.options.solver_options).close()
        if "default_rho" in self.given:
            global_toc("Note: --default-rho is PH's penalty, and no PH runs here")
        if cfg.EF and any(hasattr(self.model, hook) for hook in EF_HOOKS[:-1]):
            global_toc(
                "Note: this run builds no ExtensiveForm, so the model's EF hooks are not called"
            )
        for spoke in filter(cfg.get, SPOKE_MODULES):
            import_quietly(f"mpisppy.cylinders.{SPOKE_MODULES[spoke]}")
        if haveMPI:
            import_quietly("mpisppy.cylinders.hub")
        is_smps = isinstance(self.source, SmpsSource)
        self.write_solutions_from_arrays()
        needs_recourse = not is_smps or cfg.solution_base_name is not None
        self.job = Job(
            self.command, self.source, self.options, self.stop, needs_recourse, self.outputs.write
        )
        # The options hold these now, and the host must not act on them too.
        cfg.EF, cfg.scenarios_per_bundle, cfg.xhat_from_file = False, None, None
        cfg.default_rho = cfg.default_rho or 1.0
        cfg.max_solver_threads = self.options.threads
        if cfg.EF_solver_name is None:
            cfg.EF_solver_name = cfg.solver_name

    @property
    def needs_wheel(self) -> bool:
        return bool(haveMPI) and self.command != "evaluate"

    def run_without_wheel(self) -> None:
        divide_ranks([{}], len(self.source.names), is_stock=False)
        wheel = LoneWheel(self.job, self.scenario_denouement)
        wheel.spin()
        _write_solutions(wheel, self, self.cfg)

    def hub_and_spoke_dict_callback(
        self, hub: dict[str, Any], spokes: list[dict[str, Any]], cfg: Any
    ) -> None:
        # mpi-sppy's cylinders cannot be imported without MPI.
        from .xhat_feed import KeepWindowsMoving

        job = self._after_the_models_callback(hub, spokes)
        hub.clear()
        hub.update(hub_dict(job, self.scenario_denouement))
        spokes[:] = [s for s in spokes if s["spoke_class"].__name__ != "LagrangianOuterBound"]
        for spoke in spokes:
            cfg_vanilla.extension_adder(spoke, KeepWindowsMoving)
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

    def custom_writer(self, wheel: Any, cfg: Any) -> None:
        self.conclude(MPI.COMM_WORLD.bcast(getattr(wheel.spcomm, "result", None)), wheel)

    def _after_the_models_callback(self, hub: dict[str, Any], spokes: list[dict[str, Any]]) -> Job:
        """The model's callback expects the host's dicts. Its gaps carry over to our hub."""
        if not hasattr(self.model, "hub_and_spoke_dict_callback"):
            return self.job
        self.model.hub_and_spoke_dict_callback(hub, spokes, self.cfg)
        if hub["opt_kwargs"].get("extensions") is not None:
            global_toc("Note: the model adds PH extensions, which run only with --excess-stock-hub")
        gaps = hub.get("hub_kwargs", {}).get("options", {})
        changed = {
            k: gaps[k] for k in ("rel_gap", "abs_gap") if gaps.get(k) not in (None, self.cfg[k])
        }
        return replace(self.job, options=replace(self.options, **changed))

    def _check_flags(self) -> None:
        cfg = self.cfg
        honoured = {*flags.HONOURED, *SOLUTION_FLAGS, *mmw.FLAGS, "default_rho"}
        honoured |= {"branching_factors"}
        honoured |= flags.HONOURED_FOR_EF if cfg.EF else set()
        honoured |= {"EF_solver_name"} if self.wants_mmw else set()
        for spoke, its_flags in _SPOKE_FLAGS.items():
            honoured |= {spoke, *its_flags}
            if not cfg[spoke]:
                self.refuse(its_flags, f"this needs --{spoke}")
        self.refuse(flags.HONOURED_FOR_EF - honoured, "this needs --EF")
        reason = "the excess-probability search cannot honour this"
        if not cfg.EF:
            reason += "; mpi-sppy's own algorithms run with --excess-stock-hub"
        self.refuse(flags.host_flag_names() - honoured, reason)
        spokes = {*_SPOKE_FLAGS, "excess_lagrangian_spokes"}
        if cfg.EF or self.command == "evaluate":
            self.refuse(spokes, f"{'--EF' if cfg.EF else 'evaluate'} has no spokes")
        if not haveMPI:
            self.refuse(spokes, "spokes need MPI; install this package's `mpi` or `mpich` extra")
        if self.command == "frontier":
            self.refuse(SOLUTION_FLAGS, "a frontier has many solutions; use --excess-csv")
