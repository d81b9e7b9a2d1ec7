"""Every efficient pair, by lowering a limit on the probability one step at a time.

A weighted sum cannot reach a pair above the convex hull (the paper's Example 4.5); a limit can.
"""

from .geometry import Oracle, P, efficient, is_safer, just_below


def trace_complete(oracle: Oracle[P], resolution: float = 0.0) -> list[P]:
    """Each step lowers the probability by at least `resolution`, except perhaps the last."""
    pairs = [oracle.best_mean(1.0)]
    # Knowing the safe end first gives every later search a solution to start from.
    safest = oracle.least_probability() if pairs[0].probability > 0 else pairs[0]
    while is_safer(safest, pairs[-1]):
        limit = min(just_below(pairs[-1].probability), pairs[-1].probability - resolution)
        pairs.append(oracle.best_mean(max(limit, safest.probability)))
    return efficient(pairs)
