"""Numbers as a reader outside the field expects them."""

import itertools
import math
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

_FEWEST_DIGITS, _MOST_DIGITS = 3, 9
# From this many digits on, millions are not put in words.
_IN_FULL = 5
_LARGE = {"trillion": 1e12, "billion": 1e9, "million": 1e6}
_NO_BREAK = "\u00a0"
# Solvers' values are no more exact than this.
SAME = 1e-6


def amount(value: float | None, digits: int = 4) -> str:
    """With separators and every whole digit, and without an exponent where that is readable."""
    if value is None or not math.isfinite(value):
        return "unknown"
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def signed(value: float) -> str:
    return ("+" if value > 0 else "") + amount(value, _FEWEST_DIGITS)


def percent(fraction: float | None) -> str:
    if fraction is None or not math.isfinite(fraction):
        return "unknown"
    # A near certainty must not read as one.
    return amount(100 * fraction, 8 if 0.999 < fraction < 1 else 3) + "%"


def digits_apart(values: Iterable[float | None]) -> int:
    """The fewest digits at which the values that differ also read differently."""
    known = sorted(value for value in values if value is not None and math.isfinite(value))
    pairs = [pair for pair in itertools.pairwise(known) if not math.isclose(*pair, rel_tol=SAME)]
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS):
        if all(_rounded(low, digits) != _rounded(high, digits) for low, high in pairs):
            return digits
    return _MOST_DIGITS


def digits_alike(values: Iterable[float]) -> int:
    """Enough that a column does not have 959,021 under 1.005 million."""
    sizes = [abs(value) for value in values if math.isfinite(value)] or [0.0]
    return _IN_FULL if min(sizes) < 1e6 <= max(sizes) < 1e7 else _FEWEST_DIGITS


@dataclass(frozen=True)
class Money:
    """A page's amounts of cost. Called with one, it gives it with the unit."""

    unit: str | None
    digits: int

    def __call__(self, value: float | None) -> str:
        return self._with_unit(self.bare(value))

    def bare(self, value: float | None) -> str:
        """For a table whose heading has the unit."""
        return _rounded(value, self.digits)

    def difference(self, value: float) -> str:
        return self._with_unit(_rounded(abs(value), _FEWEST_DIGITS))

    def given(self, value: float) -> str:
        """A budget or a limit, which stays as it is if a person could have typed it."""
        is_short = float(f"{value:.7g}") == value
        if is_short and _rounded(value, _MOST_DIGITS) != self.bare(value):
            return self._with_unit(amount(value, _MOST_DIGITS))
        return self(value)

    def promised(self, value: float, sign: int) -> str:
        """A budget that can just be met, rounded to the side on which it still can."""
        step = 10.0 ** (math.floor(math.log10(abs(value) or 1)) - self.digits)
        steps = math.ceil(sign * value / step - SAME * abs(value) / step / 10)
        return self.given(float(f"{sign * steps * step:.12g}"))

    def _with_unit(self, text: str) -> str:
        if not self.unit:
            return text
        if len(self.unit) == 1 and unicodedata.category(self.unit) == "Sc":
            return "-" * text.startswith("-") + self.unit + text.removeprefix("-")
        return text + _NO_BREAK + self.unit


def _rounded(value: float | None, digits: int) -> str:
    if value is not None and abs(value) < 1e15 and digits < _IN_FULL:
        for word, size in _LARGE.items():
            if abs(value) >= size:
                return amount(value / size, digits + 1) + _NO_BREAK + word
    return amount(value, digits)
