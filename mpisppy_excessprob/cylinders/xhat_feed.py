"""Trading points with mpi-sppy's xhat spokes, through its windows."""

from typing import Any

import numpy as np
from mpisppy.cylinders.spwindow import Field
from mpisppy.extensions.extension import Extension

from ..base.arrays import Floats
from ..search.allowance import Allowance
from ..tasks.session import Session


class XhatFeed:
    def __init__(self, hub: Any, session: Session) -> None:
        self._hub, self._session, self._context = hub, session, session.context
        # Reading a window can wait for the spoke's solver, and each point costs an evaluation.
        self._allowance = Allowance(0.15)
        self._seen: set[int] = set()
        self._sent: Floats | None = None
        if hub.receive_field_spcomms[Field.BEST_XHAT]:
            session.team.collectives["trade"] = self._trade
            session.context.exchange_points = self._exchange

    def _exchange(self) -> None:
        if self._allowance.credit < 0.002:
            return
        with self._allowance.spend():
            points = self._scenario_points()
            is_new = points is not None and not np.array_equal(points, self._sent)  # type: ignore[arg-type]
            self._sent = points
            for x in self._session.team.together("trade", points if is_new else None):
                if np.isfinite(x).all() and hash(x.tobytes()) not in self._seen:
                    self._seen.add(hash(x.tobytes()))
                    self._context.solver.counts["xhat_points"] += 1
                    self._context.try_point(x)

    def _scenario_points(self) -> Floats | None:
        """For each scenario its last Lagrangian solution, or else a point met lately."""
        context = self._context
        known = [record.x for record in context.evaluator.records][-context.problem.count :]
        known += [point.x for point in context.incumbent.efficient]
        if not known:
            return None
        points = np.resize(np.array(known[::-1]), (len(context.groups), context.first.size))
        groups, xs, _ = context.columns.parts(context.columns.rows)
        points[groups] = xs
        return context.first.rounded(
            points[np.arange(context.problem.count) // context.groups.size]
        )

    def _trade(self, points: Floats | None) -> list[Floats]:
        """On all of the hub's ranks. Each entry of a buffer is a point and one objective value."""
        hub, problem = self._hub, self._session.problem
        own, size = problem.owners == hub.cylinder_rank, problem.first.size
        if points is not None:
            buffer = hub.send_buffers[Field.NONANTS_VALS]
            buffer[:] = points[own].ravel()
            hub.put_send_buffer(buffer, Field.NONANTS_VALS)
        received = []
        for field in (Field.BEST_XHAT, Field.RECENT_XHATS):
            for index, _, buffer in hub.receive_field_spcomms[field]:
                if hub.get_receive_buffer(buffer, field, index):
                    versions = buffer.value_array().reshape(-1, int(own.sum()), size + 1)
                    received += list(versions[:, 0, :size].copy())
        return received


class KeepWindowsMoving(Extension):
    """Calls MPI between a spoke's solves, since the hub's read of its window waits for that."""

    def pre_solve(self, subproblem: Any) -> None:
        self.opt.mpicomm.Iprobe()
