"""Which objectives and limits make sense, checked the same way wherever they are given."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, get_args

from .checks import require_number
from .errors import InputError

DEFAULT_TOLERANCE, DEFAULT_LEVEL = 1e-6, 0.95
MeasureName = Literal[
    "probability", "expected-excess", "semideviation", "cvar", "var", "worst-case"
]
MEASURE_NAMES: tuple[str, ...] = get_args(MeasureName)
WITH_THRESHOLD, WITH_LEVEL = ("probability", "expected-excess"), ("cvar", "var")
# The measure of a frontier that has a chance constraint and no other. Users do not name it.
VIOLATION = "violation"
NO_THRESHOLD = (
    "--excess-threshold is required: the cost to stay under. With none in mind, "
    "--excess-threshold-quantile 0.9 takes it from the risk-neutral solution."
)
_WORSE_RECOURSE = (
    "a worse recourse, since wasting money in the cheap scenarios lowers the semideviation"
)

Profile = str | Mapping[float, float] | Iterable[tuple[float, float]]


def check_objective(given: Any, has_threshold: bool) -> None:
    """`given` has the fields of the objective under their keywords' names, and a weight."""
    measure, weight, mean_weight = given.measure, given.weight, given.mean_weight
    if measure not in (*MEASURE_NAMES, VIOLATION):
        names = ", ".join(MEASURE_NAMES)
        raise InputError(f"--excess-measure must be one of {names}, not {measure!r}")
    if given.threshold is not None:
        require_number("the threshold (--excess-threshold)", given.threshold)
    require_number("the weight (--excess-weight)", weight, 0)
    require_number("the mean weight (--excess-mean-weight)", mean_weight, 0)
    require_number("the tolerance (--excess-tolerance)", given.tolerance, 0)
    require_number("--excess-level", given.level, 0.001, 0.999999)
    _check_limits(measure, given.max_prob, given.max_risk)
    if weight == 0 and mean_weight == 0:
        raise InputError(
            "--excess-weight and --excess-mean-weight are both 0, which leaves no objective"
        )
    if measure == "semideviation" and weight > mean_weight:
        raise InputError(
            f"the semideviation's weight, {weight:g}, is above the mean's, {mean_weight:g}. The "
            f"objective would then reward {_WORSE_RECOURSE}. Lower --excess-weight, or use cvar."
        )
    is_used = measure != "probability" or weight or given.max_risk is not None
    if not has_threshold and (
        given.max_prob is not None or (is_used and measure in WITH_THRESHOLD)
    ):
        raise InputError(NO_THRESHOLD)


def _check_limits(measure: str, max_prob: float | None, max_risk: float | None) -> None:
    if max_prob is not None:
        require_number("the risk limit (--excess-max-prob)", max_prob, 0, 1)
    if max_risk is None:
        return
    if measure == "semideviation":
        raise InputError(
            f"--excess-max-risk: a limit on the semideviation would reward {_WORSE_RECOURSE}. "
            "Give it a weight, or limit the expected-excess or the cvar."
        )
    allowed = {"probability": (0, 1), "expected-excess": (0,)}.get(measure, ())
    require_number("the risk limit (--excess-max-risk)", max_risk, *allowed)
    if measure == "probability" and max_prob not in (None, max_risk):
        raise InputError("give --excess-max-prob or --excess-max-risk, not both")


def read_profile(profile: Profile | None) -> tuple[tuple[float, float], ...]:
    """Pairs of a threshold and the probability that may exceed it, by threshold."""
    if profile is None:
        return ()
    given: Any = profile.items() if isinstance(profile, Mapping) else profile
    try:
        if isinstance(profile, str):
            given = [map(float, pair.split(":")) for pair in profile.split(",")]
        pairs = [(threshold, most) for threshold, most in given]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise InputError(
            "--excess-profile must be pairs of a threshold and a probability, as in "
            f"1000:0.2,1300:0.02, not {profile!r}"
        )
    budgets: dict[float, float] = {}
    for threshold, most in pairs:
        require_number("a threshold of --excess-profile", threshold)
        require_number(f"--excess-profile: the probability at {threshold:g}", most, 0, 1)
        if threshold in budgets:
            raise InputError(f"--excess-profile gives the threshold {threshold:g} twice")
        budgets[float(threshold)] = float(most)
    return tuple(sorted(budgets.items()))
