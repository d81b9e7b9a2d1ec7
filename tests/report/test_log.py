"""A serial run says what it is doing, and nothing about machinery that it does not use."""

import re
import threading

from commands import FARMER, FARMER_RISK, HANG_SECONDS
from forked import run
from tables import table

from mpisppy_excessprob import solve
from mpisppy_excessprob.report import log, progress
from mpisppy_excessprob.tasks import solve as solving

MACHINERY = re.compile("spoke|cylinder|spcomm|CompiledScenarios|UCX", re.IGNORECASE)


def test_no_machinery_and_no_probability_before_a_threshold(tmp_path):
    done = run(f"solve {FARMER} --excess-threshold-quantile 0.5 --excess-weight 1", tmp_path)
    assert done.code == 0 and not MACHINERY.search(done.output)
    before, _, after = done.output.partition("quantile of its cost")
    row = re.compile(r"^\[ *[\d.]+\] +\d+ +\d+ +\S+ +\S+ +\S+ +(\S+)", re.MULTILINE)
    assert set(row.findall(before)) == {"-"}
    assert row.findall(after)[-1] == "0.3333"


def test_a_late_refusal_is_the_last_line(tmp_path):
    (tmp_path / "state").write_text("no checkpoint")
    done = run(f"solve {FARMER_RISK} --excess-checkpoint state", tmp_path)
    assert done.code == 2 and not MACHINERY.search(done.output)
    assert done.output.splitlines()[-1].startswith("error: the checkpoint")


def test_a_solver_that_holds_the_thread_does_not_silence_the_log(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_FIRST_PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(log, "_SILENT_SECONDS", -60)
    sign_of_life, optimum, spoke = log.Log.sign_of_life, solving.optimum, threading.Event()

    def watched(self):
        spoke.set()
        return sign_of_life(self)

    def held(*arguments):
        assert spoke.wait(HANG_SECONDS)
        return optimum(*arguments)

    monkeypatch.setattr(log.Log, "sign_of_life", watched)
    monkeypatch.setattr(solving, "optimum", held)
    solve(table(), threshold=14, weight=10, log=True)
    assert "Still solving" in capsys.readouterr().out
