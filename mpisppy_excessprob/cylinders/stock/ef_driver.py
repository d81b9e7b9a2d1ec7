"""generic_cylinders with mpi-sppy's own ExtensiveForm, for the hooks and flags that need it."""

import math
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pyomo.environ as pyo
from mpisppy import MPI, global_toc
from mpisppy.extensions.extension import EFExtension
from mpisppy.utils import sputils

from ...base.errors import InputError
from ...base.stop import Stopped
from ...inputs.compile import mend_probabilities
from ...inputs.indicator import Indicated, add_indicator, switched_off
from ...inputs.pyomo_source import create_scenario
from ...report.progress import heartbeat
from ...results.records import ChanceConstraint, Result
from ...solvers.big_m import is_unproved, m_from_mean
from ...solvers.dialects import dialect_of
from ...tasks.job import stopped_early
from ...tasks.tree.session import NO_CHANCE
from .. import flags, mmw, solution_files
from .coupling import LIMIT_ROW, has_our_objective, is_coupled, marks_of
from .driver import ALGORITHM, EF_FLAGS, StockDriver
from .result import bound_of, opt_result
from .tree import HostTree
from .watch import interrupting, with_time_limit

_HONOURED = {
    *flags.HONOURED,
    *flags.HONOURED_FOR_EF,
    *EF_FLAGS,
    *solution_files.FLAGS,
    *mmw.FLAGS,
    *("branching_factors", "default_rho", "turn_off_names_check"),
    "write_scenario_lp_mps_files_dir",
}
# The rest of the gap is for the tie margin and the solver's tolerances.
_SHARE_OF_GAP = 0.9
_COUPLED = "that judges each scenario alone, and this extensive form has rows across them"


