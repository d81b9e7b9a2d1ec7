"""The result of one of mpi-sppy's own algorithms on the big-M model.

Its first stage and its bound are taken. The recourse is solved again, since an indicator can be
wrong within the solver's tolerance; only a coupled extensive form keeps the solver's own.
"""

import math
from collections import defaultdict
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
from mpisppy.opt.ef import ExtensiveForm

from ...base import host
from ...base.arrays import Floats
from ...base.collective import gather
from ...base.errors import InputError
from ...base.stop import Status, Stop
from ...inputs.indicator import Indicated
from ...report.summary import with_message
from ...results.options import Options
from ...results.records import Result
from ...solvers.dialects import dialect_of
from ...tasks.session import Session
from ...tasks.stock import Claim, judge, own_solutions
from ...tasks.tree.session import TreeSession, open_session
from .coupling import has_our_objective, is_coupled, marks_of, refuse_added_rows
from .trust import with_m_checked, without_bound

_SAME_POINT, _SOLVER_TOLERANCE = 1e-9, 1e-5
# The host's solves get none of our care for penalties. HiGHS proved false bounds from about 1e7.
_TRUSTED_RATIO = 1e6
_ODD_NODES = (
    "No bound is claimed: mpi-sppy weighs its multipliers by the nodes' cond_prob, which do not "
    "follow from the scenarios' probabilities."
)
_FREE_ETA = (
    "Only the first iteration's bound is claimed: the variable excess.level has no bounds, so "
    "later subproblems may be unbounded."
)


def wheel_result(wheel: Any, options: Options, stop: Stop, loads: bool = False) -> Result:
    """Collective over the wheel: its incumbent or, with none, the hub's average first stage.

    With `loads`, the plan is put into the scenarios from which the wheel's writers write.
    """
    spcomm = wheel.spcomm
    opt = spcomm.opt
    facts = None
    if wheel.global_rank == 0:
        bound = wheel.BestOuterBound
        bound = bound if math.isfinite(bound) else opt.best_bound_obj_val
        if is_doubted := any(mark.has_free_eta for mark in marks_of(opt)):
            # A spoke adds up stale values where multipliers make a subproblem unbounded.
            bound = getattr(opt, "trivial_bound", None)
        facts = spcomm.last_ib_idx, bound, host.iterations_of(spcomm), stop.reason, is_doubted
    winner, bound, iterations, reason, is_doubted = spcomm.fullcomm.bcast(facts)
    result = None
    if wheel.strata_rank == (winner or 0):
        is_incumbent = winner is not None and all(gather(opt.mpicomm, opt.load_best_solution()))
        result = opt_result(opt, bound, options, stop, reason, is_incumbent, loads)
        result = replace(result, nodes=iterations)
        result = with_message(result, _FREE_ETA) if is_doubted else result
    result = next(found for found in gather(spcomm.fullcomm, result) if found is not None)
    if loads and result.first_stage is not None:
        spcomm.last_ib_idx = winner or 0
    return result


def bound_of(ef: Any, results: Any) -> float:
    """What the last solve of an ExtensiveForm proved, which Pyomo's results may overstate."""
    options = dict(ef.solver.options)
    return dialect_of(ef.options["solver"]).proved_bound(results, options, ef.is_minimizing)


def opt_result(
    opt: Any,
    bound: float | None,
    options: Options,
    stop: Stop,
    reason: Status | None = None,
    is_solution: bool = False,
    loads: bool = False,
) -> Result:
    """Collective over one cylinder, at the average of its scenarios' first stages.

    `is_solution` says that the scenarios hold one feasible solution, recourse included.
    """
    marks, comm, is_ef = marks_of(opt), opt.mpicomm, isinstance(opt, ExtensiveForm)
    if not is_ef:
        refuse_added_rows(opt)
    is_final = is_ef and is_coupled(opt)
    risk = marks[0].risk
    options = replace(options, big_m=None, tolerance=risk.tolerance, scenarios_per_bundle=1)
    with closing(open_session([mark.original for mark in marks], comm, options, stop)) as session:
        x = _average_first_stage(marks, session, is_final)
        costs = None
        if is_solution or is_final:
            own = [mark.present_cost() for mark in marks]
            costs = np.array([value for part in gather(comm, own) for value in part])
        claim = Claim(x, costs, is_final, bound, reason)
        result, is_as_claimed = session.run(lambda: judge(session, risk, claim))
        if loads and result.first_stage is not None:
            if not is_as_claimed:
                for mark, (_, values) in zip(marks, own_solutions(session, result), strict=True):
                    mark.load(values)
            opt.first_stage_solution_available = opt.tree_solution_available = True
    end = reason or "node_limit"
    if result.bound is not None and result.scenario_values is not None:
        values = session.problem.scale * np.array([*result.scenario_values.values()])
        if doubt := session.problem.doubt(values, _TRUSTED_RATIO):
            result = without_bound(result, end, doubt)
    if not is_ef and any(gather(comm, _has_odd_nodes(marks, result, comm))):
        return without_bound(result, end, _ODD_NODES)
    if is_ef and not has_our_objective(opt):
        return without_bound(result, end, "No bound is claimed: the objective was changed.")
    if is_final:
        text = "The extensive form has rows or bounds beyond its scenarios', so the costs are "
        result = with_message(result, text + "those of its own recourse; `evaluate` may differ.")
    return with_m_checked(result, marks, comm, end)


def _has_odd_nodes(marks: list[Indicated], result: Result, comm: Any) -> bool:
    """Collective. Whether a later node's probability is not that of its scenarios."""
    own = [(m.original.name, node) for m in marks for node in m.model._mpisppy_node_list[1:]]
    masses: dict[str, float] = defaultdict(float)
    for part in gather(comm, [(name, node.name) for name, node in own]):
        for name, node in part:
            masses[node] += result.probabilities[name]
    given = ((getattr(node, "uncond_prob", math.nan), masses[node.name]) for _, node in own)
    return not all(math.isclose(*pair, rel_tol=_SOLVER_TOLERANCE) for pair in given)


def _average_first_stage(marks: list[Indicated], session: Session, must_agree: bool) -> Floats:
    is_moved = any(m.original.first_stage_names != session.problem.first_stage_names for m in marks)
    if any(gather(session.comm, is_moved)):
        raise InputError("mpi-sppy ties first-stage variables by position, but their order differs")
    points = [
        x for part in gather(session.comm, [m.present_decisions() for m in marks]) for x in part
    ]
    xs = np.array([x[: session.problem.first.size] for x in points])
    later: Floats = np.zeros(0)
    if isinstance(session, TreeSession):
        later = session.tree.average(points, session.problem.probabilities)[xs.shape[1] :]
    spread = np.ptp(xs, axis=0).max()
    if must_agree and spread > _SOLVER_TOLERANCE * max(1.0, np.abs(xs).max()):
        raise InputError(
            "the extensive form was changed so that its scenarios share no first stage"
        )
    is_one = must_agree or spread < _SAME_POINT
    return np.append(xs[0] if is_one else session.problem.probabilities @ xs, later)
