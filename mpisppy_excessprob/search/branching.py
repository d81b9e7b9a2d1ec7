"""Step 5: choosing a split. The halves of a continuous direction touch, so no point is lost."""

import math

import numpy as np

from ..base.arrays import Bools, Floats
from .context import Context
from .cut_master import Estimate
from .first_stage import INTEGRALITY
from .lagrangian import Mixture
from .node import DirectionSplit, IndicatorSplit, Node, Split

# Relative to max(1, |value|), a direction this narrow is within the solvers' tolerances.
_NARROW = 1e-6
# Boxes stop paying when it takes this many splits to halve one.
_MOST_SPATIAL_VARIABLES = 10


def split_at(context: Context, node: Node, direction: int, value: float) -> DirectionSplit:
    """A split near the value that leaves both halves properly smaller."""
    first = context.first
    lower, upper = node.lower[direction], node.upper[direction]
    if direction < first.size and first.program.integer[direction]:
        below = float(np.clip(math.floor(value + INTEGRALITY), lower, upper - 1))
        return DirectionSplit(direction, below, below + 1)
    margin = 0.1 * (upper - lower if upper - lower < math.inf else max(1.0, abs(value)))
    value = float(np.clip(value, lower + margin, upper - margin))
    return DirectionSplit(direction, value, value)


def split_by_dispersion(context: Context, node: Node, mixture: Mixture) -> Split | None:
    """Where the subproblems' solutions disagree most, under the master's weights."""
    first, goal = context.first, context.goal
    if (split := _split_over_limit(context, node, mixture.indicators)) is not None:
        return split
    positions = first.along(mixture.xs)
    average = mixture.weights @ positions
    dispersion = mixture.weights @ np.abs(positions - average)
    dispersion[(dispersion < 1e-7 * np.maximum(1, np.abs(average))) | ~_is_wide(node)] = 0
    doubt = np.minimum(mixture.indicators, 1 - mixture.indicators)
    doubt = np.where(context.undecided(node) & (doubt > 1e-5), doubt * goal.probabilities, 0)
    price = goal.weight + (node.dual.price if node.dual else 0.0)
    if doubt.any() and price * doubt.max() > 0.25 * context.gap(node):
        return IndicatorSplit(int(doubt.argmax()))
    integers = np.where(first.program.integer, dispersion[: first.size], 0)
    if integers.any():
        variable = int(integers.argmax())
        return split_at(context, node, variable, average[variable])
    if context.problem.has_integer_recourse:
        if doubt.any() and (not dispersion.any() or _indicator_is_due(node)):
            return IndicatorSplit(int(doubt.argmax()))
    elif not doubt.any():
        # The node is convex now: the average solves it, and no box would raise the bound.
        return None
    elif not dispersion.any() or not _prefers_box(context, node, doubt):
        return IndicatorSplit(int(doubt.argmax()))
    if not dispersion.any():
        return None
    scale = np.minimum(first.box[1] - first.box[0], 1 + np.abs(positions).max(axis=0))
    direction = int((dispersion / np.maximum(scale, 1e-12)).argmax())
    return split_at(context, node, direction, average[direction])


