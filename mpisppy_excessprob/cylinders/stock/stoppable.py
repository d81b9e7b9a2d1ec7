"""Subclasses of mpi-sppy's cylinders and algorithms that heed a stop between and within solves."""

from collections.abc import Callable
from typing import Any

from ...base import host
from ...base.stop import Stop, Stopped
from ...solvers.dialects import dialect_of
from .coupling import refuse_added_rows
from .watch import interrupting, with_time_limit

# Builds the scenarios from an algorithm's keywords, and returns a creator that hands them out.
Prebuild = Callable[[dict[str, Any]], Callable[..., Any]]


def make_stoppable(cylinder: dict[str, Any], stop: Stop, prebuild: Prebuild) -> None:
    key = "hub_class" if "hub_class" in cylinder else "spoke_class"
    mixins = (_StoppableHub,) if key == "hub_class" else (_StoppableCylinder,)
    cylinder[key] = host.mixed(mixins, cylinder[key], stop=stop)
    cylinder["opt_class"] = host.mixed(
        (_StoppableOpt, host.FreshBounds),
        cylinder["opt_class"],
        stop=stop,
        prebuild=staticmethod(prebuild),
    )


class _StoppableOpt:
    """A cylinder's ranks must leave together, so each skips its solves until the loop's end."""

    stop: Stop
    prebuild: Any
    running_solver: Any = None
    _is_in_loop = _has_looped = False

    def __init__(self: Any, **keywords: Any) -> None:
        super().__init__(**keywords | {"scenario_creator": self.prebuild(keywords)})

    def solve_loop(self: Any, *arguments: Any, **keywords: Any) -> Any:
        if not self._has_looped:
            refuse_added_rows(self)
        self._is_in_loop = self._has_looped = True
        try:
            outcome = super().solve_loop(*arguments, **keywords)  # type: ignore[misc]
        finally:
            self._is_in_loop = False
        if self.allreduce_or(self.stop.is_urgent()):
            raise Stopped
        return outcome

    def solve_one(self: Any, options: Any, name: str, model: Any, *more: Any, **named: Any) -> Any:
        solve = super().solve_one  # type: ignore[misc]
        if not self._is_in_loop and self.n_proc > 1:
            # FWPH's own loop has no point at which its ranks could agree to leave.
            return solve(options, name, model, *more, **named)
        seconds = 0.0
        if not self.stop.is_urgent():
            self.running_solver = solver = host.solver_of(model)
            solver_name = self.options["solver_name"]
            options = dialect_of(solver_name).safe_options() | dict(options or {})
            options = with_time_limit(options, solver_name, solver, self.stop)
            try:
                seconds = solve(options, name, model, *more, **named)
            except Exception:
                # The host fails on a solve that was cut off before its first solution.
                if not self.stop.is_urgent():
                    raise
            finally:
                self.running_solver = None
        if self.n_proc == 1 and self.stop.is_urgent():
            raise Stopped
        return seconds


class _StoppableCylinder:
    stop: Stop
    _was_cut_short = False

    def main(self: Any) -> None:
        try:
            with interrupting(lambda: self.opt.running_solver, self.stop):
                super().main()  # type: ignore[misc]
        except Stopped:
            self._was_cut_short = True
            host.restore_first_stage_lists(self.opt)

    def finalize(self: Any) -> Any:
        """The host's last steps read a solution from every scenario."""
        return None if self._was_cut_short else super().finalize()  # type: ignore[misc]


class _StoppableHub(_StoppableCylinder):
    def is_converged(self: Any, *arguments: Any, **keywords: Any) -> bool:
        converged = super().is_converged(*arguments, **keywords)  # type: ignore[misc]
        return bool(self.opt.allreduce_or(self.stop.is_urgent()) or converged)
