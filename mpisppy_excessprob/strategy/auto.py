"""The default: cheap bounds first, and dearer ones only where the model needs them."""

import numpy as np

from ..base.arrays import Floats
from ..bounds.boxes.breakpoints import BreakpointBound
from ..bounds.boxes.secants import SecantBound
from ..bounds.cuts.bound import CutBound
from ..bounds.cuts.indicators import Indicators, ProbingTuning
from ..bounds.cuts.rounds import Rounds, RoundTuning
from ..bounds.extensive.rival import Rival, RivalTuning
from ..bounds.points import PointBound, PointTuning, list_points
from ..bounds.single_point import SinglePointBound
from ..branching.blind import AnyInteger
from ..branching.pseudocost import BestGain, PseudocostTuning
from ..branching.suggested import Suggested
from ..heuristics.diving import Diving
from ..heuristics.neighbours import Neighbours
from ..heuristics.rounding import RoundedAverage, RoundedUp, SettledPoint
from ..heuristics.scenario_plans import ScenarioPlans
from ..heuristics.sub_mip import SubMip, SubMipTuning
from ..heuristics.swapping import Swapping
from ..master.cutting import Cutter
from ..master.pseudocosts import Pseudocosts
from ..scenarios.tables.hard import HardTable
from ..scenarios.tables.soft import SoftTable
from ..search.node import Node
from ..search.protocols import BranchingRule, Companion, Heuristic, Relaxation, Stage, Strategy
from .finishing import Finishing
from .paper import DUAL, paper_stage
from .rationing import Part, Ration, Rationed, Step, when
from .supplies import Supplies

ROUNDS = RoundTuning(accuracy=0.01, worthwhile=0.05, worthwhile_at_root=0.01, root_rounds=5)
PROBING = ProbingTuning(part=0.4, advance=2.0, patience=1, root_patience=3, rounds=3, mip_work=1.0)
BRANCHING = PseudocostTuning(reliable=2, most_trials=6, indicator_bias=1.0)
PLUNGE = 0.25
# A root with at most this many points, and table entries, is listed whole.
ROOT_POINTS, ROOT_ENTRIES = 2**16, 2**22
NODE_ENTRIES = 2**18
FEWEST_POINTS = 256
PATIENCE, FINISHING_WORK = 30, 0.1
ROUNDING = Ration(0.05, 0.005, 0.2, advance=0.1)
DIVING = Ration(0.1, 0.02, 0.3, advance=1.0, wide_gap=0.1)
SUB_MIPS = Ration(0.2, 0.15, 0.6, first_cost=0.4, wide_gap=0.1)
SUB_MIP = SubMipTuning(nonzeros=30_000, work=1.5, part=0.1, near=0.2)
NEIGHBOURS = Ration(0.2, 0.05, 0.5)
SWAPPING = Ration(0.4, 0.1, 0.7, advance=0.2)
POLISHING = Ration(0.2, 0.03, 0.4, advance=0.2)
OPTIONAL_DUAL = Ration(0.1, 0.01, 0.8)
RIVAL = RivalTuning(
    head_start=0.3, trial=0.5, youth=3.0, behind=0.04, level=0.35, ahead=0.6, far_ahead=0.95
)
# With LP recourse the master does all that a larger extensive form could.
MOST_RIVAL_NONZEROS_FOR_LPS = 40_000


def auto(supplies: Supplies) -> Strategy:
    return _Auto(supplies).strategy()


