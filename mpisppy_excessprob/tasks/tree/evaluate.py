"""Judging a first stage on a tree, whose later decisions are then optimised for the objective."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...base.errors import SolverFailure
from ...base.stop import Stopped
from ...problem.subtree import Subtree, Terms
from ...report.log import Log
from ...results.records import Result
from ...risk.preference import Risk
from ...search.state import Answer
from ...solvers import Model, Outcome, Style
from ..searching import find_threshold, searching
from ..solve import as_result, optimize
from ..unmet import broken_limits
from .session import TreeSession


def evaluate_on_tree(rooted: TreeSession) -> Result:
    """Its bound is on the plans with this first stage."""
    with searching(rooted, "evaluate") as log:
        threshold = find_threshold(rooted, log)
        if isinstance(threshold, Answer):
            risk, answer = Risk(), threshold
        else:
            risk = Risk.of(rooted.options, threshold)
            answer = continued(rooted, log, risk)
        result = as_result(rooted, risk, answer)
    if answer.status == "infeasible":
        stuck = _infeasible_subtrees(rooted)
        where = ", ".join(stuck) or "some node"
        text = f"the first stage has no feasible later decisions under {where}"
        names = [rooted.problem.names[j] for name in stuck for j in rooted.tree.subtrees[name]]
        return replace(result, message=rooted.message(text), infeasible_scenarios=names)
    if answer.point is not None and (broken := broken_limits(rooted, risk, answer.point.costs)):
        text = f"no later decisions meet the limits; with the best ones, {broken}"
        return replace(result, status="infeasible", message=rooted.message(text))
    return result


def continued(rooted: TreeSession, log: Log, risk: Risk) -> Answer:
    """The best later decisions within the limits or, where none are, without them."""
    answer = optimize(rooted, log, risk)
    if answer.status == "infeasible" and answer.goal.limits:
        return optimize(rooted, log, replace(risk, max_prob=None, max_risk=None, profile=()))
    return answer


def _infeasible_subtrees(rooted: TreeSession) -> list[str]:
    terms, found = Terms.without_jumps(rooted.problem.first, rooted.goal(Risk()).form), []
    with suppress(Stopped, SolverFailure):
        for name, members in rooted.tree.subtrees.items():
            program = Subtree(rooted.tree, members, terms, np.zeros(len(members))).program
            model = Model(rooted.solver, program, f"the subtree {name}", "evaluation", Style.ONCE)
            found += [name] * (model.solve().outcome is Outcome.INFEASIBLE)
    return found
