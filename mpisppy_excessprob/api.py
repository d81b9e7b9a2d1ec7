"""`solve`, `frontier` and `evaluate` for Python. Under mpiexec every rank makes the same call."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import Any, Literal, ParamSpec, Protocol, TypeVar, cast

from mpisppy import MPI

from .base.collective import collectively
from .base.paths import require_writable
from .base.stop import Stop
from .inputs.model_name import name_of
from .inputs.models import GivenModel
from .public import Frontier, Result, with_methods
from .results.keywords import in_keywords, naming_keywords
from .results.options import Command, Options
from .risk.checks import Profile
from .tasks.building import BUILDING, UNREAD, read
from .tasks.job import check_request, run_job, stopped_early
from .tasks.kept import Kept
from .tasks.recourse import origin_of
from .tasks.tree.session import open_session

Method = Literal["auto", "lagrangian", "extensive"]

FilePath = str | os.PathLike[str]


class _Series(Protocol):
    def to_dict(self) -> Any: ...


GivenFirstStage = Mapping[str, float] | _Series | FilePath
# A DataFrame is among the iterables.
Fresh = int | GivenModel | Iterable[Any] | FilePath
_Keywords = ParamSpec("_Keywords")
_Outcome = TypeVar("_Outcome")


def _command(function: Callable[_Keywords, _Outcome]) -> Callable[_Keywords, _Outcome]:
    """Makes a wrong keyword an InputError, and lets errors name keywords in place of flags."""
    own = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> _Outcome:
        with naming_keywords():
            if keywords.keys() - own.keys():
                # Another command's keyword passes at its default, and is refused otherwise.
                Options.of(cast(Command, function.__name__), _options_among(keywords))
            return function(*arguments, **{k: v for k, v in keywords.items() if k in own})

    return checked


@_command
def solve(
    model: GivenModel,
    *,
    measure: str = "probability",
    threshold: float | None = None,
    threshold_quantile: float | None = None,
    weight: float | None = None,
    mean_weight: float = 1.0,
    max_prob: float | None = None,
    max_risk: float | None = None,
    profile: Profile | None = None,
    cc_indicator_var: str | None = None,
    cc_alpha: float | None = None,
    tolerance: float = 1e-6,
    level: float = 0.95,
    compare: bool = False,
    baseline: GivenFirstStage | None = None,
    fresh_scenarios: Fresh | None = None,
    confidence: float = 0.95,
    certify: bool = False,
    worst_cost: float | None = None,
    first_stage: GivenFirstStage | None = None,
    rel_gap: float = 1e-4,
    abs_gap: float = 0.0,
    time_limit: float | None = None,
    node_limit: int | None = None,
    stall_limit: int | None = None,
    checkpoint: FilePath | None = None,
    warm_start: FilePath | None = None,
    method: Method = "auto",
    big_m: float | None = None,
    scenarios_per_bundle: int = 1,
    without: str | Sequence[str] | None = None,
    known_optimum: GivenFirstStage | None = None,
    solver_name: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    threads: int = 1,
    workers: int | None = None,
    report: FilePath | None = None,
    title: str | None = None,
    unit: str | None = None,
    log: bool = False,
    comm: Any = None,
) -> Result:
    """Find the plan that minimises `mean_weight * E[cost] + weight * risk`, within any limits.

    With no threshold, weight or limit, it minimises the mean and describes the distribution.

    If the model maximises, the bad outcomes are the low ones: the risk is that of falling below
    the threshold, and it lowers the objective.

    Args:
        model: A `TableModel`, `PyPSAModel`, `PyomoModel`, `SmpsModel` or `FilesModel`.
        measure: The risk. By default it is `P(cost > threshold)`. Others are "expected-excess",
            "semideviation", "cvar", "var" and "worst-case".
        threshold: The cost to stay under. Only "probability" and "expected-excess" need one.
        threshold_quantile: In place of a threshold, this quantile of the risk-neutral plan's cost.
        weight: Of the risk. With a limit it defaults to 0.
        mean_weight: Of the mean. With 0, the least risky plan is found, and then its best mean.
        max_prob: A limit on the probability of exceeding the threshold.
        max_risk: A limit on the measure.
        profile: Several limits, as `{cost: probability of exceeding it}`.
        cc_indicator_var: A chance constraint: the name of each scenario's binary variable that is
            1 where the constraint holds. An indexed one gives a constraint for each index.
        cc_alpha: The probability with which it may be 0. By default none may.
        tolerance: A cost within `tolerance * max(1, |threshold|)` does not exceed the threshold.
        level: Of VaR and CVaR.
        compare: Also find the risk-neutral plan, the plan for the average scenario, and the
            objective with perfect foresight; VSS and EVPI; and which misses no plan could avoid.
        baseline: The plan in use today, to compare with. It is given as `first_stage` is.
        fresh_scenarios: Judge the plan on scenarios that it was not optimised on: a number of
            further ones from the model, or your own as a second model, table or list of names.
        confidence: Of the intervals from fresh scenarios.
        certify: Tighten the limits until they hold on the fresh scenarios, with that confidence.
            The result's `certificate` says whether that succeeded.
        worst_cost: A cost that no scenario can exceed under any plan, drawn or not. A limit on
            "cvar" or "expected-excess" cannot be certified without it.
        first_stage: A plan to start from: a dict or Series from names to values, or a file.
            A variable that it leaves out is 0.
        rel_gap: Stop once the objective is proved to be within this fraction of the optimum.
        abs_gap: Or within this amount.
        time_limit: In seconds. The best plan so far is returned, with its gap.
        node_limit: Stop after this many nodes of the search.
        stall_limit: Stop after this many nodes without progress.
        checkpoint: Save the search to this file. The same call resumes it.
        warm_start: A checkpoint of this model under any objective, whose cuts and plans are taken.
        method: "lagrangian" is the paper's bound alone, and "extensive" one large MIP.
        big_m: A bound on any scenario's cost, for "extensive". By default it is derived.
        scenarios_per_bundle: Scenarios that share a Lagrangian subproblem.
        without: Parts of the search to leave out, by the names in the result's `parts`.
        known_optimum: A feasible plan, given as `first_stage` is, to check the search against. A
            part whose cut, bound or fixing removes it raises a RuntimeError with its name.
        solver_name: "highs", "gurobi" or Pyomo's name for another MIP solver.
        solver_options: Passed to that solver.
        threads: For each solve.
        workers: Threads that solve scenarios side by side; by default the usable cores, or 1
            under MPI. The result is the same for any number.
        report: Write an HTML page to this file. For it, the risk-neutral plan is found too.
        title: Heads the report and the plots.
        unit: Of the cost, such as "EUR" or "$", for the report and the plots.
        log: Print the progress.
        comm: An MPI communicator. By default all ranks take part.

    Raises:
        InputError: The model or an option cannot be used. An infeasible model is not an error,
            but a status.
    """
    return cast(Result, _run("solve", locals()))


@_command
def frontier(
    model: GivenModel,
    *,
    measure: str = "probability",
    threshold: float | None = None,
    threshold_quantile: float | None = None,
    tolerance: float = 1e-6,
    profile: Profile | None = None,
    cc_indicator_var: str | None = None,
    cc_alpha: float | None = None,
    level: float = 0.95,
    supported_only: bool = False,
    resolution: float = 0.0,
    baseline: GivenFirstStage | None = None,
    fresh_scenarios: Fresh | None = None,
    confidence: float = 0.95,
    first_stage: GivenFirstStage | None = None,
    rel_gap: float = 1e-4,
    abs_gap: float = 0.0,
    time_limit: float | None = None,
    node_limit: int | None = None,
    stall_limit: int | None = None,
    checkpoint: FilePath | None = None,
    warm_start: FilePath | None = None,
    method: Method = "auto",
    big_m: float | None = None,
    scenarios_per_bundle: int = 1,
    without: str | Sequence[str] | None = None,
    known_optimum: GivenFirstStage | None = None,
    solver_name: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    threads: int = 1,
    workers: int | None = None,
    report: FilePath | None = None,
    title: str | None = None,
    unit: str | None = None,
    log: bool = False,
    comm: Any = None,
) -> Frontier:
    """Find every plan that no other beats in both mean and risk, best mean first.

    With `cc_indicator_var` and no other measure or threshold, the risk is the probability that
    the indicator is 0, up to `cc_alpha` if that is given.

    Args:
        supported_only: Only the plans that some weight makes optimal.
        resolution: The least step in risk between successive plans.

    The other arguments are those of `solve`.
    """
    return cast(Frontier, _run("frontier", locals()))


@_command
def evaluate(
    model: GivenModel,
    *,
    first_stage: GivenFirstStage | None = None,
    measure: str = "probability",
    threshold: float | None = None,
    threshold_quantile: float | None = None,
    weight: float | None = None,
    mean_weight: float = 1.0,
    max_prob: float | None = None,
    max_risk: float | None = None,
    profile: Profile | None = None,
    cc_indicator_var: str | None = None,
    cc_alpha: float | None = None,
    tolerance: float = 1e-6,
    level: float = 0.95,
    baseline: GivenFirstStage | None = None,
    fresh_scenarios: Fresh | None = None,
    confidence: float = 0.95,
    certify: bool = False,
    worst_cost: float | None = None,
    rel_gap: float = 1e-4,
    abs_gap: float = 0.0,
    time_limit: float | None = None,
    solver_name: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    threads: int = 1,
    workers: int | None = None,
    report: FilePath | None = None,
    title: str | None = None,
    unit: str | None = None,
    log: bool = False,
    comm: Any = None,
) -> Result:
    """Judge a given plan, by solving each scenario with it.

    Args:
        first_stage: The plan: a dict or Series from names to values, or a file.
        threshold_quantile: In place of a threshold, this quantile of the given plan's cost.

    The other arguments are those of `solve`. A plan that breaks a limit has the status
    "infeasible". So has one with no recourse in its `infeasible_scenarios`, which count as misses.
    With `cc_indicator_var` and no `cc_alpha`, the indicator is 1 wherever it can be. With more
    than two stages, the later decisions are optimised for the objective.
    """
    return cast(Result, _run("evaluate", locals()))


def _options_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    values = {k: v for k, v in arguments.items() if k not in ("model", "report", "comm")}
    if values.get("solver_options") is None:
        values["solver_options"] = {}
    return values


def _run(command: Command, arguments: Mapping[str, Any]) -> Result | Frontier:
    options, report = Options.of(command, _options_among(arguments)), arguments["report"]
    comm = MPI.COMM_WORLD if arguments["comm"] is None else arguments["comm"]
    if report is not None:
        collectively(comm, lambda: require_writable(report, "--excess-report"))
        options = options.for_report(command)
    result = _job(command, arguments["model"], comm, options)
    if report is not None and comm.rank == 0:
        result.report(report)
    return result


def _job(
    command: Command, model: GivenModel | Kept, comm: Any, options: Options
) -> Result | Frontier:
    stop = Stop(options.time_limit)
    check_request(options)
    kept = model if isinstance(model, Kept) else Kept(model)
    name, is_study = name_of(kept.model), kept is model
    with stop.on_signals():
        with stop.phase(BUILDING):
            built = read(
                comm, lambda: kept.built(options.cc_indicator_var, comm), stop, options.log
            )
            reason = built and built.complete(stop, options.log)
        if built is None or reason:
            early = stopped_early(command, options, stop, reason or UNREAD)
            return with_methods(replace(early, model=name))
        source, session = built.source, open_session(built.scenarios, comm, options, stop)
        with closing(session), built.carried(session) if is_study else nullcontext():
            result = run_job(command, session, source)
    if not is_study:
        source.compact()
    result = replace(result, model=name, message=result.message and in_keywords(result.message))
    return with_methods(result, source.index, origin_of(source, options))
