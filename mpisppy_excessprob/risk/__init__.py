"""The measures of risk, and the objectives that are made of them."""

from .chance import Violation
from .cvar import ConditionalValueAtRisk
from .expected_excess import ExpectedExcess
from .measure import Measure
from .probability import Probability
from .semideviation import Semideviation
from .value_at_risk import ValueAtRisk
from .worst_case import WorstCase

_ALL: tuple[type[Measure], ...] = (
    Probability,
    ExpectedExcess,
    Semideviation,
    ConditionalValueAtRisk,
    ValueAtRisk,
    WorstCase,
    Violation,
)
MEASURES = {measure.name: measure for measure in _ALL}
