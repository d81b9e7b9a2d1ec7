"""The numbers that steer the search. Each part's file says what its own mean."""

from typing import NamedTuple

from ..benders.master import MasterTuning
from ..benders.rounds import RoundTuning
from ..bounds.indicators.probing import ProbingTuning
from ..bounds.lagrangian.bound import DualTuning
from ..bounds.lagrangian_cuts import LagrangianCutTuning
from ..bounds.points import PointTuning
from ..bounds.race import RaceTuning
from ..bounds.solver_tree import SolverTreeTuning
from ..branching.dispersion import DispersionTuning
from ..branching.reliability import ReliabilityTuning
from ..branching.spatial import SpatialTuning
from .effort import EffortTuning


class Parameters(NamedTuple):
    master: MasterTuning = MasterTuning(most_single_scenarios=250, groups=40, oldest_row=12)
    rounds: RoundTuning = RoundTuning(
        accuracy=0.01, worthwhile=0.05, worthwhile_at_root=0.01, root_rounds=5
    )
    large_rounds: RoundTuning = rounds._replace(worthwhile_at_root=0.1)
    probing: ProbingTuning = ProbingTuning(
        part=0.4, patience=1, root_patience=3, step=0.005, rounds=3, mip_work=1.0
    )
    lagrangian_cuts: LagrangianCutTuning = LagrangianCutTuning(
        mip_work=0.2, sample=3, worthwhile=0.1
    )
    dual: DualTuning = DualTuning(
        patience=0.03, root_patience=0.0, most_steps=40, most_root_steps=200
    )
    points: PointTuning = PointTuning(most_points=0, patience=30, finishing_work=0.1)
    reliability: ReliabilityTuning = ReliabilityTuning(reliable=2, most_trials=6, pivots=30)
    spatial: SpatialTuning = SpatialTuning(most_variables=6, indicators_per_variable=10)
    dispersion: DispersionTuning = DispersionTuning(
        heavy_indicator=0.25, indicator_period=4, most_spatial_variables=10
    )
    race: RaceTuning = RaceTuning(
        turn=0.05,
        head_start=0.15,
        most_patience=4.0,
        tree_share=0.2,
        tied_share=0.35,
        least_share=0.05,
        promising=0.9,
        trial=1.0,
        youth=0.2,
        worth_restarting=0.3,
        favour=0.3,
        outbidding=0.2,
    )
    solver_tree: SolverTreeTuning = SolverTreeTuning(
        accuracy=0.01, cutting=0.05, mixing=0.1, evaluating=0.2
    )
    effort: EffortTuning = EffortTuning(most=1.25, least=0.05, fast=0.5, advance=0.5)
    # With large scenarios every round of the tree is a plan, and a heuristic's rounds are dear.
    light_effort: EffortTuning = EffortTuning(most=0.15, least=0.05, fast=0.5, advance=0.5)
    # A child is taken next while its bound is within this part of the gap above the least.
    plunge: float = 0.25
    # A list of points has at most so many, and so many costs: for the root, and for another node.
    root_points: int = 2**16
    root_entries: int = 2**22
    node_entries: int = 2**18
    fewest_points: int = 256
    # With very many scenarios the master is so slow that a larger list is worth its memory.
    many_scenario_points: int = 2**11
    many_scenario_entries: int = 2**25
    # Beyond these sizes, all scenarios are not gathered on one rank unless the user asks for it.
    most_extensive_nonzeros: int = 600_000
    most_polishing_nonzeros: int = 1_000_000
    most_scenarios_in_a_mip: int = 1_000
    most_priced_scenarios: int = 5_000
    # The extensive form's first LP takes about a unit of work for so many nonzeros.
    nonzeros_for_unit_work: float = 50_000
    pivots_for_a_row: float = 0.5
    work_for_an_m: float = 0.005
    work_before_a_dear_m: float = 2.0
    # There the solver's plans have poor recourse, so they need our heuristics beside them.
    tree_share_with_integer_recourse: float = 0.6
    # Gurobi's bounds keep rising long after their first steps have looked poor.
    least_share_with_gurobi: float = 0.35
    scip_head_start: float = 20.0
    # Splits close in slowly on an optimum in a thin set, which a solver finds at once.
    deep: int = 8

    def warm_head_start(self, earlier_work: float) -> float:
        """With an earlier run's cuts and plans, the tree alone is likely to end within this."""
        return min(0.5 * earlier_work, 5.0)

    def most_root_points(self, count: int, size: int) -> int:
        return max(
            self.fewest_points,
            min(self.root_points, self.root_entries // max(count, size)),
            min(self.many_scenario_points, self.many_scenario_entries // count),
        )
