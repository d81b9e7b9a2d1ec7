"""Algorithm 4.4 as the paper has it: `--excess-method lagrangian`."""

from ..bounds.lagrangian.bound import DualTuning, LagrangianBound
from ..branching.dispersion import Dispersion, DispersionTuning
from ..heuristics.rounding import MostFrequent, RoundedAverage
from ..search.protocols import Stage, Strategy
from .finishing import Finishing
from .supplies import Supplies

DUAL = DualTuning(patience=0.03, root_patience=0.0, most_steps=40, most_root_steps=200)
DISPERSION = DispersionTuning(heavy_indicator=0.25, indicator_period=4, most_spatial_variables=10)


def paper_stage(supplies: Supplies, tuning: DualTuning = DUAL) -> Stage:
    candidates = supplies.candidates
    heuristics = RoundedAverage(candidates), MostFrequent(candidates)
    dual = LagrangianBound(
        candidates, supplies.bundles, supplies.columns, tuning, supplies.interlude, heuristics
    )
    rule = Dispersion(candidates.evaluator.problem, candidates.incumbent, DISPERSION)
    return Stage([dual], heuristics, [rule])


def paper(supplies: Supplies) -> Strategy:
    return Finishing(supplies).around([paper_stage(supplies)])
