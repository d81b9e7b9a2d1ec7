"""The fields of results, which `public.py` gives their methods.

All values are in the model's own sense.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

from ..base.parts import PartStatistics
from ..base.stop import Status

Sense = Literal["minimize", "maximize"]
# The leading columns of a frontier as a table.
COLUMNS = ("mean", "excess_probability", "supported", "proved", "weight_from", "weight_to")
# How a comparison's note begins where its risk-neutral plan is not proved.
UNFINISHED_NEUTRAL = "The risk-neutral solve ended with the status"


@dataclass(frozen=True, kw_only=True)
class Statistics:
    """The distribution of the cost at one first stage. Maximisation mirrors each tail measure."""

    expected_excess: float | None
    standard_deviation: float
    upper_semideviation: float
    level: float
    value_at_risk: float
    conditional_value_at_risk: float
    worst_case: float
    exceeding: list[str]
    on_threshold: list[str]


@dataclass(frozen=True, kw_only=True)
class Budget:
    """A limit of a profile, `P(cost > threshold) <= max_prob`, and the plan's probability."""

    threshold: float
    max_prob: float
    probability: float | None = None
    # Where the probability is estimated from fresh scenarios.
    interval: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True)
class ChanceConstraint:
    """One index of the indicator: the scenarios in which the plan has it at 0."""

    indicator: str
    alpha: float | None = None
    probability: float | None = None
    giving_way: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Unavoidable:
    """How often no recourse can have the indicator at 1. A plan may also violate it by choice."""

    indicator: str
    probability: float
    interval: tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class OutOfSample:
    """Estimates from scenarios that were not optimised on, with confidence intervals."""

    scenarios: int
    confidence: float
    mean: float
    # Approximate, as is the interval of a risk whose measure has no exact one.
    mean_interval: tuple[float, float]
    excess_probability: float | None
    probability_interval: tuple[float, float] | None
    risk: float | None = None
    # An end that the sample cannot bound is None.
    risk_interval: tuple[float | None, float | None] | None = None
    profile: list[Budget] = field(default_factory=list)
    # Under a chance constraint. The other estimates are of a recourse that holds where it can.
    unavoidable: list[Unavoidable] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Alternative:
    """Another first stage, judged by the same objective.

    Only a baseline can have `infeasible_scenarios`. It then has no objective and no mean.
    """

    objective: float | None
    mean: float | None
    excess_probability: float | None
    first_stage: dict[str, float]
    risk: float | None = None
    profile: list[Budget] = field(default_factory=list)
    chance_constraints: list[ChanceConstraint] = field(default_factory=list, repr=False)
    scenario_values: dict[str, float] | None = field(default=None, repr=False)
    infeasible_scenarios: list[str] = field(default_factory=list)
    recourse_gap: float | None = None
    later_stages: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """What risk aversion cost and what it bought. `notes` says why an entry is None."""

    risk_neutral: Alternative | None = None
    expected_value: Alternative | None = None
    wait_and_see: float | None = None
    mean_given_up: float | None = None
    probability_removed: float | None = None
    risk_removed: float | None = None
    notes: list[str] = field(default_factory=list)
    # The plan in use today.
    baseline: Alternative | None = None
    # Of the plan's misses: those that every plan has, and those that some other plan avoids.
    # Each is proved, so a miss may be in neither.
    unavoidable: list[str] | None = None
    accepted: list[str] | None = None
    value_of_stochastic_solution: float | None = None
    value_of_perfect_information: float | None = None

    @property
    def is_neutral_proved(self) -> bool:
        return not any(note.startswith(UNFINISHED_NEUTRAL) for note in self.notes)


@dataclass(frozen=True, kw_only=True)
class CheckedLimit:
    """One of the user's limits, on the fresh scenarios."""

    name: str
    is_probability: bool
    limit: float
    # What the plan was optimised under.
    in_sample_limit: float
    estimate: float | None
    # How far towards the limit the true risk may lie. None where nothing bounds it.
    bound: float | None
    holds: bool


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """A plan that breaks a limit is certified with a probability of at most 1 - confidence."""

    certified: bool
    confidence: float
    plans_tried: int
    limits: list[CheckedLimit]
    # If not certified: about how many it would take, to optimise on and to check on.
    scenarios_needed: int | None = None
    fresh_scenarios_needed: int | None = None
    # What the user vouched that no scenario is worse than. A bound on a tail's mean rests on it.
    worst_cost: float | None = None


