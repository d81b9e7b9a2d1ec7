"""Judging a first stage on scenarios that it was not optimised on."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.collective import collectively, gather
from ..base.errors import InputError
from ..base.result_json import read_result
from ..base.results import Result
from ..base.scenario import Scenario
from ..base.stop import Stopped
from ..inputs.source import Source, own_share
from ..report.progress import heartbeat
from ..report.summary import with_message
from ..risk.statistics import estimate
from .building import build, unfinished
from .evaluate import evaluate
from .session import Session

FRESH = "fresh_scenarios"
# Of a time limit, the part that may go to building them while there is no plan yet.
_SHARE_BEFORE_SOLVING = 0.25


class FreshSample:
    """Collective. Built before the solve as far as time allows, so that a refusal comes early."""

    def __init__(self, session: Session, source: Source) -> None:
        count, stop = session.options.fresh_scenarios, session.stop
        assert count is not None
        self._main, self._source = session, source
        self._names = source.fresh_names(count, _optimised_on(session))
        self._own = own_share(self._names, session.comm)
        self._scenarios: list[Scenario] = []
        self._session: Session | None = None
        with suppress(Stopped), stop.turn(_SHARE_BEFORE_SOLVING * stop.seconds_left()):
            self._build()

    def with_estimates(self, result: Result) -> Result:
        if result.first_stage is None:
            return result
        try:
            fresh = self._session or self._build()
        except (Stopped, InputError) as error:
            return with_message(result, f"No estimate from fresh scenarios: {error}")
        x = np.array(list(result.first_stage.values()))
        options = replace(fresh.options, threshold=result.threshold, threshold_quantile=None)
        fresh.options = options
        with heartbeat(f"Evaluating {len(self._names)} fresh scenarios", self._main.options.log):
            judged = fresh.run(lambda: evaluate(fresh, x))
        if judged.scenario_values is None:
            return with_message(result, f"No estimate from fresh scenarios: {judged.message}")
        values = np.array(list(judged.scenario_values.values()))
        is_max = fresh.problem.maximize
        asked = options.confidence, options.measure, options.level
        interval = estimate(values, result.threshold, options.tolerance, is_max, *asked)
        return replace(result, out_of_sample=interval)

    def close(self) -> None:
        if self._session is not None:
            self._session.close()

    def _build(self) -> Session:
        main, missing = self._main, self._own[len(self._scenarios) :]
        self._scenarios += collectively(
            main.comm,
            lambda: build(
                missing, self._source.fresh, main.stop, main.options.log, "fresh scenarios"
            ),
        )
        if text := unfinished(main.comm, len(self._scenarios), len(self._own), main.stop):
            raise Stopped(text)
        self._require_equal_probabilities()
        scenarios = [replace(scenario, probability=None) for scenario in self._scenarios]
        options = replace(main.options, max_prob=None, max_risk=None, profile=None, big_m=None)
        fresh = Session(scenarios, main.comm, options, main.stop)
        try:
            self._require_new_data(fresh)
        except InputError:
            fresh.close()
            raise
        self._session = fresh
        return fresh

    def _require_equal_probabilities(self) -> None:
        if self._source.draws_fresh:
            return
        own = {scenario.probability for scenario in self._scenarios}
        given = set().union(*gather(self._main.comm, own))
        if len(given) > 1 or np.ptp(self._main.problem.probabilities) > 1e-9:
            raise InputError(
                "--excess-fresh-scenarios needs independent samples, but these scenarios have "
                "unequal probabilities: they are a weighted finite set"
            )

    def _require_new_data(self, fresh: Session) -> None:
        problem = self._main.problem
        if fresh.problem.first_stage_names != problem.first_stage_names:
            raise InputError("the fresh scenarios have other first-stage variables than the model")
        if not self._source.draws_fresh and _repeats(problem.digests, fresh.problem.digests):
            raise InputError(
                f"the scenarios from {self._names[0]} on only repeat the data of those that were "
                "optimised on, so they are not fresh"
            )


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
