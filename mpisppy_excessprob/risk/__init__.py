"""The measures of risk, and the objectives that are made of them."""

from .measure import Measure
from .probability import Probability

MEASURES: dict[str, type[Measure]] = {measure.name: measure for measure in (Probability,)}
