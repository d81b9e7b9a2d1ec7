"""The sizes of number that solvers take."""

# Solvers read a bound or cost from this size on as infinite.
INFINITE_FROM = 1e20
# HiGHS rejects a row with such a coefficient, and other solvers lose the rest of the row.
TOO_LARGE_FROM = 1e15


def too_large(what: str, value: float, limit: float = TOO_LARGE_FROM) -> str:
    return f"{what} is {value:g}, too large for a solver; rescale it to below {limit:g} in size"
