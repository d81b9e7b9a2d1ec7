"""The objects that several parts of one search share, each made when it is first needed."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..benders.large_rounds import LargeRounds
from ..benders.level_set import LevelSet
from ..benders.master import Master, MasterTuning
from ..benders.pseudocosts import Pseudocosts
from ..benders.rounds import Rounds
from ..benders.stabilisation import InOut
from ..bounds.benders import BendersBound
from ..bounds.boxes.breakpoints import BreakpointBound
from ..bounds.boxes.secants import SecantBound
from ..bounds.extensive.bound import ExtensiveBound
from ..bounds.extensive.model import ExtensiveModel
from ..bounds.indicators.fixing import IndicatorFixing
from ..bounds.indicators.probing import Probing
from ..bounds.lagrangian.bound import LagrangianBound
from ..bounds.lagrangian_cuts import LagrangianCuts
from ..bounds.points import PointBound
from ..bounds.solver_tree import SolverTree
from ..branching.reliability import Reliability
from ..heuristics.diving import Diving
from ..heuristics.neighbours import Neighbours
from ..heuristics.polishing import Polisher
from ..heuristics.prices import ExcessPrices
from ..heuristics.rounding import MostFrequent, RoundedAverage
from ..heuristics.smoothing import Smoothing
from ..heuristics.swapping import Swapping
from ..recourse.evaluator import Point
from ..recourse.tables.hard import HardTable
from ..search.node import Node
from ..search.protocols import Bound, Heuristic, Relaxation
from ..separators.mixing import Mixing
from ..solvers.size import Size
from .effort import EffortBudget
from .features import Features
from .parameters import Parameters
from .supplies import Supplies


class Kit:
    def __init__(self, supplies: Supplies, features: Features, parameters: Parameters) -> None:
        self.supplies, self.features, self.parameters = supplies, features, parameters
        self.state, self.candidates = supplies.state, supplies.candidates
        self.evaluator, self.incumbent = self.candidates.evaluator, self.state.incumbent
        self.problem, self.first = self.evaluator.problem, self.evaluator.problem.first
        self.form, self.meter = self.state.goal.form, self.evaluator.meter
        effort = parameters.light_effort if features.is_large else parameters.effort
        self.effort = EffortBudget(self.meter, self.state, effort)
        # Those of a node's first stage, which also run between the steps of a long root.
        self.heuristics: Sequence[Heuristic] = ()

    @cached_property
    def mixing(self) -> Mixing:
        return Mixing(self.evaluator, self.form)

    @cached_property
    def master(self) -> Master:
        return self._new_master(self.parameters.master)

    @cached_property
    def pseudocosts(self) -> Pseudocosts:
        return Pseudocosts(self.first.size)

    @cached_property
    def probing(self) -> Probing:
        own = self._fixing, self.master, self.evaluator, self.incumbent
        return Probing(*own, self.parameters.probing)

    @cached_property
    def large_rounds(self) -> LargeRounds:
        level_set = LevelSet(self.master, self.candidates)
        return LargeRounds(level_set, self.candidates, self.parameters.large_rounds, self.state)

    @cached_property
    def benders(self) -> BendersBound:
        rounds = (
            self.large_rounds
            if self.features.has_large_lps
            else Rounds(self.in_out(self.master), self.candidates, self.parameters.rounds)
        )
        own = rounds, self._fixing, self.probing, self.pseudocosts
        return BendersBound(self.state, *own, self._between_root_steps)

    @cached_property
    def lagrangian_cuts(self) -> LagrangianCuts:
        own = self.evaluator, self.master, self.incumbent, self.parameters.lagrangian_cuts
        return LagrangianCuts(*own, self.benders.bound)

    @cached_property
    def reliability(self) -> Reliability:
        return Reliability(
            self.master, self.pseudocosts, self.incumbent, self.parameters.reliability
        )

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.candidates)

    @cached_property
    def prices(self) -> ExcessPrices:
        return ExcessPrices(self._priced_master, self.incumbent.goal)

    @cached_property
    def _priced_master(self) -> Master:
        """Prices need a column for each scenario, and without them a limit may never be met."""
        has_limit = np.isfinite(self.form.allowances).any()
        if has_limit and not self.master.groups.are_single:
            most = self.parameters.most_priced_scenarios
            return self._new_master(self.parameters.master._replace(most_single_scenarios=most))
        return self.master

    @cached_property
    def smoothing(self) -> Smoothing:
        return Smoothing(
            self.candidates, self.in_out(self._priced_master), self.prices, self.swapping.polish
        )

    @cached_property
    def diving(self) -> Diving:
        features, is_on, finish = self.features, self.meter.parts.is_on, None
        if features.moves_freely and is_on("smoothing"):
            finish = self.smoothing.finish
        elif features.is_discrete and is_on("neighbours"):
            finish = self.neighbours.around
        return Diving(self.candidates, self.in_out(self._priced_master), self.prices, finish)

    @cached_property
    def swapping(self) -> Swapping:
        return Swapping(self.candidates, self.in_out(self.master))

    @cached_property
    def polisher(self) -> Polisher:
        return Polisher(self.candidates, self.supplies.own_solver)

    @property
    def extensive_root_work(self) -> float:
        """About what the extensive form takes for its M and its first LP."""
        parameters, has_jumps = self.parameters, self.features.has_jumps
        for_m = has_jumps * self.problem.variant_count * parameters.work_for_an_m
        problem = self.problem
        size = Size(math.ceil(problem.rows * problem.count), 0, problem.nonzeros)
        # A MIP needs many such LPs, so it can wait for the dearer guess: a pivot for each row.
        by_pivots = self.features.is_mip * parameters.pivots_for_a_row * size.lp_work(size.rows)
        return for_m + max(problem.nonzeros / parameters.nonzeros_for_unit_work, by_pivots)

    @property
    def solver_tree_head_start(self) -> float:
        """On a threshold, our own tree mostly proves more than SCIP's does."""
        if self.features.has_chance:
            return 0.0
        is_scip = self.supplies.solver.backend.name != "gurobi"
        return (
            self.parameters.scip_head_start
            if is_scip
            else 2 + 2 * self.extensive_root_work * self.features.extensive_fits
        )

    def wants_solver_plans(self) -> bool:
        """A MIP solver's heuristics cannot be paused, so they run only where ours do poorly."""
        features = self.features
        if features.has_integer_recourse or not (features.is_benders and features.has_integers):
            return features.has_integer_recourse
        if features.has_chance and features.master_fits:
            return False
        return self.diving.is_futile or not self.meter.parts.is_on("diving")

    def can_afford_big_m(self) -> bool:
        """With no plan to take it from, an M can take long to derive, so the dives go first."""
        is_cheap = self.incumbent.best is not None or not self.features.has_jumps
        return (
            is_cheap
            or self.wants_solver_plans()
            or self.meter.work > self.parameters.work_before_a_dear_m
        )

    def has_integer_root(self) -> bool:
        """Whether the root is solved, and the plans come from dives that start there."""
        features = self.features
        dives = features.is_benders and features.has_integers and not features.has_integer_recourse
        return dives and self.benders.has_solved_root

    def in_out(self, master: Master) -> InOut:
        return (LevelSet if self.problem.is_large else InOut)(master, self.candidates)

    def table_bound(self) -> Bound:
        table, solver = self.evaluator.table, self.supplies.own_solver
        if isinstance(table, HardTable):
            return BreakpointBound(self.candidates, table, solver).bound
        assert table is not None
        return SecantBound(self.candidates, table, solver).bound

    def points(self) -> PointBound:
        parameters, count = self.parameters, self.problem.variant_count
        most = max(parameters.fewest_points, parameters.node_entries // count)
        if self.features.route == "list":
            most = parameters.most_root_points(count, self.first.size)
        hooks = self.supplies.interlude, self.supplies.is_anyone_idle
        return PointBound(
            self.state, self.candidates, parameters.points._replace(most_points=most), *hooks
        )

    def dual(self) -> LagrangianBound:
        supplies, tuning = self.supplies, self.parameters.dual
        if self.features.is_benders:
            tuning = tuning._replace(root_patience=tuning.patience)
        heuristics = RoundedAverage(self.candidates).run, MostFrequent(self.candidates).run
        own = self.candidates, supplies.bundles, supplies.columns, tuning, supplies.interlude
        return LagrangianBound(*own, heuristics)

    def extensive(self) -> ExtensiveBound:
        supplies, is_requested = self.supplies, self.features.route == "extensive"
        # A solver behind Pyomo can be neither paused nor stopped.
        can_use = is_requested or supplies.solver.backend.has_callbacks
        model = ExtensiveModel(
            self.evaluator,
            self.incumbent,
            supplies.solver if can_use else supplies.own_solver,
            supplies.big_m if is_requested and not self.features.has_chance else None,
            follows_incumbent=not is_requested,
        )
        polish = self.polisher.improve if self.features.can_polish else None
        fallback = None if is_requested else supplies.own_solver
        return ExtensiveBound(model, self.candidates, polish, supplies.note, fallback)

    def solver_tree(self, root: Node) -> SolverTree:
        supplies, tuning = self.supplies, self.parameters.solver_tree
        master = self._new_master(self.parameters.master._replace(most_single_scenarios=math.inf))
        swapping = Swapping(self.candidates, InOut(master, self.candidates))
        return SolverTree(
            self.candidates, master, root, supplies.solver, swapping, supplies.note, tuning
        )

    def with_margin(self, point: Point) -> Point | None:
        features = self.features
        if features.is_benders and features.moves_freely:
            return self.swapping.with_margin(point)
        return self.polisher.with_margin(point) if features.can_polish else None

    def recourse_leads(self, node: Node, known: Relaxation) -> bool:
        """Whether most of the node's gap is what the cuts cannot see at the incumbent."""
        incumbent = self.incumbent
        if incumbent.best is None:
            return False
        unseen = incumbent.value - incumbent.goal.bound(self.evaluator.pools.at(incumbent.best.x))
        return unseen > incumbent.gap(node) / 2

    def lp_leads(self, node: Node, known: Relaxation) -> bool:
        """Splits for the LP's sake cannot close the gap that integer recourse leaves."""
        is_fractional = known.x is not None and not self.first.is_integral(known.x)
        return is_fractional and not self.recourse_leads(node, known)

    @cached_property
    def _fixing(self) -> IndicatorFixing:
        return IndicatorFixing(self.state, self.master, self.evaluator)

    def _new_master(self, tuning: MasterTuning) -> Master:
        return Master(self.evaluator, self.form, self.supplies.own_solver, tuning, self.mixing)

    def find_plans(self, node: Node, known: Relaxation) -> None:
        """Each of these may take long, so the race gets its turn after each."""
        for heuristic in self.heuristics:
            if not self.incumbent.closes(node):
                started = self.meter.work
                heuristic(node, known)
                if self.meter.work > started and node.depth == 0:
                    self.supplies.interlude()

    def _between_root_steps(self, node: Node, known: Relaxation) -> None:
        # With large scenarios, those that need an estimate take too long to interrupt a bound.
        self.find_plans(node, Relaxation(known.x) if self.features.is_large else known)
        self.supplies.interlude()
