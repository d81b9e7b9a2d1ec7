"""Every part of the search: its name, where it applies, and its budget of work."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ..base.parts import Kind
from ..bounds.race import Entrant
from ..bounds.single_point import SinglePointBound
from ..branching.blind import AnyInteger, AnyVariable
from ..branching.dispersion import Dispersion
from ..branching.spatial import Spatial
from ..heuristics.recourse import RecourseImprovement
from ..heuristics.rounding import MostFrequent, RoundedAverage, RoundedUp, SettledPoint
from ..heuristics.scenario_plans import ScenarioPlans
from ..search.node import Node
from ..search.protocols import Relaxation
from .effort import Share
from .features import Features
from .kit import Kit


class Part(NamedTuple):
    """Rows with the same name are one part, at different steps or under different conditions."""

    name: str
    kind: Kind
    applies: Callable[[Features], bool]
    make: Callable[[Kit], Any]
    # On the budget of effort. With none, it always runs.
    share: Share | None = None
    # The nodes at which it runs.
    at: Callable[[Kit, Node, Relaxation], bool] | None = None
    # Whether the search might not end without it.
    is_needed: bool = False


def _solved(kit: Kit, node: Node, known: Relaxation) -> bool:
    return known.estimate is not None


def _integers(f: Features) -> bool:
    return f.is_benders and f.has_integers


def _quick_integers(f: Features) -> bool:
    """With large LPs, the rounds at settled nodes are the search for plans."""
    return _integers(f) and not f.has_large_lps


def _sides_to_choose(f: Features) -> bool:
    return f.is_benders and f.moves_freely and f.has_indicators


def _solver_tree_applies(f: Features) -> bool:
    is_mip = f.has_integers or f.has_indicators
    can_cut = f.is_binary or not f.has_integer_recourse
    return f.is_benders and f.master_fits and is_mip and can_cut and not f.has_large_lps


# A node goes down this list until a part closes or splits it.
NODE_PARTS = [
    Part(
        "single_point",
        "bound",
        lambda f: f.route in ("table", "list", "benders"),
        lambda k: SinglePointBound(k.candidates).bound,
        is_needed=True,
    ),
    Part("tables", "bound", lambda f: f.route == "table", Kit.table_bound),
    Part("benders", "bound", lambda f: f.is_benders, lambda k: k.benders.bound, is_needed=True),
    Part(
        "rounding",
        "heuristic",
        _quick_integers,
        lambda k: RoundedAverage(k.candidates, is_guess=True).run,
        Share(0.1),
    ),
    Part(
        "rounding_up",
        "heuristic",
        _integers,
        lambda k: RoundedUp(k.candidates, is_guess=True).run,
        Share(0.1),
    ),
    Part(
        "smoothing",
        "heuristic",
        lambda f: _sides_to_choose(f) and not (f.has_chance or f.is_large),
        lambda k: k.smoothing.run,
        at=_solved,
    ),
    Part(
        "recourse_improvement",
        "heuristic",
        lambda f: f.is_benders and f.has_integer_recourse,
        lambda k: RecourseImprovement(k.candidates).run,
        Share(1.0),
    ),
    Part(
        "diving",
        "heuristic",
        _quick_integers,
        lambda k: k.diving.run,
        Share(1.0, roots=1.5, repeats=True),
        _solved,
    ),
    Part(
        "neighbours",
        "heuristic",
        lambda f: _integers(f) and f.is_discrete,
        lambda k: k.neighbours.run,
        Share(0.5),
        _solved,
    ),
    Part(
        "swapping",
        "heuristic",
        lambda f: f.is_benders and f.moves_freely and not f.has_large_lps,
        lambda k: k.swapping.run,
        Share(1.0),
        _solved,
    ),
    Part(
        "polishing",
        "heuristic",
        lambda f: f.is_benders and f.has_integer_recourse and f.can_polish,
        lambda k: k.polisher.run,
        Share(0.5),
        _solved,
    ),
    Part(
        "polishing",
        "heuristic",
        lambda f: f.route == "table" and f.has_soft_table and f.can_polish,
        lambda k: k.polisher.run,
        Share(0.5),
    ),
    Part(
        "postponing",
        "branching",
        lambda f: f.has_large_lps,
        lambda k: k.large_rounds.postpone,
        is_needed=True,
    ),
    Part(
        "lagrangian_cuts",
        "separator",
        lambda f: f.is_benders and f.has_integer_recourse,
        lambda k: k.lagrangian_cuts.bound,
        at=lambda k, node, known: node.depth == 0 and k.recourse_leads(node, known),
    ),
    Part(
        "lagrangian_cuts",
        "separator",
        lambda f: f.is_benders and f.has_integer_recourse,
        lambda k: k.lagrangian_cuts.bound,
        Share(0.2, first_run=1.0),
        lambda k, node, known: node.depth > 0 and k.recourse_leads(node, known),
    ),
    Part(
        "probing",
        "bound",
        # Under a chance constraint alone, the solver's tree proves far more.
        lambda f: (
            f.is_benders
            and (f.has_jumps or (f.has_chance and not _solver_tree_applies(f)))
            and not f.has_large_lps
        ),
        lambda k: k.benders.probe,
    ),
    Part(
        "points",
        "bound",
        lambda f: f.route == "list" or (f.is_benders and f.is_discrete),
        lambda k: k.points().bound,
    ),
    Part(
        "settling",
        "heuristic",
        lambda f: f.is_benders and f.is_discrete,
        lambda k: SettledPoint(k.candidates).run,
        at=lambda k, node, _: not (k.features.has_integer_recourse and k.state.is_behind(node)),
        is_needed=True,
    ),
    Part(
        "spatial",
        "branching",
        _sides_to_choose,
        lambda k: Spatial(k.first, k.evaluator.cuts, k.parameters.spatial).split,
    ),
    Part(
        "reliability",
        "branching",
        lambda f: f.is_benders and not f.needs_dual,
        lambda k: k.reliability.split,
    ),
    Part(
        "reliability",
        "branching",
        lambda f: f.is_benders and f.needs_dual,
        lambda k: k.reliability.split,
        at=Kit.lp_leads,
    ),
    Part(
        "any_variable",
        "branching",
        lambda f: f.is_benders and f.is_discrete,
        lambda k: AnyInteger(k.first, k.evaluator.cuts).split,
        is_needed=True,
    ),
    Part(
        "deep_extensive_form",
        "bound",
        lambda f: f.needs_dual and f.extensive_fits and not f.is_discrete,
        lambda k: k.extensive().close,
        Share(0.5),
        lambda k, node, _: node.depth >= k.parameters.deep,
    ),
    Part("lagrangian", "bound", lambda f: f.needs_dual, lambda k: k.dual().bound, is_needed=True),
    Part(
        "rounding", "heuristic", lambda f: f.needs_dual, lambda k: RoundedAverage(k.candidates).run
    ),
    Part(
        "most_frequent",
        "heuristic",
        lambda f: f.needs_dual,
        lambda k: MostFrequent(k.candidates).run,
    ),
    Part(
        "polishing",
        "heuristic",
        lambda f: f.needs_dual and f.is_benders and f.can_polish,
        lambda k: k.polisher.run,
        Share(0.5),
    ),
    Part(
        "dispersion",
        "branching",
        lambda f: f.needs_dual,
        lambda k: Dispersion(k.problem, k.incumbent, k.parameters.dispersion).split,
    ),
    # What ends a node that the others can neither close nor split. The paper stops at a tolerance
    # on x instead, which proves nothing.
    Part(
        "settling",
        "heuristic",
        lambda f: f.decomposes and f.moves_freely and (f.is_benders or not f.can_polish),
        lambda k: k.swapping.close,
        is_needed=True,
    ),
    Part(
        "settling",
        "heuristic",
        lambda f: f.decomposes and f.can_polish,
        lambda k: k.polisher.close,
        is_needed=True,
    ),
    Part(
        "settling",
        "heuristic",
        lambda f: f.decomposes,
        lambda k: SettledPoint(k.candidates).run,
        is_needed=True,
    ),
    Part(
        "extensive_form",
        "bound",
        lambda f: f.extensive_fits or not f.decomposes,
        lambda k: k.extensive().bound,
        is_needed=True,
    ),
    Part(
        "any_variable",
        "branching",
        lambda f: f.decomposes and not f.extensive_fits,
        lambda k: AnyVariable(k.problem, k.evaluator.cuts, k.form).split,
        is_needed=True,
    ),
]

# Before the first node.
OPENERS = [
    Part(
        "scenario_plans",
        "heuristic",
        lambda f: (
            not f.has_chance and (f.route == "extensive" or (f.is_benders and not f.is_large))
        ),
        lambda k: ScenarioPlans(k.candidates, _integers(k.features)).run,
    ),
]

# Beside the tree. Each makes an `Entrant` of the race, given its name.
ENTRANTS = [
    Part(
        "solver_tree",
        "bound",
        _solver_tree_applies,
        lambda k: partial(
            Entrant,
            start=lambda root, _: k.solver_tree(root),
            head_start=k.solver_tree_head_start,
            is_wanted=lambda: k.features.has_chance,
            is_ready=lambda: k.benders.has_solved_root,
        ),
    ),
    Part(
        "concurrent_extensive_form",
        "bound",
        lambda f: (
            f.route in ("table", "list", "benders")
            and f.extensive_fits
            and (f.has_integer_recourse or not f.is_large)
        ),
        lambda k: partial(
            Entrant,
            start=lambda root, seeks_plans: k.extensive().start(root, lean=not seeks_plans),
            head_start=k.extensive_root_work,
            is_wanted=k.wants_solver_plans,
            is_ready=k.can_afford_big_m,
            has_long_steps=True,
            is_mip=k.features.is_mip,
        ),
    ),
]
