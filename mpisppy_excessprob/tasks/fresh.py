"""Judging a first stage on scenarios that it was not optimised on."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.collective import collectively, gather
from ..base.errors import InputError
from ..base.result_json import read_result
from ..base.results import Result
from ..inputs.source import Source, own_share
from ..risk.statistics import estimate
from .evaluate import evaluate
from .session import Session


def fresh_session(session: Session, source: Source) -> Session:
    """Collective. Refuses, before any long solve, scenarios that are not a fresh sample."""
    options, problem, comm = session.options, session.problem, session.comm
    assert options.fresh_scenarios is not None
    names = source.fresh_names(options.fresh_scenarios, _optimised_on(session))
    scenarios = collectively(comm, lambda: [source.fresh(n) for n in own_share(names, comm)])
    if not source.draws_fresh:
        given = {p for part in gather(comm, {s.probability for s in scenarios}) for p in part}
        if len(given) > 1 or np.ptp(problem.probabilities) > 1e-9:
            raise InputError(
                "--excess-fresh-scenarios needs independent samples, but these scenarios have "
                "unequal probabilities: they are a weighted finite set"
            )
    scenarios = [replace(scenario, probability=None) for scenario in scenarios]
    fresh = Session(scenarios, comm, replace(options, max_prob=None, big_m=None), session.stop)
    if fresh.problem.first_stage_names != problem.first_stage_names:
        raise InputError("the fresh scenarios have other first-stage variables than the model")
    if not source.draws_fresh and _repeats(problem.digests, fresh.problem.digests):
        raise InputError(
            f"the scenarios from {names[0]} on only repeat the data of those that were optimised "
            "on, so they are not fresh"
        )
    return fresh


def with_fresh_estimates(result: Result, fresh: Session) -> Result:
    """Collective."""
    if result.first_stage is None or result.threshold is None:
        return result
    x = np.array(list(result.first_stage.values()))
    options = fresh.options = replace(fresh.options, threshold=result.threshold)
    judged = fresh.run(lambda: evaluate(fresh, x))
    if judged.scenario_values is None:
        text = f"No estimate from fresh scenarios: {judged.message}"
        return replace(result, message="\n".join(filter(None, [result.message, text])))
    values = np.array(list(judged.scenario_values.values()))
    maximize = fresh.problem.maximize
    interval = estimate(values, result.threshold, options.tolerance, maximize, options.confidence)
    return replace(result, out_of_sample=interval, seconds=fresh.stop.elapsed)


def _optimised_on(session: Session) -> set[str]:
    """The model's scenarios and, where the first stage is from a result of ours, that run's."""
    names, given = set(session.problem.names), session.options.first_stage
    if isinstance(given, str | Path) and Path(given).suffix.lower() == ".json":
        try:
            return names | set(read_result(given).probabilities)
        except InputError:
            return names
    return names


def _repeats(known: list[bytes], fresh: list[bytes]) -> bool:
    """A sample may repeat an outcome by chance, but not cycle through the known ones."""
    if not set(fresh) <= set(known):
        return False
    starts = [start for start, digest in enumerate(known) if digest == fresh[0]]
    return len(set(fresh)) == 1 or any(
        all(digest == known[(start + k) % len(known)] for k, digest in enumerate(fresh))
        for start in starts
    )
