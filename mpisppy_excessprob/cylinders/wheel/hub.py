"""Algorithm 4.4 as an mpi-sppy hub, and its Lagrangian spoke."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from mpisppy.cylinders.spoke import Spoke
from mpisppy.cylinders.spwindow import Field
from mpisppy.utils.rank_apportionment import cylinder_bases

from ...base.collective import for_any_size
from ...base.errors import InputError
from ...base.host import import_quietly
from ...public import Frontier, Result, with_methods
from ...tasks.job import run_job
from ...tasks.tree.session import NO_SPOKES, TreeSession, refusal
from .dispatch import Dispatcher, Receiver
from .xhat_feed import XhatFeed

if TYPE_CHECKING:
    from mpisppy.cylinders.hub import Hub
else:
    Hub = import_quietly("mpisppy.cylinders.hub").Hub


class ExcessHub(Hub):
    """Owns the tree and the incumbent. It takes points from other spokes, never their bounds."""

    send_fields = (*Hub.send_fields, Field.NONANTS_VALS)
    receive_fields = (Field.BEST_XHAT, Field.RECENT_XHATS)
    result: Result | Frontier

    def setup_hub(self) -> None:
        classes = [cylinder["spcomm_class"] for cylinder in self.communicators]
        if isinstance(self.opt.session, TreeSession) and len(classes) > 1:
            raise refusal("a spoke", NO_SPOKES)
        # With equal counts the cylinders' ranks alternate; otherwise each has a block.
        leaders = (
            cylinder_bases(self.rank_counts) if self.strata_comm is None else range(len(classes))
        )
        self._spokes = [
            rank
            for rank, kind in zip(leaders, classes, strict=True)
            if issubclass(kind, ExcessLagrangianSpoke)
        ]
        for kind in classes[1:]:
            if (
                not issubclass(kind, ExcessLagrangianSpoke)
                and Field.BEST_XHAT not in kind.send_fields
            ):
                raise InputError(
                    f"{kind.__name__} has nothing that the excess-probability hub uses"
                )
        self._feed = XhatFeed(self, self.opt.session)

    def main(self) -> None:
        job = self.opt.job
        record = run_job(job.command, self.opt.session, job.source, self._with_spokes)
        self.result = with_methods(record, job.source.index)
        if self.cylinder_rank == 0:
            job.on_result(self.result)
        if isinstance(self.result, Result):
            if self.result.objective is not None:
                self.BestInnerBound = self.InnerBoundUpdate(self.result.objective)
            if self.result.bound is not None:
                self.BestOuterBound = self.OuterBoundUpdate(self.result.bound)
        self.sync()

    def sync(self) -> None:
        self.send_boundsout()

    def is_converged(self) -> bool:
        return self.result.status == "optimal"

    def current_iteration(self) -> int:
        return int(self.opt.session.state.nodes)

    def finalize(self) -> None:
        self.opt.load(self.result)
        self.opt.session.close()

    def hub_finalize(self) -> None:
        """The log and the result say it all."""

    def _with_spokes(self, task: Callable[[], Any]) -> Any:
        if not self._spokes:
            return task()
        dispatcher = Dispatcher(self.opt.session, for_any_size(self.fullcomm), self._spokes)
        outcome = task()
        dispatcher.finish()
        return outcome


class ExcessLagrangianSpoke(Spoke):
    """Bounds the nodes that the hub sends, with its scenarios spread over its own ranks."""

    receive_fields = (Field.SHUTDOWN,)

    def main(self) -> None:
        session = self.opt.session
        session.run(lambda: Receiver(session, for_any_size(self.fullcomm), hub=0).serve())

    def finalize(self) -> None:
        self.opt.session.close()