class _Auto:
    def __init__(self, supplies: Supplies) -> None:
        self._supplies, self._candidates = supplies, supplies.candidates
        self._evaluator, self._incumbent = supplies.candidates.evaluator, supplies.state.incumbent
        self._problem, self._first = self._evaluator.problem, self._evaluator.problem.first
        self._finishing = Finishing(supplies)

    def strategy(self) -> Strategy:
        count, first = self._problem.count, self._first
        self._evaluator.add_plain_cuts()
        self._evaluator.look_for_table()
        single = Stage([SinglePointBound(self._candidates)])
        table, solver = self._evaluator.table, self._supplies.own_solver
        if isinstance(table, HardTable) and self._has_cheapest(table.first_cost):
            boxes = BreakpointBound(self._candidates, table, solver)
            return self._enumerating([single, Stage([boxes], rules=[Suggested()])])
        if isinstance(table, SoftTable) and np.isfinite(first.box).all() and not first.is_discrete:
            polisher = self._finishing.polisher
            polishing = [] if polisher is None else [self._rationed(polisher.run, POLISHING)]
            secants = SecantBound(self._candidates, table, solver)
            return self._enumerating([single, Stage([secants], polishing, [Suggested()])])
        most = max(FEWEST_POINTS, min(ROOT_POINTS, ROOT_ENTRIES // max(count, first.size)))
        most = max(most, min(2048, 8 * ROOT_ENTRIES // count))
        if list_points(first, self._supplies.state.root(), Relaxation(), most) is not None:
            return self._enumerating([single, Stage([self._points(most)], rules=[Suggested()])])
        return self._with_master(single)

    def _enumerating(self, stages: list[Stage]) -> Strategy:
        size = self._problem.has_integer_recourse * self._problem.nonzeros / 10_000
        rival = RIVAL._replace(
            head_start=RIVAL.head_start + max(size, size**2),
            behind=0.03,
            level=0.05,
            ahead=0.12,
            far_ahead=0.7,
        )
        stages += self._finishing.stages()
        return Strategy(
            stages, companions=self._rival(rival), with_margin=self._finishing.with_margin
        )

    def _with_master(self, single: Stage) -> Strategy:
        supplies, candidates, incumbent = self._supplies, self._candidates, self._incumbent
        problem, first, finishing = self._problem, self._first, self._finishing
        master = finishing.master()
        pseudocosts = Pseudocosts(first.size)
        rounding: list[Heuristic] = []
        heuristics: list[Heuristic] = []
        if first.program.integer.any():
            rounding = [
                self._rationed(h(candidates).run, ROUNDING) for h in (RoundedAverage, RoundedUp)
            ]
            heuristics += [
                *rounding,
                self._rationed(Diving(candidates, Cutter(master, candidates)).run, DIVING),
            ]
        if first.program.integer.any():
            heuristics.append(
                self._rationed(SubMip(candidates, supplies.own_solver, SUB_MIP).run, SUB_MIPS)
            )
        if first.is_discrete:
            heuristics += [
                SettledPoint(candidates),
                self._rationed(Neighbours(candidates).run, NEIGHBOURS),
            ]

        def between_rounds(node: Node, known: Relaxation) -> None:
            for heuristic in rounding:
                heuristic.run(node, known)
            supplies.interlude()

        rounds = Rounds(Cutter(master, candidates), candidates, ROUNDS)
        indicators = Indicators(supplies.state, master, self._evaluator, PROBING)
        cuts = CutBound(supplies.state, rounds, indicators, pseudocosts, between_rounds)
        best_gain = BestGain(master, pseudocosts, incumbent, BRANCHING)
        with_margin = finishing.with_margin
        stages = [single]
        if first.is_discrete:
            points = self._points(max(FEWEST_POINTS, NODE_ENTRIES // problem.count))
            rules: list[BranchingRule] = [
                Suggested(),
                best_gain,
                AnyInteger(first, self._evaluator.cuts),
            ]
            stages += [Stage([cuts], heuristics), Stage([points], rules=rules)]
        elif problem.has_integer_recourse:
            if finishing.polisher is not None:
                heuristics.append(self._rationed(finishing.polisher.run, POLISHING))
            paper = paper_stage(supplies, DUAL._replace(root_patience=DUAL.patience))
            paper = Stage(paper.bounds, [*paper.heuristics, *heuristics[-1:]], paper.rules)
            stages += [
                *finishing.deep_nodes(),
                Stage([cuts], heuristics, [when(self._lp_leads, best_gain.split)]),
                paper,
            ]
        else:
            swapping = Swapping(candidates, Cutter(master, candidates))
            heuristics.append(self._rationed(swapping.run, SWAPPING))
            if problem.nonzeros > MOST_RIVAL_NONZEROS_FOR_LPS:
                with_margin = swapping.with_margin
            stages += [
                Stage([cuts], heuristics, [best_gain]),
                Stage(heuristics=[Step(swapping.close)]),
            ]
        size = problem.nonzeros / 10_000
        has_rival = problem.has_integer_recourse or (
            problem.nonzeros <= MOST_RIVAL_NONZEROS_FOR_LPS and problem.count <= 50
        )
        rival = self._rival(RIVAL._replace(head_start=RIVAL.head_start + size)) if has_rival else []
        stages += finishing.stages()
        return Strategy(stages, [ScenarioPlans(candidates)], rival, PLUNGE, with_margin)

    def _lp_leads(self, node: Node, known: Relaxation) -> bool:
        """Splits for the LP's sake cannot close the gap that integer recourse leaves."""
        best, goal = self._incumbent.best, self._incumbent.goal
        if known.x is None or self._first.is_integral(known.x):
            return False
        if best is None:
            return True
        unseen = self._incumbent.value - goal.bound(self._evaluator.cuts.at(best.x))
        return unseen <= self._incumbent.gap(node) / 2

    def _has_cheapest(self, cost: Floats) -> bool:
        lower, upper = self._first.program.lower, self._first.program.upper
        return bool(np.isfinite(np.where(cost > 0, lower, np.where(cost < 0, upper, 0))).all())

    def _points(self, most: int) -> PointBound:
        supplies, tuning = self._supplies, PointTuning(most, PATIENCE, FINISHING_WORK)
        hooks = supplies.interlude, supplies.is_anyone_idle
        return PointBound(supplies.state, self._candidates, tuning, *hooks)

    def _rival(self, tuning: RivalTuning) -> list[Companion]:
        if not self._finishing.fits:
            return []
        state, meter = self._supplies.state, self._evaluator.meter
        return [Rival(state, self._finishing.extensive(), meter, tuning)]

    def _rationed(self, call: Part, ration: Ration) -> Rationed:
        return Rationed(call, ration, self._evaluator.meter, self._incumbent)
