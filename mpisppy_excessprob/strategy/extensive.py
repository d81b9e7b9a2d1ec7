"""The big-M extensive form alone: `--EF`."""

from ..branching.suggested import Suggested
from ..heuristics.scenario_plans import ScenarioPlans
from ..search.protocols import Stage, Strategy
from .finishing import Finishing
from .supplies import Supplies


def extensive(supplies: Supplies) -> Strategy:
    finishing = Finishing(supplies)
    stage = Stage(bounds=[finishing.extensive(is_requested=True)], rules=[Suggested()])
    return Strategy(
        [stage], [ScenarioPlans(supplies.candidates)], with_margin=finishing.with_margin
    )
