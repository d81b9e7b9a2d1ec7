"""One cylinder's search, set up on all of its ranks."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from ..base.arrays import Floats
from ..base.options import Options
from ..base.scenario import Scenario
from ..base.stop import Stop
from ..risk.preference import Risk
from ..search.algorithm import Search
from ..search.context import RUNGS, Context, Settings
from ..search.goal import Goal
from ..search.groups import Groups
from ..search.problem import assemble
from ..search.share import Share
from ..search.team import Team
from ..solvers import Solver, open_backend

Outcome = TypeVar("Outcome")
_ACCOUNTS = ("subproblems", "master", "evaluation", "communication")


class Session:
    """Creating one is collective, and so is `run`. `scenarios` are this rank's own."""

    def __init__(
        self, scenarios: Sequence[Scenario], comm: Any, options: Options, stop: Stop
    ) -> None:
        self.options, self.stop, self.comm = options, stop, comm
        self._started = time.monotonic()
        solver = Solver(
            open_backend(options.solver_name, options.solver_options, options.threads), stop
        )
        threads = getattr(solver.backend, "threads", options.threads)
        masters = replace(solver, backend=open_backend("highs", {}, threads))
        with stop.overtime():
            self.problem, programs = assemble(scenarios, comm, masters)
        groups = Groups(self.problem.probabilities, options.scenarios_per_bundle)
        self.share = Share(self.problem, programs, groups, comm, solver)
        self.team = Team(self.problem, self.share, comm, solver)
        settings = Settings(
            rungs=RUNGS if options.method == "auto" else frozenset({options.method}),
            big_m=None if options.big_m is None else self.problem.factor * options.big_m,
            node_limit=options.node_limit,
            stall_limit=options.stall_limit,
        )
        goal = self.goal(Risk(0.0))
        self.context = Context(self.problem, groups, self.team, solver, masters, settings, goal)
        self.search = Search(self.context)

    def goal(self, risk: Risk) -> Goal:
        return self.problem.goal(risk, self.options.rel_gap, self.options.abs_gap)

    def run(self, task: Callable[[], Outcome]) -> Outcome:
        """The first rank does the task while the others serve it. All get its outcome."""
        outcome: Any = None
        error: Exception | None = None
        with threadpool_limits(1):
            if not self.team.is_leader:
                self.team.serve()
            elif self.team.size == 1:
                return task()
            else:
                try:
                    outcome = task()
                except Exception as raised:
                    error = raised
                self.team.dismiss()
        outcome, shared_error = self.comm.bcast((outcome, error))
        if shared_error is not None:
            raise error or shared_error
        return outcome

    def close(self) -> None:
        self.context.solver.backend.close()
        self.context.masters.backend.close()

    def named(self, x: Floats) -> dict[str, float]:
        return dict(zip(self.problem.first_stage_names, x.tolist(), strict=True))

    def by_scenario(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.problem.names, values.tolist(), strict=True))

    def in_model_units(self, cost: Any) -> Any:
        return cost / self.problem.factor + 0.0

    def facts(self) -> dict[str, Any]:
        """The fields that every result has."""
        solver = self.context.solver
        seconds = {account: solver.seconds.get(account, 0.0) for account in _ACCOUNTS}
        seconds["python"] = max(0.0, time.monotonic() - self._started - sum(seconds.values()))
        return {
            "nodes": self.search.nodes,
            "solver_trouble": self.search.failure is not None,
            "seconds": self.stop.elapsed,
            "sense": "maximize" if self.problem.maximize else "minimize",
            "tolerance": self.options.tolerance,
            "probabilities": self.by_scenario(self.problem.probabilities),
            "time": seconds,
            "counts": {name: int(count) for name, count in sorted(solver.counts.items())},
        }

    def message(self, *texts: str | None) -> str | None:
        parts = [text for text in (*texts, *self.context.notes) if text]
        return "\n".join(parts) or None
