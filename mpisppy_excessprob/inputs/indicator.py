"""Corollary 4.3 on a Pyomo scenario: the indicator theta, its big-M row and the objective.

A convex measure has the variable `excess` in theta's place, and needs no M.
"""

import functools
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..base.arrays import Floats
from ..base.checks import require_number
from ..base.errors import InputError, SolverFailure
from ..base.scenario import Program
from ..results.keywords import naming_keywords
from ..risk.checks import NO_THRESHOLD
from ..risk.measure import DEFAULT_LEVEL
from ..risk.preference import Risk
from ..risk.ties import DEFAULT_TOLERANCE, tie_margin
from ..solvers import Solver, open_backend
from ..solvers.big_m import (
    derive_big_m,
    greatest_cost,
    is_hopeless,
    least_cost,
    no_big_m,
    tightened,
)
from .compile import compile_scenario, the_objective
from .labelled import idle_value
from .root_node import share, unshared


class Indicated:
    """A scenario with the indicator. It remembers what it was, so that a plan can be evaluated.

    `limit` and the three values of M are costs: `given` by the user, `proved`, and `used`.
    """

    def __init__(self, model: Any, name: str, risk: Risk, big_m: float | None) -> None:
        if indicated(model) is not None:
            raise InputError(f"scenario {name} already has an excess-probability objective")
        if big_m is not None:
            require_number("M (--excess-big-m)", big_m)
        self.model, self.risk = model, risk
        self.compiled = compile_scenario(model, name)
        self.original = self.compiled.scenario
        self.sign = -1.0 if self.original.maximize else 1.0
        self.has_theta = risk.kind.is_excess_probability
        if big_m is not None and not self.has_theta:
            raise InputError(f"--excess-big-m does not apply to {risk.measure}, which needs no M")
        # The form of a problem with this one scenario.
        self._goal = risk.goal(self.sign, np.ones(1), 0.0, 0.0)
        threshold = risk.threshold or 0.0
        # Nearly all of the tie margin: the rest absorbs the solver's tolerance on this row.
        margin = tie_margin(threshold, risk.tolerance)
        margin -= min(margin / 2, tie_margin(threshold, 2e-7))
        self.limit = self.sign * threshold + margin
        self.given = None if big_m is None else self.sign * big_m
        self.proved = self.used = -math.inf
        self._program, self._cost = self.original.program, the_objective(model)
        self._allows_dearer_recourse = False
        self._is_counted = self.has_theta and (bool(self._goal.form.jumps) or big_m is not None)
        if self._is_counted:
            # Only the last stage is free to be the best for this scenario alone.
            size = len(self.original.decided)
            self.proved = self._bound(
                lambda program, solver, what: derive_big_m(
                    program, size, solver, what, is_optional=big_m is not None
                ),
                math.inf,
            )
        self.block = pyo.Block(concrete=True)

    def attach(self) -> None:
        model = self.model
        block_name = "excess"
        while hasattr(model, block_name):
            block_name += "_"
        model.add_component(block_name, self.block)
        if self.has_theta:
            self.block.theta = pyo.Var(domain=pyo.Binary, initialize=0)
        elif self._goal.form.hinges:
            self._attach_hinge()
        self.block.objective = pyo.Objective(expr=self.objective(), sense=self._cost.sense)
        self._cost.deactivate()
        model._excess_probability = self

    @property
    def has_row(self) -> bool:
        return math.isfinite(self.used)

    def objective(self) -> Any:
        return self.sign * self._goal.divisor * self.weighted(self._goal.form.objective)

    def weighted(self, weights: Floats) -> Any:
        """This scenario's part in a row of the form, before its probability."""
        block, cost = self.block, self.sign * self._cost.expr
        term = block.theta if self.has_theta else block.component("excess")
        eta = block.component("level")
        entries = [cost, 0.0 if eta is None else self.sign * eta, term]
        return sum(w * entry for w, entry in zip(weights.tolist(), entries, strict=False) if w)

    @contextmanager
    def as_created(self, *additions: Any) -> Iterator[None]:
        """Without what we, and those blocks, have added."""
        with (
            switched_off(self.block, *additions),
            unshared(self.model, self.block.component("level")),
        ):
            yield

    def settle(self, fallback_m: Callable[[str], float] | None = None) -> None:
        """Make the big-M row. `fallback_m` serves where the scenario alone implies no good M."""
        if fallback_m is not None and self.needs_better_m():
            self.proved = min(self.proved, fallback_m(self.original.name))
        self.used = tightened(self.given, self.proved)
        if self.used == math.inf:
            raise no_big_m(self.original.name)
        self.block.del_component("limit")
        if self.has_row:
            room = max(self.used - self.limit, tie_margin(self.limit, 1e-6))
            excess = self.sign * self._cost.expr - room * self.block.theta
            self.block.limit = pyo.Constraint(expr=excess <= self.limit)

    @property
    def has_free_eta(self) -> bool:
        eta = self.block.component("level")
        return eta is not None and None in eta.bounds

    def needs_better_m(self) -> bool:
        return self._is_hopeless(tightened(self.given, self.proved))

    def is_hopeless(self) -> bool:
        return self._is_hopeless(self.used)

    def floor(self) -> float:
        return self._bound(least_cost, -math.inf)

    def reread(self, *additions: Any) -> bool:
        """Whether the scenario, apart from those blocks, has changed since it was marked."""
        self._cost.activate()
        try:
            with self.as_created(*additions):
                program = compile_scenario(self.model, self.original.name).scenario.program
        finally:
            self._cost.deactivate()
        if not _is_same(program, self._program):
            self._program, self._allows_dearer_recourse = program, False
        return self._program is not self.original.program

    def allow_dearer_recourse(self) -> None:
        """Under rows across scenarios, only an M that covers every recourse is proved."""
        if self._is_counted and not self._allows_dearer_recourse:
            self.proved, self._allows_dearer_recourse = self._bound(greatest_cost, math.inf), True

    def present_decisions(self) -> list[float]:
        variables = self.compiled.variables[: len(self.original.decided)]
        return [idle_value(variable) for variable in variables]

    def present_cost(self) -> float:
        """In the model's own sense."""
        self._fill_unused()
        return float(pyo.value(self._cost.expr))

    def load(self, values: Floats) -> None:
        self.compiled.load(values)
        if self.has_theta:
            self.block.theta.set_value(int(self.sign * self.present_cost() > self.limit))

    def _attach_hinge(self) -> None:
        block, form = self.block, self._goal.form
        [hinge] = form.hinges
        block.excess = pyo.Var(bounds=(0, 0 if form.is_barred[0] else None), initialize=0)
        excess = self.sign * self._cost.expr - hinge.edge
        if hinge.moves:
            block.level = pyo.Var(initialize=0)
            share(self.model, block.level)
            excess -= self.sign * block.level
        block.hinge = pyo.Constraint(expr=excess <= block.excess)

    def _fill_unused(self) -> None:
        """A solver leaves these without a value, which expressions and writers need."""
        for variable in self.model.component_data_objects(pyo.Var):
            if variable.value is None:
                variable.set_value(idle_value(variable), skip_validation=True)

    def _is_hopeless(self, big_m: float) -> bool:
        return is_hopeless(big_m, self.limit) and is_hopeless(big_m, self.limit, self.floor())

    def _bound(self, derive: Callable[..., float], unknown: float) -> float:
        # The user's own HiGHS runs may ask for another number of threads.
        with closing(open_backend()) as backend, suppress(SolverFailure):
            return derive(self._program, Solver(backend), f"scenario {self.original.name}")
        return unknown


