"""About how many scenarios it would take to show a limit that could not be shown."""

import math
from typing import NamedTuple

from ...base.results import CheckedLimit
from ...risk import intervals
from .limits import Limit

# A plan that uses more of the room under its limit would need very many fresh scenarios.
_TOO_NEAR = 0.75
_MOST = 10**9


class Needed(NamedTuple):
    """None where no number is seen to help."""

    scenarios: int | None
    fresh: int | None


def needed(
    limit: Limit, check: CheckedLimit, reached: float, sizes: tuple[int, int], tail: float
) -> Needed:
    """From the safest plan, which `reached` so much on the sample.

    Its risk on fresh scenarios is higher. That optimism falls as 1/n for a plan that no scenario
    of the sample defeats, and as 1/sqrt(n) otherwise. The aim is half way to the limit.
    """
    count, fresh = sizes
    room = limit.sign * (limit.most - reached)
    if check.estimate is None or not room > 0:
        return Needed(None, None)
    optimism = limit.sign * (check.estimate - reached)
    if optimism > _TOO_NEAR * room:
        power = 1 if limit.is_probability and reached == 0 else 2
        count, optimism = _rounded_up(count * (2 * optimism / room) ** power), room / 2
    # A small sample may have seen too few misses by luck.
    optimism = max(optimism, room / 4)
    if limit.is_probability:
        more = _fresh_for_probability(reached + optimism, limit.most, tail)
    elif check.bound is None:
        # Too few of them lie in the tail to give an interval.
        more = 10 * fresh
    else:
        more = fresh * ((check.bound - check.estimate) / (room - optimism)) ** 2
    return Needed(count, fresh if more <= fresh else _rounded_up(more))


def _fresh_for_probability(probability: float, most: float, tail: float) -> float:
    size = 2
    while size < _MOST:
        if intervals.of_probability(math.ceil(probability * size), size, tail).high <= most:
            break
        size = math.ceil(1.05 * size)
    return size


def _rounded_up(number: float) -> int:
    """To two digits."""
    unit = 10 ** max(0, math.floor(math.log10(number)) - 1)
    return int(unit * math.ceil(number / unit))
