"""A serial run that no time limit stops does not depend on the clock."""

import random
import time
from dataclasses import replace

import pytest
from marks import slow
from parts import Parts
from planning_models import stocking_truth
from random_models import session_for, with_master

from mpisppy_excessprob.tasks.solve import solve


def with_early_rival(supplies):
    """The default strategy, in which the extensive form races from the start."""
    return replace(
        with_master(supplies), companions=[Parts(supplies).rival(head_start=0, trial=0.01)]
    )


def run(truth, options):
    session = session_for(truth.scenarios, threshold=truth.threshold, weight=25.0, **options)
    result = solve(session)
    found = result.status, result.nodes, result.bound, result.first_stage, result.message
    return found, result.counts, session.solver.meter.work


@pytest.mark.parametrize(
    ("kind", "count", "options"),
    [
        (("continuous", "continuous"), 40, {"checkpoint": "state", "log": True}),
        (("integer", "limited"), 20, {"strategy": with_master}),
        (("mixed", "mixed"), 6, {"strategy": with_early_rival}),
        (("mixed", "limited"), 4, {"method": "lagrangian"}),
        slow(("mixed", "mixed"), 30, {}),
        slow(("binary", "integer"), 30, {"compare": True}),
    ],
)
def test_a_distorted_clock_changes_nothing(kind, count, options, monkeypatch, tmp_path):
    truth, options = stocking_truth(5, *kind, count=count), {"node_limit": 20, **options}
    usual = run(truth, options)
    (tmp_path / "state").unlink(missing_ok=True)
    draw, now = random.Random(0), time.monotonic()

    def jumping():
        nonlocal now
        now += draw.choice([0.0, 0.0, 1e-3, 0.1])
        return now

    for clock in ("monotonic", "perf_counter", "process_time"):
        monkeypatch.setattr(time, clock, jumping)
    assert run(truth, options) == usual