def split_estimate(context: Context, node: Node, estimate: Estimate) -> Split | None:
    """A fractional integer, or whatever lets the cut master leave an excess unpaid."""
    first, goal, x = context.first, context.goal, estimate.x
    values = context.cuts.values(x)
    slopes = context.cuts.slopes[np.arange(context.problem.count), values.argmax(axis=1)]
    costs = values.max(axis=1)
    unpaid = goal.probabilities * (1 - estimate.indicators)
    unpaid[~goal.surely_exceeds(costs) | ~context.undecided(node) | (unpaid < 1e-12)] = 0
    dearest = IndicatorSplit(int((unpaid * (costs - goal.limit).clip(0, 1e12)).argmax()))
    fractionality = first.fractionality(x)
    if fractionality.max() > INTEGRALITY:
        # With many variables, no one split of x is worth as much as one heavy indicator.
        if goal.weight * unpaid[dearest.scenario] > 2 * context.gap(node) / first.size:
            return dearest
        steepness = goal.probabilities @ np.abs(slopes)
        score = fractionality * (steepness + steepness.mean() + 1e-9)
        variable = int(np.where(fractionality > INTEGRALITY, score, 0).argmax())
        return split_at(context, node, variable, x[variable])
    if not unpaid.any():
        return _split_over_limit(context, node, estimate.indicators)
    lower, upper = node.lower[: first.size], node.upper[: first.size]
    widths = np.where(_is_wide(node)[: first.size], np.minimum(upper - lower, 1e12), 0.0)
    reach = unpaid @ np.abs(slopes) * widths
    if reach.any() and (first.is_discrete or _prefers_box(context, node, unpaid)):
        variable = int(reach.argmax())
        value = x[variable]
        if not first.program.integer[variable]:
            value = _middle(lower[variable], upper[variable], value)
        return split_at(context, node, variable, value)
    return dearest


def split_integer(context: Context, node: Node) -> DirectionSplit | None:
    """Any integer variable that is not fixed yet, steepest first."""
    first = context.first
    lower, upper = node.lower[: first.size], node.upper[: first.size]
    free = first.program.integer & (lower < upper)
    if not free.any():
        return None
    steepness = np.abs(context.cuts.slopes).max(axis=1).mean(axis=0) + 1e-9
    variable = int(np.where(free, steepness * np.minimum(upper - lower, 1e6), 0).argmax())
    near = 0.0 if node.point is None else node.point[variable]
    return split_at(context, node, variable, _middle(lower[variable], upper[variable], near))


def split_anything(context: Context, node: Node) -> Split | None:
    """The last resort, which makes progress without any relaxation to guide it."""
    if (split := split_integer(context, node)) is not None:
        return split
    if (undecided := context.undecided(node)).any():
        return IndicatorSplit(int(np.where(undecided, context.goal.probabilities, 0).argmax()))
    size = context.first.size
    widths = np.where(_is_wide(node), node.upper - node.lower, 0)[:size]
    if not (context.problem.has_integer_recourse and widths.any()):
        return None
    variable = int(widths.argmax())
    return split_at(context, node, variable, _middle(node.lower[variable], node.upper[variable], 0))


def _split_over_limit(context: Context, node: Node, indicators: Floats) -> IndicatorSplit | None:
    """A limit just under a set's probability lets indicators just under 1 pass for that set."""
    goal, paid = context.goal, indicators > 1 - 1e-4
    open_ = paid & context.undecided(node)
    if goal.probabilities @ paid <= goal.allowed_probability or not open_.any():
        return None
    return IndicatorSplit(int(np.where(open_, 2 - indicators, 0).argmax()))


def _middle(lower: float, upper: float, near: float) -> float:
    """Of an infinite interval, a point beyond `near` on the infinite side."""
    if upper - lower < math.inf:
        return (lower + upper) / 2
    near = min(max(near, lower), upper)
    return near + (1 + abs(near)) * (1 if upper == math.inf else -1)


def _is_wide(node: Node) -> Bools:
    sides = np.abs([node.lower, node.upper])
    magnitude: Floats = np.where(np.isinf(sides), 0, sides).max(axis=0)
    return node.upper - node.lower > np.minimum(0.5, _NARROW * np.maximum(1, magnitude))


def _indicator_is_due(node: Node) -> bool:
    """Indicators are finitely many, so taking one now and then makes every path end."""
    return node.depth % 4 == 3


def _prefers_box(context: Context, node: Node, wrong_indicators: Floats) -> bool:
    """In few dimensions, one split of the box tightens the M of many scenarios at once."""
    free = int(_is_wide(node)[: context.first.size].sum())
    return (
        free <= _MOST_SPATIAL_VARIABLES
        and int(np.count_nonzero(wrong_indicators)) > free
        and not (node.depth > 12 * free and _indicator_is_due(node))
    )
