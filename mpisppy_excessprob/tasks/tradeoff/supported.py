"""The supported pairs, by the search over weights in section 4 of the paper.

The paper brackets the ends with the weights 0.001 and 1000. They are found lexicographically
here, which does not depend on the model's scale.
"""

from ...base.noise import noise
from .geometry import Oracle, P, efficient, is_safer, just_below, weight_between


def trace_supported(oracle: Oracle[P]) -> list[P]:
    cheapest = oracle.best_mean(1.0)
    safest = oracle.least_probability() if cheapest.probability > 0 else cheapest
    if not is_safer(safest, cheapest):
        return [cheapest]
    safest = oracle.best_mean(safest.probability)
    while is_safer(safest, cheapest):
        safer = oracle.best_mean(max(just_below(cheapest.probability), safest.probability))
        if safer.mean > cheapest.mean + noise(cheapest.mean):
            break
        cheapest = safer
    pairs = efficient([cheapest, safest])
    intervals = [(pairs[0], pairs[1])] if len(pairs) == 2 else []
    while intervals:
        riskier, safer = intervals.pop(0)
        weight = weight_between(riskier, safer)
        if weight <= 0:
            continue
        found = oracle.best_at(weight)
        line = riskier.mean + weight * riskier.probability
        if found.mean + weight * found.probability < line - noise(line):
            pairs.append(found)
            if is_safer(found, riskier) and is_safer(safer, found):
                intervals += [(riskier, found), (found, safer)]
    return efficient(pairs)
