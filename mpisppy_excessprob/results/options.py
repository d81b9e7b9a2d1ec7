"""What the user asks of a run, checked once for the command line and for Python alike."""

import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from difflib import get_close_matches
from typing import Any, Literal

from ..base.checks import require_number
from ..base.errors import InputError
from ..risk import Probability, Violation, measure_named, measure_names
from ..risk.checks import NO_THRESHOLD, Profile, as_meant, check_objective, read_profile
from ..risk.measure import DEFAULT_LEVEL, Measure
from ..risk.ties import DEFAULT_TOLERANCE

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
    "cc_indicator_var": "--cc-indicator-var",
    "cc_alpha": "--cc-alpha",
}
NEUTRAL_ONLY = "risk-neutral"
_SEARCHING = (
    "node_limit",
    "stall_limit",
    "scenarios_per_bundle",
    "checkpoint",
    "warm_start",
    "big_m",
    "method",
    "without",
    "known_optimum",
)
_CERTIFYING = ("certify", "worst_cost")
_PLANS = "first_stage", "known_optimum", "baseline"
_NOT_FOR: dict[Command, tuple[str, ...]] = {
    "solve": ("supported_only", "resolution"),
    "frontier": ("weight", "mean_weight", "max_prob", "max_risk", "compare", *_CERTIFYING),
    "evaluate": ("supported_only", "resolution", "compare", *_SEARCHING),
}