@dataclass(frozen=True, kw_only=True)
class Heading:
    """What names a run for a reader."""

    title: str | None = None
    model: str | None = None
    command: str | None = None
    # As 2031-01-31.
    date: str | None = None
    unit: str | None = None


@dataclass(frozen=True, kw_only=True)
class Result(Heading):
    """The outcome of `solve` or `evaluate`. What is unknown is None."""

    status: Status
    objective: float | None = None
    bound: float | None = None
    rel_gap: float | None = None
    mean: float | None = None
    excess_probability: float | None = None
    # The value of `measure` at the plan.
    risk: float | None = None
    first_stage: dict[str, float] | None = None
    # On a tree, the decisions of each node between the root and the leaves.
    later_stages: dict[str, dict[str, float]] = field(default_factory=dict)
    scenario_values: dict[str, float] | None = None
    # Those with no recourse at a given plan. They count as misses, and have no value.
    infeasible_scenarios: list[str] = field(default_factory=list)
    # The widest relative gap that a scenario's recourse was left with.
    recourse_gap: float | None = None
    nodes: int = 0
    seconds: float = 0.0
    message: str | None = None
    # The status is `interrupted` because of a solver or of rounding, and not of a signal.
    solver_trouble: bool = False
    sense: Sense = "minimize"
    measure: str = "probability"
    level: float = 0.95
    threshold: float | None = None
    weight: float = 0.0
    mean_weight: float = 1.0
    max_prob: float | None = None
    tolerance: float = 1e-6
    max_risk: float | None = None
    profile: list[Budget] = field(default_factory=list)
    least_probability: float | None = None
    least_risk: float | None = None
    # Where a limit on a probability cannot be met, the best threshold at which it can.
    least_threshold: float | None = None
    chance_constraints: list[ChanceConstraint] = field(default_factory=list)
    # Where no plan meets alpha, the least that one does.
    least_alpha: float | None = None
    probabilities: dict[str, float] = field(default_factory=dict)
    statistics: Statistics | None = None
    out_of_sample: OutOfSample | None = None
    certificate: Certificate | None = None
    comparison: Comparison | None = None
    # With about 95% confidence, the optimality gap under the true distribution is at most this.
    mmw_gap: float | None = None
    time: dict[str, float] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    parts: list[PartStatistics] = field(default_factory=list)

    def __post_init__(self) -> None:
        # Files from before there were other measures have only the probability.
        if self.measure == "probability" and self.risk is None:
            object.__setattr__(self, "risk", self.excess_probability)

    @property
    def has_plan(self) -> bool:
        """Whether there is a first stage with a recourse in every scenario."""
        return self.first_stage is not None and not self.infeasible_scenarios


@dataclass(frozen=True, kw_only=True)
class FrontierPoint:
    """An efficient pair. `weight_range` is None if unsupported; its upper end is None for infinity.

    `proved` is False where the run ended before the point was shown to be efficient.
    """

    mean: float
    excess_probability: float | None
    risk: float = math.nan
    supported: bool
    proved: bool
    weight_range: tuple[float, float | None] | None
    first_stage: dict[str, float] = field(repr=False)
    scenario_values: dict[str, float] = field(repr=False)
    # No plan with at most this risk has a better mean than `bound`.
    bound: float | None = None
    rel_gap: float | None = None
    recourse_gap: float | None = None
    out_of_sample: OutOfSample | None = None
    chance_constraints: list[ChanceConstraint] = field(default_factory=list, repr=False)
    later_stages: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        if math.isnan(self.risk) and self.excess_probability is not None:
            object.__setattr__(self, "risk", self.excess_probability)


@dataclass(frozen=True, kw_only=True)
class Frontier(Heading):
    """The outcome of `frontier`: its points, best mean first."""

    status: Status
    points: list[FrontierPoint]
    nodes: int = 0
    seconds: float = 0.0
    message: str | None = None
    solver_trouble: bool = False
    sense: Sense = "minimize"
    measure: str = "probability"
    level: float = 0.95
    threshold: float | None = None
    profile: list[Budget] = field(default_factory=list)
    # For any plan, some point has as good a mean and at most this much more risk.
    resolution: float = 0.0
    # It has only a baseline.
    comparison: Comparison | None = None
    tolerance: float = 1e-6
    probabilities: dict[str, float] = field(default_factory=dict)
    time: dict[str, float] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    parts: list[PartStatistics] = field(default_factory=list)


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """mpi-sppy's formula."""
    if objective is None or bound is None or not math.isfinite(objective - bound):
        return None
    return abs(objective - bound) / max(1e-10, abs(objective), abs(bound))
