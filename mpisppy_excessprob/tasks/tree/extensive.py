"""The whole tree as one program, on the first rank."""

import math
from functools import partial

from ...solvers import Model, Outcome, Request, Solution, Style
from ...solvers.background import PausableSolve
from .attempt import Attempt, found_in, scaled

# The work between two looks at the solver's bound.
_STEP = 0.05


def solve_whole(attempt: Attempt, tight: bool = False) -> Outcome:
    session, whole = attempt.session, attempt.whole(attempt.terms)
    program, factor = scaled(whole.program, attempt.leaves.tree)
    model = Model(session.solver, program, "the extensive form", "subproblems", Style.ONCE)
    cutoff = factor * attempt.cutoff
    request = Request(attempt.rel_gap, factor * attempt.abs_gap, cutoff, tight=tight, exact=tight)
    solve, bound = PausableSolve(model, request), -math.inf
    try:
        while True:
            report = solve.advance(_STEP)
            if isinstance(report, Solution) and report.outcome is Outcome.UNBOUNDED:
                return report.outcome
            attempt.raise_bound(bound := max(bound, report.bound / factor))
            if (values := report.values) is not None:
                read = partial(found_in, whole, values, attempt.leaves, session.candidates.effort)
                attempt.note(float(whole.program.cost @ values) + whole.program.offset, read)
            if isinstance(report, Solution):
                return report.outcome
            attempt.pause()
    finally:
        solve.close()
        attempt.end(bound)
