"""What a run finds that holds under every objective: cuts, the costs at first stages, and plans."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats
from ..recourse.cut_pool import Cuts
from ..recourse.evaluator import FINAL, LP, Point, Record
from ..results.options import Options
from ..search.saved import Arrays
from .session import Session

# Each is judged anew under every measure.
_MOST_PLANS = 1_000


class Findings(NamedTuple):
    """`arrays` are named as in a checkpoint. `blocks` is how many rows the blocks' cuts had."""

    arrays: Arrays
    blocks: int | None
    plans: list[Point]
    # The most that one of the runs behind them took.
    work: float = 0.0

    @classmethod
    def of(cls, session: Session) -> "Findings":
        evaluator, snapshot = session.evaluator, session.state.save()
        records = list(evaluator.records)
        # An unproved recourse is kept as its bound alone, since its solution is not kept.
        stages = [np.where(r.lower >= r.upper, FINAL, r.stages.clip(max=LP)) for r in records]
        arrays = {
            "record_x": np.array([record.x for record in records]),
            "record_lower": np.array([record.lower for record in records]),
            "record_stages": np.array(stages, np.int8),
            "feasibility_cuts": evaluator.feasibility.rows,
            **session.nested_searches(),
        }
        if evaluator.cuts.centre is not None:
            arrays["centre"] = evaluator.cuts.centre
        for name, pool in evaluator.pools.by_name.items():
            arrays |= {f"{name}_{key}": array for key, array in pool.since(0)._asdict().items()}
        plans = [answer.point for answer in snapshot.answers if answer.point is not None]
        plans += [*snapshot.plans, *session.earlier_plans]
        work = max(evaluator.meter.work, session.earlier_work)
        return cls(arrays, len(evaluator.pools.blocks), plans, work)

    def fill(self, session: Session) -> None:
        """Add the cuts and costs that it lacks."""
        arrays, evaluator, pools = self.arrays, session.evaluator, session.evaluator.pools
        session.take_nested_searches(arrays)
        # Records are written to, and these findings may serve again.
        parts = (arrays[f"record_{name}"].copy() for name in ("x", "lower", "stages"))
        for x, lower, stages in zip(*parts, strict=True):
            if evaluator.records.get(x.tobytes()) is None:
                upper = np.where(stages == FINAL, lower, np.inf)
                evaluator.remember(Record(x, lower, upper, stages, evaluator.problem.count))
        for name, pool in pools.by_name.items():
            # The blocks' cuts add up only among themselves.
            if pool is not pools.blocks or self.blocks == len(pool):
                cuts = Cuts(*(arrays[f"{name}_{key}"] for key in Cuts._fields))
                is_new = _are_new(np.column_stack(cuts), np.column_stack(pool.since(0)))
                pool.add_all(cuts.chosen(is_new))
        rows = arrays["feasibility_cuts"]
        pools.feasibility.add(rows[_are_new(rows, pools.feasibility.rows)])
        if pools.cuts.centre is None:
            pools.cuts.centre = arrays.get("centre")

    def warm(self, session: Session) -> None:
        """For a run with any objective. No bound or tree is taken, since those depend on it."""
        self.fill(session)
        session.earlier_work = max(session.earlier_work, self.work)
        plans = [*self.plans, *session.earlier_plans]
        # Under a chance constraint, a first stage's costs make a plan only with a goal.
        if not session.problem.has_chance:
            plans += filter(None, [record.point for record in session.evaluator.records][::-1])
        distinct = {(plan.x.tobytes(), plan.costs.tobytes()): plan for plan in plans}
        session.earlier_plans = list(distinct.values())[:_MOST_PLANS]


def solver_settings(options: Options) -> str:
    """Findings serve only under the same, since their costs rest on the solver's tolerances."""
    return " ".join(sorted(f"{name}={value}" for name, value in options.solver_options.items()))


def _are_new(rows: Floats, known: Floats) -> Bools:
    seen = {row.tobytes() for row in known}
    return np.array([row.tobytes() not in seen for row in rows], bool)
