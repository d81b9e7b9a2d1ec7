"""What the choice of parts knows of a model and a goal."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..bounds.boxes.breakpoints import has_cheapest
from ..bounds.points import list_points
from ..problem.patterns import MOST_INDICES
from ..recourse.tables.hard import HardTable
from ..recourse.tables.soft import SoftTable
from ..search.protocols import Relaxation
from .parameters import Parameters
from .supplies import Supplies

# `paper` is Algorithm 4.4 with its own bound; the first three are the default's.
Route = Literal["table", "list", "benders", "paper", "extensive"]


@dataclass(frozen=True)
class Features:
    route: Route
    # Of the first stage.
    has_integers: bool
    is_discrete: bool
    is_binary: bool
    has_integer_recourse: bool
    has_jumps: bool
    has_chance: bool
    has_soft_table: bool
    is_large: bool
    # Whether one rank can hold the extensive form, an LP of all scenarios, and a master MIP.
    extensive_fits: bool
    lp_fits: bool
    master_fits: bool

    @classmethod
    def of(cls, supplies: Supplies, method: str, parameters: Parameters) -> "Features":
        evaluator = supplies.candidates.evaluator
        problem, first = evaluator.problem, evaluator.problem.first
        route = _route(supplies, method, parameters)
        return cls(
            route=route,
            has_integers=bool(first.program.integer.any()),
            is_discrete=first.is_discrete,
            is_binary=first.is_discrete
            and bool((first.program.upper - first.program.lower <= 1).all()),
            has_integer_recourse=problem.has_integer_recourse,
            has_jumps=bool(supplies.state.goal.form.jumps),
            has_chance=problem.has_chance,
            has_soft_table=isinstance(evaluator.table, SoftTable),
            is_large=problem.is_large,
            extensive_fits=problem.nonzeros <= parameters.most_extensive_nonzeros,
            lp_fits=problem.nonzeros <= parameters.most_polishing_nonzeros,
            master_fits=problem.count <= parameters.most_scenarios_in_a_mip,
        )

    @property
    def is_benders(self) -> bool:
        return self.route == "benders"

    @property
    def decomposes(self) -> bool:
        return self.route != "extensive"

    @property
    def has_indicators(self) -> bool:
        return self.has_jumps or self.has_chance

    @property
    def has_large_lps(self) -> bool:
        """Whether rounds of LPs are nearly all of the work."""
        is_plain = not (self.has_integer_recourse or self.has_chance)
        return self.is_benders and self.is_large and is_plain

    @property
    def is_mip(self) -> bool:
        return self.has_integers or self.has_indicators or self.has_integer_recourse

    @property
    def moves_freely(self) -> bool:
        """Whether the master alone finds the best x for given integers and indicators."""
        return not (self.is_discrete or self.has_integer_recourse)

    @property
    def can_polish(self) -> bool:
        return self.lp_fits and not self.is_discrete

    @property
    def needs_dual(self) -> bool:
        """Whether neither cuts nor splits of integers reach the recourse's cost."""
        is_beyond_cuts = self.has_integer_recourse and not (self.is_discrete or self.has_chance)
        return self.route == "paper" or (self.is_benders and is_beyond_cuts)


def _route(supplies: Supplies, method: str, parameters: Parameters) -> Route:
    evaluator = supplies.candidates.evaluator
    problem, first, parts = evaluator.problem, evaluator.problem.first, evaluator.meter.parts
    if method != "auto":
        return "paper" if method == "lagrangian" else "extensive"
    if not problem.patterns.are_few:
        supplies.note(
            f"The indicator has {len(problem.patterns.names)} indices, and decomposition suits at "
            f"most {MOST_INDICES}, so the extensive form is used."
        )
        return "extensive"
    evaluator.add_plain_cuts()
    if parts.is_on("tables"):
        evaluator.look_for_table()
    table = evaluator.table
    if isinstance(table, HardTable) and has_cheapest(first, table.first_cost):
        return "table"
    if isinstance(table, SoftTable) and np.isfinite(first.box).all() and not first.is_discrete:
        return "table"
    most = parameters.most_root_points(problem.variant_count, first.size)
    if (
        parts.is_on("points")
        and list_points(first, supplies.state.root(), Relaxation(), most) is not None
    ):
        return "list"
    return "benders"
