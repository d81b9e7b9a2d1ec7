"""What generic_cylinders takes for the model module: the user's model, with our hooks in front.

A driver ends the process in `conclude`, so the host never writes a solution of its own.
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NoReturn

from mpisppy import MPI, global_toc

from ..base.collective import gather
from ..base.errors import InputError
from ..base.host import scenarios_in
from ..base.scenario import Scenario
from ..base.stop import Stop
from ..inputs.indicator import add_indicator
from ..inputs.pyomo_source import create_scenario
from ..inputs.source import Source, own_share
from ..report.outputs import Outputs
from ..report.summary import with_message
from ..results.options import Options
from ..results.records import Frontier, Result
from ..risk.preference import Risk
from ..tasks.building import BUILDING, Item, build, unfinished
from ..tasks.job import check_request, stopped_early, with_all_seconds, with_heading
from ..tasks.tree.session import NO_FRESH_PATHS, refusal
from . import mmw
from .failure import FAILURE, NO_SOLUTION, end_process, wait_for_other_ranks
from .flags import as_flag, command_of, given, model_name


class Driver:
    # Flags, and why a multistage model cannot have them.
    not_for_trees: tuple[tuple[frozenset[str], str], ...] = (
        (frozenset(mmw.FLAGS), NO_FRESH_PATHS),
    )

    def __init__(self, cfg: Any, model: Any, source: Source, options: Options, stop: Stop) -> None:
        self.cfg, self.model, self.source = cfg, model, source
        self.command, self.options, self.stop = command_of(cfg), options, stop
        self.given = given(cfg)
        self.notes: list[str] = []
        self.outputs = Outputs(
            cfg.excess_result, cfg.excess_csv, cfg.excess_plot, cfg.excess_report
        )
        self.outputs.outlive_standard_output()
        self.outputs.check(
            self.command, cfg.solution_base_name, cfg.write_xhat_file, options.checkpoint
        )
        check_request(options)
        self.wants_mmw = model is not None and mmw.check_request(cfg, model, source.names)
        if (
            self.command == "frontier"
            or options.has_limits
            or options.cc_indicator_var is not None
            or not options.kind.is_additive
        ):
            self.refuse(mmw.FLAGS, "the MMW interval needs one objective that is an expectation")
        if not cfg.EF and hasattr(model, "ef_dict_callback"):
            self.note("The model's ef_dict_callback, and any row that it adds, needs --EF.")

    def __getattr__(self, name: str) -> Any:
        """Every hook that is not ours is the model's."""
        return getattr(self.__dict__["model"], name)

    def scenario_denouement(self, rank: int, name: str, scenario: Any) -> None:
        if hasattr(self.model, "scenario_denouement"):
            with self.outputs.attempt("the model's scenario_denouement"):
                self.model.scenario_denouement(rank, name, scenario)

    def big_m_scenario(self, name: str, fallback_m: Any = None, **keywords: Any) -> Any:
        scenario = create_scenario(self.model.scenario_creator, name, keywords)
        add_indicator(scenario, name, self.risk, self.options.big_m).settle(fallback_m)
        return scenario

    @property
    def risk(self) -> Risk:
        return Risk.of(self.options, self.options.threshold)

    def refuse(self, flags: set[str] | frozenset[str], reason: str) -> None:
        if refused := sorted(self.given & flags):
            raise InputError(f"{', '.join(map(as_flag, refused))}: {reason}")

    def note(self, text: str) -> None:
        """For the log now, and for the result's message."""
        self.notes.append(text)
        global_toc(f"Note: {text}")

    def note_unused_rho(self) -> None:
        if "default_rho" in self.given:
            self.note("--default-rho is PH's penalty, and no PH runs here.")

    def call_dict_callback(self, hub: dict[str, Any], spokes: list[dict[str, Any]]) -> None:
        if hasattr(self.model, "hub_and_spoke_dict_callback"):
            for text in self.model.hub_and_spoke_dict_callback(hub, spokes, self.cfg):
                self.note(text)

    def build(self, names: Sequence[str], create: Callable[[str], Item]) -> list[Item]:
        """Collective over all ranks: this one's scenarios. A stop meanwhile ends the run."""
        with self.stop.phase(BUILDING):
            built = build(names, create, self.stop, log=True)
            text = unfinished(MPI.COMM_WORLD, len(built), len(names), self.stop)
        if text is not None:
            self.conclude(stopped_early(self.command, self.options, self.stop, text))
        if any(gather(MPI.COMM_WORLD, any(map(_has_later_nodes, built)))):
            for flags, reason in self.not_for_trees:
                if refused := sorted(self.given & flags):
                    raise refusal(", ".join(map(as_flag, refused)), reason)
        return built

    def prebuilt(
        self, settings: dict[str, Any], mend: Callable[[list[Any]], None] | None = None
    ) -> Callable[..., Any]:
        """Collective. A creator with this rank's scenarios ready: the host's loop cannot stop."""
        names = own_share(settings["all_scenario_names"], settings.get("mpicomm"))
        create, keywords = settings["scenario_creator"], settings.get("scenario_creator_kwargs")
        models = self.build(names, lambda name: create(name, **(keywords or {})))
        if mend is not None:
            mend(models)
        waiting = dict(zip(names, models, strict=True))
        return lambda name, **given: waiting.pop(name) if name in waiting else create(name, **given)

    def draft(self, result: Result | Frontier) -> None:
        """Save the result before any slower step, which the job might not survive."""
        if MPI.COMM_WORLD.rank == 0:
            self.outputs.draft(self._final(result))

    def conclude(self, result: Result | Frontier, solved: Any = None) -> NoReturn:
        """On every rank: the MMW interval, the outputs, the model's writer and the exit code."""
        world, outputs = MPI.COMM_WORLD, self.outputs
        has_plan = isinstance(result, Result) and result.has_plan
        has_solution = bool(result.points) if isinstance(result, Frontier) else has_plan
        if isinstance(result, Result) and has_plan and self.wants_mmw:
            with self.stop.phase("mmw"):
                result = mmw.with_gap_interval(
                    result, self.cfg, self.model, self.options, self.stop
                )
        if world.rank == 0:
            outputs.finish(self._final(result), self.cfg.verbose)
        world.Barrier()
        if has_plan and solved is not None and hasattr(self.model, "custom_writer"):
            with outputs.attempt("the model's custom_writer"):
                self.model.custom_writer(solved, self.cfg)
        sys.stdout.flush()
        wait_for_other_ranks(outputs.complaint([outputs.failures]))
        failures = gather(world, outputs.failures)
        if world.rank == 0 and (complaint := outputs.complaint(failures)):
            print(complaint, file=sys.stderr, flush=True)
        world.Barrier()
        if any(map(outputs.is_serious, failures)):
            end_process(FAILURE)
        if has_solution and result.status != "infeasible":
            end_process(0)
        end_process(FAILURE if result.solver_trouble else NO_SOLUTION)

    def _final(self, result: Result | Frontier) -> Result | Frontier:
        result = replace(result, model=model_name(self.cfg))
        result = with_heading(result, self.command, self.options)
        return with_all_seconds(with_message(result, *self.notes), self.stop)


def _has_later_nodes(built: Any) -> bool:
    if isinstance(built, Scenario):
        return bool(built.nodes)
    return any(len(getattr(model, "_mpisppy_node_list", ())) > 1 for model in scenarios_in(built))
