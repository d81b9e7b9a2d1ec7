"""generic_cylinders with mpi-sppy's own ExtensiveForm, for the hooks and flags that need it."""

import math
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from mpisppy import MPI
from mpisppy.extensions.extension import EFExtension
from mpisppy.utils import sputils

from ..base.errors import InputError
from ..solvers.generic import pyomo_option_names
from .stock_driver import StockDriver
from .stock_result import opt_result, original_models


class StockEfDriver(StockDriver):
    def prepare(self) -> None:
        super().prepare()
        self.cfg.EF_solver_name = self.options.solver_name
        self._bound: float | None = None
        if MPI.COMM_WORLD.size > 1:
            raise InputError("mpi-sppy's ExtensiveForm runs on one rank; leave out mpiexec")

    def ef_dict_callback(self, ef_dict: dict[str, Any], cfg: Any) -> None:
        options, driver = self.options, self
        gap, seconds, _ = pyomo_option_names(options.solver_name)
        own = sputils.translate_solver_options(dict(options.solver_options), options.solver_name)
        ef_dict["solver_options"] = ({gap: 0.9 * options.rel_gap} if gap else {}) | own
        if hasattr(self.model, "ef_dict_callback"):
            self.model.ef_dict_callback(ef_dict, cfg)

        class WithBound(ef_dict["extensions"] or EFExtension):  # type: ignore[misc]
            def pre_solve(self) -> None:
                driver._add_limit(self.ef)
                if seconds and options.time_limit is not None:
                    left = max(1, math.ceil(driver.stop.seconds_left()))
                    ef_dict["solver_options"].setdefault(seconds, left)
                super().pre_solve()

            def post_solve(self, results: Any) -> Any:
                driver._take_bound(self.ef, results)
                return super().post_solve(results)

        ef_dict["extensions"] = WithBound

    def custom_writer(self, ef: Any, cfg: Any) -> None:
        self.stop.pulse()
        options = replace(self.options, scenarios_per_bundle=1)
        result = opt_result(ef, self._bound, options, self.stop, self.stop.reason)
        self.write(result)
        self.conclude(result, ef)

    def _add_limit(self, ef: Any) -> None:
        if (limit := self.options.max_prob) is not None:
            risk = sum(m._mpisppy_probability * m._excess_theta[0] for m in original_models(ef))
            ef.ef.excess_limit = pyo.Constraint(expr=1e3 * risk <= 1e3 * limit + 1e-7)

    def _take_bound(self, ef: Any, results: Any) -> None:
        if not ef.tree_solution_available:
            self.end_without_solution(
                "the extensive form gave none: a given --excess-big-m cuts it off, or the solver "
                "stopped early"
            )
        problem = results.problem
        self._bound = problem.lower_bound if ef.is_minimizing else problem.upper_bound
