"""`--excess-certify`: tightening the limits on the sample until they hold on fresh scenarios.

A plan passes if, for every limit, the far end of its two-sided interval is within that limit. A
plan that breaks a limit passes with probability (1 - confidence) / 2 at most. That chance is taken
twice: once for the plan at the user's own limits, and once for a sequence of plans from the safest
to the least safe, which ends at its first failure. Such a sequence can err only if its first bad
plan passes, however long it is (fixed-sequence testing). For this, no plan may depend on the fresh
scenarios. The intervals of probabilities are exact; those of the other measures, and so their
certificates, hold only for large samples.
"""

from dataclasses import replace
from typing import NamedTuple

from ...base.results import Certificate, CheckedLimit, Result
from ...report.summary import with_message
from ...risk.preference import Risk
from ..compare import Others
from ..fresh import FreshSample, Judged
from ..searching import searching
from ..session import Session
from .limits import Limit, limits_of
from .plans import safest_first, solved
from .sample_size import Needed, needed

# Of a time limit, the part for the solve at the user's limits.
_FIRST_PART = 0.3


class _Trial(NamedTuple):
    result: Result
    judged: Judged
    checks: list[CheckedLimit]

    @property
    def passes(self) -> bool:
        return all(check.holds for check in self.checks)

    @property
    def has_too_thin_a_tail(self) -> bool:
        """A very safe plan leaves no costs from which to estimate an expected excess."""
        failed = [check for check in self.checks if not check.holds]
        return all(check.bound is None and check.estimate is not None for check in failed)


def certified_solve(session: Session, fresh: FreshSample) -> Result:
    """The loosest plan that passes, or else the plan at the user's limits."""
    options = session.options
    with searching(session, "solve") as log:
        own = solved(session, log, options, _FIRST_PART)
        if own.first_stage is None:
            return own
        trials = _Trials(session, fresh, limits_of(own))
        best = trials.add(own)
        if not best.passes:
            for result in safest_first(session, log, own, trials.limits):
                if (trial := trials.add(result)).passes:
                    best = trial
                elif not trial.has_too_thin_a_tail:
                    break
        result = trials.concluded(best)
        if options.compare:
            others = Others(session, log, Risk.of(options, own.threshold), is_last=True)
            result = replace(result, comparison=others.beside(result))
        return replace(result, **session.facts())


def certified_plan(session: Session, fresh: FreshSample, result: Result) -> Result:
    """For a plan that was given, which is the only one to try."""
    if result.first_stage is None:
        return result
    trials = _Trials(session, fresh, limits_of(result))
    return trials.concluded(trials.add(result))


class _Trials:
    def __init__(self, session: Session, fresh: FreshSample, limits: list[Limit]) -> None:
        self._session, self._fresh, self.limits = session, fresh, limits
        self._trials: list[_Trial] = []
        self._judged: dict[tuple[float, ...], Judged] = {}

    def add(self, result: Result) -> _Trial:
        assert result.first_stage is not None
        if (plan := tuple(result.first_stage.values())) not in self._judged:
            self._judged[plan] = self._fresh.judge(result.first_stage, result.threshold)
        judged = self._judged[plan]
        checks = [limit.checked(result, judged) for limit in self.limits]
        self._trials.append(_Trial(result, judged, checks))
        return self._trials[-1]

    def concluded(self, best: _Trial) -> Result:
        session = self._session
        need, text = (Needed(None, None), None) if best.passes else self._shortfall()
        if best.passes and session.stop.reason is not None and best is not self._trials[0]:
            text = "The run was stopped, so a cheaper plan may pass as well."
        certificate = Certificate(
            certified=best.passes,
            confidence=session.options.confidence,
            plans_tried=len(self._judged),
            limits=best.checks,
            scenarios_needed=need.scenarios,
            fresh_scenarios_needed=need.fresh,
        )
        result = self._fresh.attached(replace(best.result, certificate=certificate), best.judged)
        return with_message(result, text)

    def _shortfall(self) -> tuple[Needed, str]:
        """What it would take, judging by the safest plan that was tried."""
        session, safest = self._session, self._trials[-1]
        if (sample := safest.judged.estimates) is None:
            return Needed(None, None), f"Not certified: {safest.judged.obstacle}."
        sizes, tail = (session.problem.count, sample.scenarios), (1 - sample.confidence) / 2
        failed = [
            pair for pair in zip(self.limits, safest.checks, strict=True) if not pair[1].holds
        ]
        needs = [
            needed(limit, check, limit.reached(safest.result), sizes, tail)
            for limit, check in failed
        ]
        check = failed[0][1]
        text = (
            f"Not certified: on the fresh scenarios, the safest plan tried has {check.name} = "
            f"{check.estimate:.4g}, which does not show the limit of {check.limit:g}. "
        )
        if any(need.scenarios is None for need in needs):
            text += "It has no room under the limit on the sample either, so more may not help."
            return Needed(None, None), text
        count, fresh = map(max, zip(*needs, strict=True))
        if count == sizes[0]:
            text += f"About {fresh} fresh scenarios may show it."
        else:
            text += f"It would take about {count} scenarios to optimise on, and {fresh} fresh ones."
        return Needed(count, fresh), text
