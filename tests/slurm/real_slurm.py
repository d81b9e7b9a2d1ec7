"""Jobs under real Slurm daemons. Only `make slurm` collects this file."""

import json
import os
import re
from pathlib import Path

import pytest
from commands import FARMER, FARMER_OPTIMUM, FARMER_RISK
from private_cluster import TASKS, private_cluster
from shared_data import ROOT

HOLD = os.pathsep.join([str(Path(__file__).parent / "hold"), str(ROOT)])
EPS_50_MEANS = [126.989, 129.952, 132.133, 134.497, 136.396, 143.187]
FARMER_NEUTRAL_OPTIMUM = -108390
# Each task has its own weight and its own result.
SWEEP = (
    f"mpi-sppy-excessprob solve {FARMER} --excess-threshold -55000 "
    "--excess-weight $((30000 * SLURM_PROCID)) --excess-result $SLURM_PROCID.json"
)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with private_cluster(tmp_path_factory.mktemp("slurm")) as running:
        yield running


def submit(cluster, folder, **variables):
    (folder / "examples").symlink_to(ROOT / "examples")
    words = ["sbatch", "--parsable", f"--ntasks={TASKS}", "--output=log", "examples/job.slurm"]
    return cluster.ask(*words, cwd=folder, SCENARIOS="50", PYTHONPATH=HOLD, **variables)


def has_ended(cluster, job):
    return cluster.job(job)["JobState"] in ("COMPLETED", "FAILED", "TIMEOUT", "CANCELLED")


def test_job_is_signalled_requeued_and_resumed_to_the_optimum(cluster, tmp_path):
    job = submit(cluster, tmp_path)
    # With two minutes left, Slurm itself sends the script's --signal.
    for event, minutes in (("held", 2), ("signalled", 240)):
        cluster.wait_for(lambda e=event: (tmp_path / e).exists() or has_ended(cluster, job))
        assert (tmp_path / event).exists(), (tmp_path / "log").read_text()
        cluster.ask("scontrol", "update", f"JobId={job}", f"TimeLimit={minutes}")
    (tmp_path / "release").touch()
    cluster.wait_for(lambda: has_ended(cluster, job))
    log, state = (tmp_path / "log").read_text(), cluster.job(job)
    assert (state["JobState"], state["Restarts"]) == ("COMPLETED", "1"), log
    assert log.count("Resuming") == 1
    assert "rank 0 of 1" not in log
    result = json.loads((tmp_path / "eps-frontier.json").read_text())
    assert result["status"] == "optimal"
    assert [point["mean"] for point in result["points"]] == pytest.approx(EPS_50_MEANS, rel=1e-4)


def test_job_without_mpi_is_refused_and_not_requeued(cluster, tmp_path):
    job = submit(cluster, tmp_path, SLURM_MPI_TYPE="none")
    cluster.wait_for(lambda: has_ended(cluster, job))
    log, state = (tmp_path / "log").read_text(), cluster.job(job)
    assert (state["JobState"], state["Restarts"]) == ("FAILED", "0"), log
    assert "does not start one MPI run" in log


def test_tasks_that_share_a_file_are_refused(cluster, tmp_path):
    """The first waits at its checkpoint, so that the two overlap."""
    solve = f"mpi-sppy-excessprob solve {FARMER_RISK} --excess-checkpoint same.checkpoint"
    srun = f"srun --ntasks={TASKS} --kill-on-bad-exit"
    done = cluster.run(*srun.split(), *solve.split(), cwd=tmp_path, PYTHONPATH=HOLD)
    assert done.returncode != 0
    assert re.search("error: .* another run is writing .* srun --mpi=pmi2", done.stdout)


def test_independent_runs_share_a_step(cluster, tmp_path):
    output = cluster.ask("srun", f"--ntasks={TASKS}", "sh", "-c", SWEEP, cwd=tmp_path)
    assert output.count("this one runs alone") == TASKS
    files = sorted(tmp_path.iterdir())
    objectives = [json.loads(file.read_text())["objective"] for file in files]
    assert objectives == pytest.approx([FARMER_NEUTRAL_OPTIMUM, FARMER_OPTIMUM], rel=1e-4)


def test_independent_runs_are_not_joined_into_one(cluster, tmp_path):
    done = cluster.run("srun", f"--ntasks={TASKS}", "--mpi=pmi2", "sh", "-c", SWEEP, cwd=tmp_path)
    assert done.returncode != 0
    assert "--mpi=none" in done.stdout
    assert not list(tmp_path.iterdir())
