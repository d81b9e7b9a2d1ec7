"""What the user asks of a run, checked once for the command line and for Python alike."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from .checks import require_number
from .errors import InputError

Command = Literal["solve", "frontier", "evaluate"]
DEFAULT_TOLERANCE = 1e-6
METHODS = ("auto", "lagrangian", "extensive")

# Each option's flag, where it is not --excess- and the option's name.
_FLAGS = {
    "solver_name": "--solver-name",
    "solver_options": "--solver-options",
    "threads": "--max-solver-threads",
    "rel_gap": "--rel-gap",
    "abs_gap": "--abs-gap",
    "time_limit": "--time-limit",
    "node_limit": "--max-iterations",
    "stall_limit": "--max-stalled-iters",
    "scenarios_per_bundle": "--scenarios-per-bundle",
    "first_stage": "--xhat-from-file",
}
_SEARCHING = ("node_limit", "stall_limit", "scenarios_per_bundle", "checkpoint", "big_m", "method")
_NOT_FOR: dict[Command, tuple[str, ...]] = {
    "solve": ("supported_only", "resolution"),
    "frontier": ("weight", "mean_weight", "max_prob", "compare", "fresh_scenarios", "level"),
    "evaluate": ("supported_only", "resolution", "compare", *_SEARCHING),
}


def flag(option: str) -> str:
    return _FLAGS.get(option, "--excess-" + option.replace("_", "-"))


def check_objective(
    threshold: float, weight: float, mean_weight: float, max_prob: float | None, tolerance: float
) -> None:
    require_number("the threshold (--excess-threshold)", threshold)
    require_number("the weight (--excess-weight)", weight, 0)
    require_number("the mean weight (--excess-mean-weight)", mean_weight, 0)
    require_number("the tolerance (--excess-tolerance)", tolerance, 0)
    if max_prob is not None:
        require_number("the risk limit (--excess-max-prob)", max_prob, 0, 1)
    if weight == 0 and mean_weight == 0:
        raise InputError(
            "--excess-weight and --excess-mean-weight are both 0, which leaves no objective"
        )


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `solve`, `frontier` and `evaluate`; see docs/python.md."""

    threshold: float | None = None
    threshold_quantile: float | None = None
    weight: float | None = None
    mean_weight: float = 1.0
    max_prob: float | None = None
    tolerance: float = DEFAULT_TOLERANCE
    big_m: float | None = None
    method: str = "auto"
    solver_name: str = "highs"
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    threads: int = 1
    rel_gap: float = 1e-4
    abs_gap: float = 0.0
    time_limit: float | None = None
    node_limit: int | None = None
    stall_limit: int | None = None
    scenarios_per_bundle: int = 1
    checkpoint: str | os.PathLike[str] | None = None
    first_stage: Mapping[str, float] | str | os.PathLike[str] | None = None
    supported_only: bool = False
    resolution: float = 0.0
    compare: bool = False
    fresh_scenarios: int | None = None
    confidence: float = 0.95
    level: float = 0.95
    log: bool = False

    @classmethod
    def of(cls, command: Command, values: Mapping[str, Any]) -> "Options":
        if unknown := sorted(set(values) - {option.name for option in fields(cls)}):
            raise InputError(f"unknown option: {', '.join(unknown)}")
        options = cls(**values)
        options._check_ranges()
        options._check_for(command)
        return options

    @property
    def risk_weight(self) -> float:
        """The weight, which defaults to 1 where the mean has none and otherwise to 0."""
        return self.weight if self.weight is not None else float(self.mean_weight == 0)

    def _check_ranges(self) -> None:
        threshold = 0.0 if self.threshold is None else self.threshold
        check_objective(
            threshold, self.risk_weight, self.mean_weight, self.max_prob, self.tolerance
        )
        ranges: dict[str, tuple[float, ...]] = {
            "threshold_quantile": (0, 1),
            "big_m": (),
            "threads": (1,),
            "rel_gap": (0,),
            "abs_gap": (0,),
            "time_limit": (0,),
            "node_limit": (0,),
            "stall_limit": (1,),
            "scenarios_per_bundle": (1,),
            "resolution": (0, 1),
            "fresh_scenarios": (2,),
            "confidence": (0.001, 0.999999),
            "level": (0.001, 0.999999),
        }
        for name, limits in ranges.items():
            if (value := getattr(self, name)) is not None:
                require_number(flag(name), value, *limits)
        if not isinstance(self.solver_options, Mapping):
            raise InputError(f"solver_options must be a dict, not {self.solver_options!r}")
        if not isinstance(self.first_stage, Mapping | str | os.PathLike | None):
            raise InputError("first_stage must be a dict from names to values, or a file's path")
        if self.method not in METHODS:
            raise InputError(f"{flag('method')} must be one of {METHODS}, not {self.method!r}")

    def _check_for(self, command: Command) -> None:
        if self.threshold is None and self.threshold_quantile is None:
            raise InputError(
                "--excess-threshold is required: the cost to stay under. With none in mind, "
                "--excess-threshold-quantile 0.9 takes it from the risk-neutral solution."
            )
        self._refuse_together("threshold", "threshold_quantile")
        self._refuse_together("supported_only", "resolution")
        for name in _NOT_FOR[command]:
            if self._is_given(name):
                raise InputError(f"{flag(name)} does not apply to {command}")
        is_weighed = self.weight is not None or self.max_prob is not None or self.mean_weight == 0
        if command == "solve" and not is_weighed:
            raise InputError(
                "give --excess-weight (0 is risk-neutral) or --excess-max-prob. "
                "`frontier` shows every trade-off and needs neither."
            )
        if command == "evaluate" and self.first_stage is None:
            raise InputError("evaluate needs a first stage: --xhat-from-file FILE")
        if self._is_given("confidence") and self.fresh_scenarios is None:
            raise InputError(f"{flag('confidence')} needs {flag('fresh_scenarios')}")
        for name in ("node_limit", "stall_limit"):
            if self.method == "extensive" and self._is_given(name):
                raise InputError(f"{flag(name)} does not apply to --EF; use --time-limit")

    def _is_given(self, name: str) -> bool:
        return bool(getattr(self, name) != getattr(Options(), name))

    def _refuse_together(self, one: str, other: str) -> None:
        if self._is_given(one) and self._is_given(other):
            raise InputError(f"give {flag(one)} or {flag(other)}, not both")
