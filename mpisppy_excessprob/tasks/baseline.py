"""The plan in use today, judged before the command's own work and set beside its result."""

import math
from contextlib import suppress
from dataclasses import replace

from ..base.arrays import Floats
from ..base.errors import InputError, SolverFailure
from ..base.stop import Stopped
from ..recourse.evaluator import Point
from ..report.log import Log
from ..report.progress import heartbeat
from ..report.summary import Summarised, with_message
from ..results.options import Command, flag
from ..results.records import Alternative, Comparison
from ..risk.preference import Risk
from .chance import utmost
from .evaluate import with_chance
from .judging import judged
from .points import edges_of, given_first_stage, outcome, why_infeasible
from .session import Session
from .tree.evaluate import continued
from .tree.session import TreeSession

# Of a time limit.
_PART = 0.3


class Baseline:
    def __init__(self, session: Session, command: Command) -> None:
        self._session, first = session, session.problem.first
        self._point: Point | None = None
        self._obstacle = "it was stopped before every scenario was solved"
        x = given_first_stage(session, "baseline")
        if (reason := why_infeasible(session, x)) is not None:
            raise InputError(f"{flag('baseline')} is not a first stage of the model: {reason}")
        x = first.rounded(x)
        seconds = _PART * (session.options.time_limit or math.inf)
        with heartbeat("Judging the baseline", session.options.log), suppress(Stopped):
            try:
                with session.stop.turn(seconds):
                    self._judge(x)
            except SolverFailure as failure:
                self._obstacle = str(failure)
        point = self._point
        is_plan = point is not None and point.costs.max() < math.inf and first.admits(x)
        if point is not None and is_plan and command != "evaluate":
            # So that a search that is stopped reports nothing worse.
            session.state.incumbent.offer(point)

    def beside(self, result: Summarised) -> Summarised:
        session = self._session
        if self._point is None:
            return with_message(result, f"No baseline result: {self._obstacle}.")
        if result.threshold is None and session.options.has_threshold:
            return with_message(result, "No baseline result: the run found no threshold.")
        risk = Risk.of(session.options, result.threshold)
        plan = Alternative(**outcome(session, risk, self._point))
        return replace(result, comparison=replace(result.comparison or Comparison(), baseline=plan))

    def _judge(self, x: Floats) -> None:
        session, problem = self._session, self._session.problem
        if isinstance(session, TreeSession):
            return self._judge_on_tree(session.rooted_at(x))
        if not problem.has_chance:
            point = judged(session, x, edges_of(session))
        elif problem.patterns.are_few:
            point = with_chance(session, x)
        else:
            # Choosing among so many patterns would take the search's own tree.
            point = utmost(session, x).point
        is_unbounded = (point.costs[: problem.count] == -math.inf) & (problem.probabilities > 0)
        if is_unbounded.any():
            self._obstacle = f"scenario {problem.names[is_unbounded.argmax()]} is unbounded"
        elif ((point.costs == math.inf) & (point.lower < math.inf)).any():
            self._obstacle = "a limit in --solver-options left a scenario without a recourse"
        else:
            self._point = point

    def _judge_on_tree(self, rooted: TreeSession) -> None:
        options = rooted.options
        silent = Log(lambda: None, [], False, options.measure)
        answer = continued(rooted, silent, Risk.of(options, options.threshold))
        self._point = answer.point
        if answer.point is None:
            self._obstacle = f"optimising its later decisions ended as {answer.status}"
        elif answer.status != "optimal":
            rooted.note("The baseline's later decisions are the best found, not proved ones.")