def flag(option: str) -> str:
    return _FLAGS.get(option, "--excess-" + option.replace("_", "-"))


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `solve`, `frontier` and `evaluate`; see docs/python.md."""

    measure: str = Probability.name
    threshold: float | None = None
    threshold_quantile: float | None = None
    weight: float | None = None
    mean_weight: float = 1.0
    max_prob: float | None = None
    max_risk: float | None = None
    profile: Profile | None = None
    cc_indicator_var: str | None = None
    cc_alpha: float | None = None
    tolerance: float = DEFAULT_TOLERANCE
    big_m: float | None = None
    method: str = "auto"
    solver_name: str = "highs"
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    threads: int = 1
    workers: int | None = None
    rel_gap: float = 1e-4
    abs_gap: float = 0.0
    time_limit: float | None = None
    node_limit: int | None = None
    stall_limit: int | None = None
    scenarios_per_bundle: int = 1
    checkpoint: str | os.PathLike[str] | None = None
    warm_start: str | os.PathLike[str] | None = None
    first_stage: Mapping[str, float] | str | os.PathLike[str] | None = None
    without: str | Sequence[str] | None = None
    known_optimum: Mapping[str, float] | str | os.PathLike[str] | None = None
    supported_only: bool = False
    resolution: float = 0.0
    compare: bool | str = False
    baseline: Mapping[str, float] | str | os.PathLike[str] | None = None
    # A count, or the user's own: a model, a table, names or a folder.
    fresh_scenarios: Any = None
    certify: bool = False
    worst_cost: float | None = None
    confidence: float = 0.95
    level: float = DEFAULT_LEVEL
    title: str | None = None
    unit: str | None = None
    log: bool = False

    @classmethod
    def of(cls, command: Command, values: Mapping[str, Any]) -> "Options":
        if unknown := sorted(set(values) - {option.name for option in fields(cls)}):
            near = get_close_matches(unknown[0], [option.name for option in fields(cls)], 1)
            hint = f"; did you mean {near[0]}?" if near else ""
            raise InputError(f"unknown option: {', '.join(unknown)}{hint}")
        options = cls(**as_meant(values))
        plans = {name: _plain(getattr(options, name)) for name in _PLANS}
        options = replace(options, profile=options.budgets or None, **plans)
        options._check_ranges()
        options._check_chance()
        options._check_for(command)
        return options._with_chance_defaults(command)

    def for_report(self, command: Command) -> "Options":
        """A report needs the risk-neutral plan, and not the comparisons that may cost far more."""
        return replace(self, compare=self.compare or NEUTRAL_ONLY) if command == "solve" else self

    @property
    def kind(self) -> type[Measure]:
        return measure_named(self.measure)

    @property
    def needs_worst_cost(self) -> bool:
        """Whether a certificate is sought for a limit that no sample alone can show."""
        return self.certify and self.max_risk is not None and not self.kind.has_exact_interval

    @property
    def risk_weight(self) -> float:
        """The weight, which defaults to 1 where the mean has none and otherwise to 0."""
        return self.weight if self.weight is not None else float(self.mean_weight == 0)

    @property
    def budgets(self) -> tuple[tuple[float, float], ...]:
        return read_profile(self.profile)

    @property
    def parts_left_out(self) -> list[str]:
        names = self.without.split(",") if isinstance(self.without, str) else self.without or ()
        return [str(name).strip() for name in names]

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
            "worst_cost": (),
            "threads": (1,),
            "workers": (1,),
            "rel_gap": (0,),
            "abs_gap": (0,),
            "time_limit": (0,),
            "node_limit": (0,),
            "stall_limit": (1,),
            "scenarios_per_bundle": (1,),
            "resolution": (0,) if self.kind.is_cost else (0, 1),
            "confidence": (0.001, 0.999999),
        }
        for name, limits in ranges.items():
            if (value := getattr(self, name)) is not None:
                require_number(flag(name), value, *limits)
        if self.workers is not None and self.workers % 1:
            raise InputError(f"{flag('workers')} must be a whole number, not {self.workers}")
        if isinstance(self.fresh_scenarios, numbers.Real):
            require_number(flag("fresh_scenarios"), float(self.fresh_scenarios), 2)
        if not isinstance(self.solver_options, Mapping):
            raise InputError(f"solver_options must be a dict, not {self.solver_options!r}")
        for name in _PLANS:
            if not isinstance(getattr(self, name), Mapping | str | os.PathLike | None):
                raise InputError(f"{name} must be a dict or Series of values by name, or a path")
        if not isinstance(self.warm_start, str | os.PathLike | None):
            raise InputError("warm_start must be the path of a checkpoint")
        if not isinstance(self.without, Iterable | None):
            raise InputError(f"{flag('without')} must list names of parts, not {self.without!r}")
        for name in ("title", "unit"):
            if not isinstance(text := getattr(self, name), str | None):
                raise InputError(f"{flag(name)} must be a string, not {text!r}")
        if self.method not in METHODS:
            raise InputError(f"{flag('method')} must be one of {METHODS}, not {self.method!r}")

    def _check_chance(self) -> None:
        if self.kind is Violation:
            raise InputError("--excess-measure: limit the violation with --cc-alpha")
        if self.cc_indicator_var is None:
            if self.cc_alpha is not None:
                raise InputError("--cc-alpha needs --cc-indicator-var")
            return
        if not isinstance(self.cc_indicator_var, str):
            raise InputError("--cc-indicator-var must be the name of a variable, as a string")
        if self.cc_alpha is not None:
            require_number("--cc-alpha", self.cc_alpha)
            if not 0 <= self.cc_alpha < 1:
                raise InputError(
                    f"--cc-alpha must be at least 0 and below 1, not {self.cc_alpha:g}"
                )
        if self.method == "lagrangian":
            raise InputError("--cc-indicator-var: the lagrangian method has no chance constraints")
        for name in ("scenarios_per_bundle", "certify"):
            self._refuse_together("cc_indicator_var", name)

    def _with_chance_defaults(self, command: Command) -> "Options":
        """As in mpi-sppy alpha is 0, unless it is what a frontier varies or `evaluate` finds."""
        if self.cc_indicator_var is None or command == "evaluate":
            return self
        if command == "frontier" and self.kind.is_excess_probability and not self.has_threshold:
            return replace(self, measure=Violation.name)
        return replace(self, cc_alpha=self.cc_alpha or 0.0)

    def _check_for(self, command: Command) -> None:
        has_chance = self.cc_indicator_var is not None
        has_no_risk = self.kind.is_excess_probability and not self.has_threshold
        if has_no_risk and command == "frontier" and not has_chance:
            raise InputError(NO_THRESHOLD)
        self._refuse_together("threshold", "threshold_quantile")
        if self.kind.is_excess_probability:
            self._refuse_together("supported_only", "resolution")
        for name in _NOT_FOR[command]:
            if self.is_given(name):
                raise InputError(f"{flag(name)} does not apply to {command}")
        if command == "frontier" and self.is_given("level") and not self.kind.needs_alpha:
            names = " and ".join(measure_names("needs_alpha"))
            raise InputError(f"{flag('level')} does not apply to frontier, but for {names}")
        is_weighed = self.weight is not None or self.has_limits or self.mean_weight == 0
        if command == "solve" and not (is_weighed or has_chance or has_no_risk):
            limit = flag("max_prob" if self.kind.is_excess_probability else "max_risk")
            raise InputError(
                f"give --excess-weight (0 is risk-neutral) or {limit}. "
                "`frontier` shows every trade-off and needs neither."
            )
        if command == "evaluate" and self.first_stage is None:
            raise InputError("evaluate needs a first stage: --xhat-from-file FILE")
        for name in ("confidence", "certify"):
            if self.is_given(name) and self.fresh_scenarios is None:
                raise InputError(f"{flag(name)} needs {flag('fresh_scenarios')}")
        if self.certify:
            self._check_certifiable()
        if self.worst_cost is not None and not self.needs_worst_cost:
            raise InputError(
                "--excess-worst-cost serves only --excess-certify, for --excess-max-risk on the "
                "mean of a tail, such as the cvar"
            )
        for name in ("node_limit", "stall_limit"):
            if self.method == "extensive" and self.is_given(name):
                raise InputError(f"{flag(name)} does not apply to --EF; use --time-limit")

    def _check_certifiable(self) -> None:
        if not self.has_limits:
            raise InputError(
                "--excess-certify needs a limit: --excess-max-prob, --excess-max-risk or "
                "--excess-profile"
            )
        is_outright = self.max_risk is not None and self.kind.forbids_outright(self.max_risk)
        if is_outright or 0 in (self.max_prob, *dict(self.budgets).values()):
            raise InputError(
                "--excess-certify: no sample can show that something never happens. "
                "Allow it a small probability with --excess-max-prob."
            )

    def is_given(self, name: str) -> bool:
        value, default = getattr(self, name), getattr(Options(), name)
        return value is not None if default is None else bool(value != default)

    def _refuse_together(self, one: str, other: str) -> None:
        if self.is_given(one) and self.is_given(other):
            raise InputError(f"give {flag(one)} or {flag(other)}, not both")


def _plain(first_stage: Any) -> Any:
    """A pandas Series as a dict."""
    if isinstance(first_stage, Mapping) or not hasattr(first_stage, "to_dict"):
        return first_stage
    if getattr(first_stage, "ndim", None) == 1 and first_stage.index.has_duplicates:
        repeated = first_stage.index[first_stage.index.duplicated()][0]
        raise InputError(f"first_stage has more than one value for {repeated}")
    return first_stage.to_dict() if getattr(first_stage, "ndim", None) == 1 else first_stage