@naming_keywords()
def add_excess_probability(
    scenario: Any,
    *,
    threshold: float | None = None,
    weight: float,
    mean_weight: float = 1.0,
    big_m: float | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    measure: str = "probability",
    level: float = DEFAULT_LEVEL,
) -> None:
    """Make a scenario's objective `mean_weight * cost + weight * [cost > threshold]`.

    Adds the block `excess`, with the binary `theta`, the constraint `limit` and the `objective`,
    and deactivates the old objective. A maximisation is mirrored: theta marks a value below the
    threshold, its weight is subtracted, and `big_m` is a lower bound on the value. A smaller M
    is used where one can be proved, so add any constraint of your own before this call.

    The measures `expected-excess`, `cvar` and `worst-case` have a variable `excess` and a
    constraint `hinge` instead. The last two also add the variable `level` to the first stage.
    Give it bounds, the same in every scenario, before a Lagrangian spoke puts multipliers on it.
    """
    risk = separable(Risk(threshold, weight, mean_weight, None, tolerance, measure, level))
    add_settled_indicator(scenario, scenario.name, risk, big_m)


@naming_keywords()
def excess_scenario_creator(
    scenario_creator: Callable[..., Any],
    *,
    threshold: float | None = None,
    weight: float,
    mean_weight: float = 1.0,
    big_m: float | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    measure: str = "probability",
    level: float = DEFAULT_LEVEL,
) -> Callable[..., Any]:
    """Wrap a scenario creator so that `add_excess_probability` is applied to each scenario."""
    risk = separable(Risk(threshold, weight, mean_weight, None, tolerance, measure, level))

    @functools.wraps(scenario_creator)
    def creator(name: str, *arguments: Any, **keywords: Any) -> Any:
        scenario = scenario_creator(name, *arguments, **keywords)
        add_settled_indicator(scenario, name, risk, big_m)
        return scenario

    creator.excess_risk = risk  # type: ignore[attr-defined]
    return creator


def separable(risk: Risk) -> Risk:
    if not risk.has_value:
        raise InputError(NO_THRESHOLD)
    if risk.coupling is not None:
        raise InputError(
            f"{risk.coupling} couples the scenarios, so no change to each one can express it. "
            "Use solve or excess_hub."
        )
    return risk


def add_settled_indicator(model: Any, name: str, risk: Risk, big_m: float | None) -> None:
    """For a model that the user may solve, and whose bound nothing of ours then checks."""
    mark = Indicated(model, name, risk, big_m)
    if tightened(mark.given, mark.proved) == math.inf:
        # While the model is unchanged, so that the call can be repeated with an M.
        raise no_big_m(name)
    mark.attach()
    mark.settle()
    if mark.is_hopeless():
        warnings.warn(
            "big_m is too large for a solver's tolerances, and no smaller M could be proved: a "
            "solver may call a worse solution optimal. Give a smaller big_m.",
            stacklevel=3,
        )


def add_indicator(model: Any, name: str, risk: Risk, big_m: float | None) -> Indicated:
    """The objective and theta. The big-M row comes with `settle`."""
    mark = Indicated(model, name, risk, big_m)
    mark.attach()
    return mark


def indicated(model: Any) -> Indicated | None:
    return getattr(model, "_excess_probability", None)


@contextmanager
def switched_off(*components: Any) -> Iterator[None]:
    """Deactivate, for the block, those that are not None."""
    active = [part for part in components if part is not None and part.active]
    for part in active:
        part.deactivate()
    try:
        yield
    finally:
        for part in active:
            part.activate()


def _is_same(one: Program, other: Program) -> bool:
    vectors = ("cost", "row_lower", "row_upper", "lower", "upper", "integer", "offset")
    if not all(np.array_equal(getattr(one, name), getattr(other, name)) for name in vectors):
        return False
    return bool((one.matrix != other.matrix).nnz == 0)
