"""One cylinder's search, set up on all of its ranks."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from ..base.arrays import Floats
from ..base.collective import broadcast, collectively, gather
from ..base.meter import Meter
from ..base.parts import PartLedger
from ..base.scenario import Named, Scenario
from ..base.stop import Stop
from ..parallel.cores import default_workers, one_blas_thread
from ..parallel.ranks import Ranks
from ..parallel.workers import LANES, Workers
from ..problem.assembly import assemble
from ..problem.bundles import Bundles
from ..problem.dearest import ColumnNamer
from ..recourse.columns import ColumnPool
from ..recourse.evaluator import Evaluator, Point
from ..recourse.local import LocalScenarios
from ..results.options import Options
from ..risk.chance import ChanceGoal
from ..risk.goal import Goal
from ..risk.preference import Risk
from ..search.candidates import Candidates
from ..search.known_optimum import KnownOptimum
from ..search.protocols import Strategy
from ..search.saved import Arrays
from ..search.search import Search
from ..search.state import SearchState
from ..separators import separators, tightenings
from ..solvers import Solver, open_backend
from ..strategy.assembling import check_without, strategy_for
from ..strategy.supplies import Supplies

Returned = TypeVar("Returned")
_NAMED = "named"
_ACCOUNTS = ("subproblems", "master", "evaluation", "communication")


class Session:
    """Creating one is collective, and so are `run` and `close`. `scenarios` are this rank's own."""

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        comm: Any,
        options: Options,
        stop: Stop,
        accounts: Solver | None = None,
    ) -> None:
        """One that works for another counts its work and time on that one's `accounts`."""
        self.options, self.stop, self.comm = options, stop, comm
        self.notes: list[str] = []
        self.supplementary = scenarios[0].supplementary if scenarios else frozenset()
        self._started = time.monotonic()
        check_without(options.parts_left_out)
        backend = open_backend(options.solver_name, options.solver_options, options.threads)
        accounts = accounts or Solver(backend, Meter(stop, PartLedger(options.parts_left_out)))
        self.solver = solver = replace(accounts, backend=backend)
        threads = getattr(backend, "threads", options.threads)
        self._own_solver = replace(solver, backend=open_backend("highs", {}, threads))
        # Each of a solver's own threads takes a core too.
        count = options.workers or min(len(scenarios), default_workers(max(1, int(threads))))
        self._workers = workers = Workers(solver, count, is_required=options.workers is not None)
        if (options.workers or 0) > LANES:
            self.note(f"A rank uses at most {LANES} workers; for more cores, add ranks.")
        # As given. The search has every first stage in the order of the first scenario's.
        self.scenarios = {scenario.name: scenario for scenario in scenarios}
        self.with_names: Callable[[Scenario], Named] = Scenario.by_position
        self.name_of: ColumnNamer | None = None
        orders = gather(comm, [scenario.first_stage_names for scenario in scenarios[:1]])
        order: tuple[str, ...] = next((names for part in orders for names in part), ())
        scenarios = [scenario.in_order(order) for scenario in scenarios]
        with stop.overtime():
            self.problem, programs = assemble(scenarios, comm, self._own_solver)
        problem = self.problem
        self.bundles = Bundles(problem.probabilities, options.scenarios_per_bundle)
        families = tightenings(problem, solver.meter)
        self.local = LocalScenarios(
            problem, programs, self.bundles, comm, solver, workers, families
        )
        self.ranks = Ranks(self.local, comm)
        self.ranks.collectives[_NAMED] = self._named
        self.evaluator = Evaluator(problem, self.ranks, solver.meter)
        self.evaluator.separators = separators(self.evaluator)
        self.columns = ColumnPool(self.bundles, problem.first.size)
        self.make_strategy: Callable[[Supplies], Strategy] = partial(
            strategy_for, method=options.method
        )
        self.begin()

    def begin(self) -> None:
        """With a search that knows no plan and no bound."""
        options, solver = self.options, self.solver
        self.state = SearchState(self.problem, self.goal(Risk()))
        self.candidates = self._candidates()
        # From runs with other objectives.
        self.earlier_plans: list[Point] = []
        self.earlier_work = 0.0
        self._judged_for: Any = None
        self.optimum: KnownOptimum | None = None
        self.search = Search(self.state, self.candidates, solver, self._strategy, self.note)
        self.search.node_limit, self.search.stall_limit = options.node_limit, options.stall_limit

    @property
    def big_m(self) -> float | None:
        """The user's M, in the search's costs."""
        return None if self.options.big_m is None else self.problem.factor * self.options.big_m

    @property
    def is_discrete(self) -> bool:
        """Whether all that is decided before the last stage is integer."""
        return self.problem.first.is_discrete

    def goal(self, risk: Risk) -> Goal:
        problem, options = self.problem, self.options
        goal = risk.goal(problem.factor, problem.probabilities, options.rel_gap, options.abs_gap)
        if not problem.has_chance:
            return goal
        return ChanceGoal.of(goal, len(problem.patterns.names), options.cc_alpha)

    def offer_earlier_plans(self, goal: Goal) -> None:
        """The incumbent keeps the efficient ones while only a weight or its own limit changes."""
        judged_for, incumbent = (goal.measure, goal.limited(None).limits), self.state.incumbent
        if self.earlier_plans and judged_for != self._judged_for:
            self._judged_for = judged_for
            incumbent.aim(goal)
            for plan in self.earlier_plans:
                incumbent.offer(plan)

    def run(self, task: Callable[[], Returned]) -> Returned:
        """The first rank does the task while the others serve it. All get its outcome."""
        outcome: Any = None
        error: Exception | None = None
        with one_blas_thread():
            if not self.ranks.is_leader:
                self.ranks.serve()
            elif self.ranks.size == 1:
                return task()
            else:
                try:
                    outcome = task()
                except Exception as raised:
                    error = raised
                self.ranks.dismiss()
        outcome, shared_error = broadcast(self.comm, (outcome, error))
        if shared_error is not None:
            raise error or shared_error
        return outcome

    def close(self) -> None:
        self.ranks.close()
        self._workers.close()
        self.solver.backend.close()
        self._own_solver.backend.close()

    def note(self, text: str) -> None:
        """Something that qualifies the result: for the log, and for the result's message."""
        if text not in self.notes:
            self.notes.append(text)

    def named(self, x: Floats) -> dict[str, float]:
        return dict(zip(self.problem.first_stage_names, x.tolist(), strict=True))

    def later_stages(self, x: Floats) -> dict[str, dict[str, float]]:
        return {}

    def nested_searches(self) -> Arrays:
        """The state of the sessions that have worked for this one."""
        return {}

    def take_nested_searches(self, arrays: Arrays) -> None:
        pass

    def named_programs(self, names: Sequence[str]) -> list[Named]:
        """On the first rank, while the others serve it. They are in the model's units."""
        return self.ranks.together(_NAMED, names)

    def by_scenario(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.problem.names, values.tolist(), strict=True))

    def in_model_units(self, cost: Any) -> Any:
        return cost / self.problem.factor + 0.0

    def facts(self) -> dict[str, Any]:
        """The fields that every result has."""
        solver = self.solver
        seconds = {account: solver.seconds.get(account, 0.0) for account in _ACCOUNTS}
        seconds["python"] = max(0.0, time.monotonic() - self._started - sum(seconds.values()))
        return {
            "nodes": self.state.nodes,
            "solver_trouble": self.state.failure is not None,
            "seconds": self.stop.elapsed,
            "sense": "maximize" if self.problem.maximize else "minimize",
            "tolerance": self.options.tolerance,
            "probabilities": self.by_scenario(self.problem.probabilities),
            "time": seconds,
            "parts": [replace(own) for own in solver.meter.parts.statistics.values()],
            "counts": {name: int(count) for name, count in sorted(solver.counts.items()) if count},
        }

    def message(self, *texts: str | None) -> str | None:
        return "\n".join(text for text in (*texts, *self.notes) if text) or None

    def supplies(self) -> Supplies:
        return Supplies(
            self.state,
            self.candidates,
            self.bundles,
            self.columns,
            self.solver,
            self._own_solver,
            self.big_m,
            self.note,
            self.search.interlude,
            lambda: self.search.is_anyone_idle(),
            self.optimum,
            self.earlier_work,
        )

    def _named(self, names: Sequence[str]) -> list[Named]:
        own = [self.scenarios[name] for name in names if name in self.scenarios]
        found = collectively(self.comm, lambda: list(map(self.with_names, own)))
        return [named for part in gather(self.comm, found) for named in part]

    def _candidates(self) -> Candidates:
        return Candidates(self.evaluator, self.state.incumbent, self._own_solver)

    def _strategy(self) -> Strategy:
        return self.make_strategy(self.supplies())
