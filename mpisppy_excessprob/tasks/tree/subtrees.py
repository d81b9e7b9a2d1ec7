"""The risk-neutral two-stage problem over the root's subtrees, in a session of its own."""

import json
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.arrays import Floats
from ...base.collective import collectively
from ...base.scenario import Scenario
from ...base.stop import Stopped
from ...inputs.source import own_share
from ...problem.subtree import Reading, Subtree, Terms
from ...recourse.evaluator import Point
from ...recourse.leaves import Leaves
from ...recourse.local import LocalScenarios
from ...recourse.mips import MipEffort
from ...risk.preference import Risk
from ...search.saved import Arrays
from ...solvers import Outcome
from ..checkpoint import restore, snapshot
from ..session import Session
from .attempt import Attempt, Found, found_in

_SOLVE, _ETA = "subtrees", "excess.level"
# So many searches are kept, for a run that comes back to one of them.
_MOST_KEPT = 3
_OUTCOMES = {
    "optimal": Outcome.OPTIMAL,
    "infeasible": Outcome.INFEASIBLE,
    "unbounded": Outcome.UNBOUNDED,
}


class Subtrees:
    """Every rank has one, and builds its own share of the subtrees."""

    def __init__(self, session: Session, leaves: Leaves) -> None:
        self._session, self._leaves, self._tree = session, leaves, leaves.tree
        # The state of each search by its problem's hash, and the one that is under way.
        self._kept: dict[str, Arrays] = {}
        self._running: Session | None = None
        self._attempt: Attempt
        session.ranks.collectives[_SOLVE] = self._on_each_rank

    def solve(self, attempt: Attempt) -> Outcome:
        """On the first rank, while the others serve it."""
        self._attempt = attempt
        return self._session.ranks.together(_SOLVE, attempt.terms)  # type: ignore[no-any-return]

    def save(self) -> Arrays:
        if self._running is not None:
            self._keep(self._running)
        kept = self._kept.items()
        return {f"{_SOLVE}.{key}.{name}": array for key, own in kept for name, array in own.items()}

    def restore(self, arrays: Arrays) -> None:
        for label, array in arrays.items():
            if label.startswith(f"{_SOLVE}."):
                _, key, name = label.split(".")
                self._kept.setdefault(key, {})[name] = array

    def _on_each_rank(self, terms: Terms) -> Outcome | None:
        outer, started = self._session, time.perf_counter()
        try:
            with closing(self._inner_session(terms)) as inner:
                return inner.run(lambda: self._search(inner, self._attempt))
        except Exception:
            # The first rank has the same error, and the others must go on serving it.
            if outer.ranks.is_leader:
                raise
            return None
        finally:
            # `together` would count all of this as communication.
            seconds, spent = outer.solver.seconds, time.perf_counter() - started
            seconds["communication"] = seconds.get("communication", 0.0) - spent

    def _inner_session(self, terms: Terms) -> Session:
        outer, tree, scenarios, readers = self._session, self._tree, [], []
        root = outer.problem.first_stage_names + (_ETA,) * terms.form.has_eta

        def build() -> None:
            for name in own_share(list(tree.subtrees), outer.comm):
                masses = outer.problem.probabilities[members := tree.subtrees[name]]
                subtree = Subtree(tree, members, terms, masses / (masses.sum() or 1))
                scenarios.append(Scenario(name, float(masses.sum()), subtree.program, root))
                readers.append(subtree)

        collectively(outer.comm, build)
        inner = Session(scenarios, outer.comm, outer.options, outer.stop, outer.solver)
        inner.local.keeps_lp_solutions = True
        own = np.flatnonzero(np.isin(inner.problem.names, list(inner.scenarios))).tolist()
        for s, subtree in zip(own, readers, strict=True):
            inner.local.helper(_readers)[s] = partial(found_in, subtree, leaves=self._leaves)
        return inner

    def _search(self, inner: Session, attempt: Attempt) -> Outcome:
        outer, state, scale = attempt.session, inner.state, inner.problem.scale
        if (kept := self._kept.get(inner.problem.fingerprint)) is not None:
            restore(inner, json.loads(str(kept["header"])), kept)
        # The outer node counts as the inner search's first.
        earlier, counted = outer.state.nodes, max(1, state.nodes)
        limit, inner.search.stall_limit = outer.options.node_limit, outer.options.stall_limit
        inner.search.node_limit = None if limit is None else limit - earlier + state.nodes

        def note() -> None:
            outer.state.nodes = earlier + max(0, state.nodes - counted)
            if (best := state.incumbent.best) is not None:
                attempt.note(state.incumbent.value / scale, partial(self._found, inner, best))

        def pause() -> None:
            attempt.raise_bound(state.bound / scale)
            note()
            attempt.pause()

        inner.search.interludes.append(pause)
        goal = replace(inner.goal(Risk()), rel_gap=attempt.rel_gap, abs_gap=scale * attempt.abs_gap)
        self._running = inner
        try:
            state.incumbent.aim(goal)
            with suppress(Stopped):
                if kept is None and (start := attempt.start()) is not None:
                    inner.evaluator.add_plain_cuts()
                    inner.candidates.try_point(start)
                    inner.evaluator.cuts.centre = start
            answer = inner.search.minimize(goal)
        finally:
            self._running = None
        self._keep(inner)
        note()
        attempt.end(answer.bound / scale)
        for text in inner.notes:
            outer.note(text)
        if state.failure is not None and outer.stop.reason is not None:
            outer.state.fail(state.failure)
        return _OUTCOMES.get(answer.status, Outcome.FAILED if state.failure else Outcome.LIMIT)

    def _keep(self, inner: Session) -> None:
        self._kept.pop(key := inner.problem.fingerprint, None)
        self._kept = dict([*self._kept.items(), (key, snapshot(inner))][-_MOST_KEPT:])

    def _found(self, inner: Session, point: Point) -> Found | None:
        tree, effort = self._tree, self._attempt.session.candidates.effort
        jobs = {s: (cost,) for s, cost in enumerate(point.costs.tolist())}
        inner.ranks.each(LocalScenarios.recover, jobs, point.x)
        parts = inner.ranks.each(_found_in, jobs, point.x, effort)
        if None in parts:
            return None
        x = np.zeros(tree.width)
        for members, part in zip(tree.subtrees.values(), parts, strict=True):
            for j in members:
                x[tree.columns[j]] = part.plan.x[tree.columns[j]]
        order = np.concatenate(list(tree.subtrees.values())).argsort()
        solutions = [solution for part in parts for solution in part.reading.solutions]
        arrays = zip(*((*part.reading[1:], *part.plan[1:]) for part in parts), strict=True)
        is_paid, excesses, costs, lower = (np.concatenate(a, -1)[..., order] for a in arrays)
        reading = Reading([solutions[j] for j in order], is_paid, excesses)
        return Found(reading, Point(x, costs, lower))


def _readers(local: LocalScenarios) -> dict[int, Callable[..., Found]]:
    return {}


def _found_in(
    local: LocalScenarios, s: int, x: Floats, effort: MipEffort, cost: float
) -> Found | None:
    values = local.solution(s, x, cost)
    return None if values is None else local.helper(_readers)[s](values, effort=effort)
