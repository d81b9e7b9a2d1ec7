"""What the user asks of a run, checked once for the command line and for Python alike."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

from .checks import require_number
from .errors import InputError
from .objective import (
    DEFAULT_LEVEL,
    DEFAULT_TOLERANCE,
    NO_THRESHOLD,
    WITH_LEVEL,
    Profile,
    check_objective,
    read_profile,
)

Command = Literal["solve", "frontier", "evaluate"]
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
    "frontier": ("weight", "mean_weight", "max_prob", "max_risk", "compare", "fresh_scenarios"),
    "evaluate": ("supported_only", "resolution", "compare", *_SEARCHING),
}


def flag(option: str) -> str:
    return _FLAGS.get(option, "--excess-" + option.replace("_", "-"))


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `solve`, `frontier` and `evaluate`; see docs/python.md."""

    measure: str = "probability"
    threshold: float | None = None
    threshold_quantile: float | None = None
    weight: float | None = None
    mean_weight: float = 1.0
    max_prob: float | None = None
    max_risk: float | None = None
    profile: Profile | None = None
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
    level: float = DEFAULT_LEVEL
    log: bool = False

    @classmethod
    def of(cls, command: Command, values: Mapping[str, Any]) -> "Options":
        if unknown := sorted(set(values) - {option.name for option in fields(cls)}):
            raise InputError(f"unknown option: {', '.join(unknown)}")
        options = cls(**values)
        options = replace(options, profile=options.budgets or None)
        options._check_ranges()
        options._check_for(command)
        return options

    @property
    def risk_weight(self) -> float:
        """The weight, which defaults to 1 where the mean has none and otherwise to 0."""
        return self.weight if self.weight is not None else float(self.mean_weight == 0)

    @property
    def budgets(self) -> tuple[tuple[float, float], ...]:
        return read_profile(self.profile)

    @property
    def has_threshold(self) -> bool:
        return self.threshold is not None or self.threshold_quantile is not None

    @property
    def has_limits(self) -> bool:
        return any(limit is not None for limit in (self.max_prob, self.max_risk, self.profile))

    def _check_ranges(self) -> None:
        check_objective(replace(self, weight=self.risk_weight), self.has_threshold)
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
            "resolution": (0, 1) if self.measure == "probability" else (0,),
            "fresh_scenarios": (2,),
            "confidence": (0.001, 0.999999),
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
        is_only_limited = self.has_limits and command != "frontier"
        if self.measure == "probability" and not (self.has_threshold or is_only_limited):
            raise InputError(NO_THRESHOLD)
        self._refuse_together("threshold", "threshold_quantile")
        if self.measure == "probability":
            self._refuse_together("supported_only", "resolution")
        for name in _NOT_FOR[command]:
            if self._is_given(name):
                raise InputError(f"{flag(name)} does not apply to {command}")
        if command == "frontier" and self._is_given("level") and self.measure not in WITH_LEVEL:
            raise InputError(f"{flag('level')} does not apply to frontier, but for cvar and var")
        is_weighed = self.weight is not None or self.has_limits or self.mean_weight == 0
        if command == "solve" and not is_weighed:
            limit = flag("max_prob" if self.measure == "probability" else "max_risk")
            raise InputError(
                f"give --excess-weight (0 is risk-neutral) or {limit}. "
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
