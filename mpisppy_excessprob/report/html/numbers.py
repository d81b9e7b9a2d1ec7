"""Numbers as a reader outside the field expects them."""

import math

_DIGITS = 6


def amount(value: float | None, digits: int = _DIGITS) -> str:
    """With separators, and without an exponent where that is readable."""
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
    return ("+" if value > 0 else "") + amount(value)


def percent(fraction: float | None) -> str:
    if fraction is None or not math.isfinite(fraction):
        return "unknown"
    # A near certainty must not read as one.
    return amount(100 * fraction, 8 if 0.999 < fraction < 1 else 3) + "%"