class StockEfDriver(StockDriver):
    not_for_trees = (*StockDriver.not_for_trees, (flags.FOR_CHANCE, NO_CHANCE))

    def prepare(self) -> None:
        super().prepare()
        cfg = self.cfg
        self.refuse(flags.host_flag_names() - _HONOURED, "mpi-sppy's ExtensiveForm ignores this")
        if MPI.COMM_WORLD.size > 1:
            raise InputError("mpi-sppy's ExtensiveForm runs on one rank; leave out mpiexec")
        self.note_unused_rho()
        cfg.EF_solver_name = self.options.solver_name
        if cfg.cc_indicator_var is not None:
            cfg.cc_alpha = self.options.cc_alpha
        self._is_coupled = False

    def scenario_creator(self, name: str, **keywords: Any) -> Any:
        """M is settled just before the solve, when it is known what else the model holds."""
        if self.cfg.write_scenario_lp_mps_files_dir is not None:
            return super().scenario_creator(name, **keywords)
        scenario = create_scenario(self.model.scenario_creator, name, keywords)
        add_indicator(scenario, name, self.risk, self.options.big_m)
        if (indicator := self.cfg.cc_indicator_var) is not None:
            self._check_chance_indicator(scenario.find_component(indicator), name)
        return scenario

    def ef_dict_callback(self, ef_dict: dict[str, Any], cfg: Any) -> None:
        driver = self
        ef_dict["solver_options"] = self._solver_options()
        if hasattr(self.model, "ef_dict_callback"):
            self.model.ef_dict_callback(ef_dict, cfg)

        class Supervised(ef_dict["extensions"] or EFExtension):  # type: ignore[misc]
            def __init__(self, ef: Any, **keywords: Any) -> None:
                self._supervised = ef
                super().__init__(ef, **keywords)

            def pre_solve(self) -> NoReturn:
                super().pre_solve()
                driver._run(self._supervised, ef_dict["solver_options"])

        ef_dict["extensions"] = Supervised

        def mend(models: list[Any]) -> None:
            mend_probabilities(models)
            paths = [[node.name for node in model._mpisppy_node_list[1:]] for model in models]
            if any(paths):
                by_name = dict(zip(ef_dict["all_scenario_names"], paths, strict=True))
                ef_dict.update(HostTree(by_name, [1.0] * len(paths)).keywords)

        ef_dict["scenario_creator"] = self.prebuilt(ef_dict, mend)

    def _solver_options(self) -> dict[str, Any]:
        options = self.options
        dialect = dialect_of(options.solver_name)
        ours = {dialect.gap: _SHARE_OF_GAP * options.rel_gap}
        ours |= {dialect.threads: options.threads} if "max_solver_threads" in self.given else {}
        own = sputils.translate_solver_options(dict(options.solver_options), options.solver_name)
        return dialect.safe_options() | {name: v for name, v in ours.items() if name} | own

    def _check_chance_indicator(self, variable: Any, scenario: str) -> None:
        flag = f"--cc-indicator-var {self.cfg.cc_indicator_var}"
        if getattr(variable, "ctype", None) is not pyo.Var:
            raise InputError(f"{flag}: scenario {scenario} has no such variable")
        parts = variable.values() if variable.is_indexed() else [variable]
        if not all(part.is_binary() for part in parts):
            self.notes.append(f"{flag} is not binary, so this only relaxes a chance constraint.")

    def _run(self, ef: Any, solver_options: Any) -> NoReturn:
        """The rest of the host's steps, since its own solve cannot be stopped."""
        if not has_our_objective(ef):
            raise InputError(
                "the model's ef_dict_callback changes the extensive form's objective; change each "
                "scenario's objective in scenario_creator instead"
            )
        self._is_coupled = is_coupled(ef)
        if self._is_coupled:
            self.refuse({*mmw.FLAGS, "xhat_from_file"}, _COUPLED)
        try:
            self._settle_m(ef, solver_options)
            self.stop.check()
        except Stopped:
            self._end_stopped()
        self._add_limit(ef)
        results = self._solve(ef, solver_options)
        if not ef.tree_solution_available:
            self._end_unsolved(ef, results.solver.termination_condition)
        global_toc(f"EF objective: {ef.get_objective_value()}")
        bound = bound_of(ef, ef.extobject.post_solve(results) or results)
        with heartbeat("Evaluating the plan", True):
            result = opt_result(ef, bound, self.options, self.stop, self.stop.reason, True, True)
        if self.cfg.cc_indicator_var is not None and result.first_stage is not None:
            result = replace(result, chance_constraints=self._violations(ef, result))
        self.write_and_conclude(result, ef, ef, solution_files.EF_WRITERS)

    def _violations(self, ef: Any, result: Result) -> list[ChanceConstraint]:
        found: dict[str, list[str]] = {}
        for name, scenario in ef.local_scenarios.items():
            variable = scenario.find_component(self.cfg.cc_indicator_var)
            for part in variable.values() if variable.is_indexed() else [variable]:
                label = part.getname(fully_qualified=True, relative_to=scenario)
                found.setdefault(label, []).extend([name] * (part.value < 0.5))
        return [
            ChanceConstraint(
                indicator=label,
                alpha=self.cfg.cc_alpha,
                probability=math.fsum(result.probabilities[name] for name in names),
                giving_way=names,
            )
            for label, names in found.items()
        ]

    def _settle_m(self, ef: Any, solver_options: Any) -> None:
        marks, fallback = marks_of(ef), self.fallback_m
        if self._is_coupled and any(mark.needs_better_m() for mark in marks):
            fallback = self._m_from_best_mean(ef, marks, solver_options).__getitem__  # type: ignore[assignment]
        for mark in marks:
            mark.settle(fallback)

    def _m_from_best_mean(self, ef: Any, marks: list[Indicated], options: Any) -> dict[str, float]:
        """Without the indicators' rows, the extensive form gives a plan that bounds every cost."""
        with switched_off(*(mark.block.component("limit") for mark in marks)):
            results = self._solve(ef, options)
        self.stop.check()
        if results.solver.termination_condition == pyo.TerminationCondition.infeasible:
            self._end_infeasible()
        worst, risk = np.full(len(marks), math.inf), self.risk
        if ef.tree_solution_available:
            weights = np.array([mark.model._mpisppy_probability for mark in marks])
            costs = np.array([mark.sign * mark.present_cost() for mark in marks])
            probability = weights @ (costs > marks[0].limit)
            if risk.max_prob is None or probability <= risk.max_prob:
                greatest_mean = weights @ costs + risk.weight / risk.mean_weight * probability
                worst = m_from_mean(weights, np.array([m.floor() for m in marks]), greatest_mean)
        ef.tree_solution_available = ef.first_stage_solution_available = False
        return {mark.original.name: cost for mark, cost in zip(marks, worst, strict=True)}

    def _solve(self, ef: Any, solver_options: Any) -> Any:
        limited = with_time_limit(solver_options, ef.options["solver"], ef.solver, self.stop)
        try:
            with (
                self.stop.phase(ALGORITHM),
                interrupting(lambda: ef.solver, self.stop),
                heartbeat("Solving the extensive form", not self.cfg.tee_EF),
            ):
                results = ef.solve_extensive_form(limited, tee=self.cfg.tee_EF)
        except Exception:
            # The host fails on a solve that was cut off before its first solution.
            if not self.stop.is_urgent():
                raise
            self._end_stopped()
        if self.stop.is_urgent() and not ef.tree_solution_available:
            _load_interrupted(ef, results)
        return results

    def _add_limit(self, ef: Any) -> None:
        marks = marks_of(ef)
        probabilities = np.array([mark.model._mpisppy_probability for mark in marks])
        form = self.risk.goal(marks[0].sign, probabilities, 0.0, 0.0).form
        ef.ef.add_component(LIMIT_ROW, rows := pyo.ConstraintList())
        for row, most in zip(*form.aims()[0].limit_rows(), strict=True):
            parts = zip(probabilities.tolist(), marks, strict=True)
            rows.add(pyo.quicksum(p * mark.weighted(row) for p, mark in parts) <= most)

    def _end_unsolved(self, ef: Any, condition: Any) -> NoReturn:
        if self.stop.reason is not None:
            self._end_stopped()
        causes = "--excess-big-m cuts it off, or the solver stopped early"
        if not self._is_coupled:
            self.end_without_solution(f"the extensive form gave none: a given {causes}")
        rows = [mark for mark in marks_of(ef) if mark.has_row]
        is_sound = not any(is_unproved(m.used, m.proved) or m.is_hopeless() for m in rows)
        if condition == pyo.TerminationCondition.infeasible and is_sound:
            self._end_infeasible()
        raise InputError(
            f"the extensive form gave no solution ({condition}); if it has one, {causes}"
        )

    def _end_stopped(self) -> NoReturn:
        text = "the run was stopped before the extensive form had a solution"
        self.conclude(stopped_early(self.command, self.options, self.stop, text))

    def _end_infeasible(self) -> NoReturn:
        text = "the extensive form has no solution with its chance constraint or added rows"
        result = stopped_early(self.command, self.options, self.stop, text)
        self.conclude(replace(result, status="infeasible"))


def _load_interrupted(ef: Any, results: Any) -> None:
    """Pyomo has no status for an interrupted HiGHS, so the host passes over its solution."""
    is_unknown = results.solver.termination_condition == pyo.TerminationCondition.unknown
    if is_unknown and len(results.solution) > 0:
        results.solver.status = pyo.SolverStatus.ok
        ef.ef.solutions.load_from(results)
        ef.tree_solution_available = ef.first_stage_solution_available = True
