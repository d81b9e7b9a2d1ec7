"""Which launches go ahead. tests/slurm/ tries the same under real Slurm."""

import sys

import pytest

from mpisppy_excessprob.base.errors import InputError
from mpisppy_excessprob.cylinders.ranks import check_launcher

STEP = {"SLURM_STEP_NUM_TASKS": "4"}
PMI2_STEP = STEP | {"PMI_SIZE": "4", "PMI_JOBID": "7.0"}


@pytest.fixture
def launch(monkeypatch, tmp_path):
    """Locks are held by open file, so each call stands for a process that is still running."""
    monkeypatch.chdir(tmp_path)

    def check(arguments, variables=STEP):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        monkeypatch.setattr(sys, "argv", ["program", *arguments.split()])
        check_launcher()

    return check


@pytest.mark.parametrize("variables", [STEP, PMI2_STEP])
@pytest.mark.parametrize("outputs", ["", "--excess-result {}.json", "--excess-result /dev/null"])
def test_independent_tasks_go_ahead_with_a_note(launch, capsys, variables, outputs):
    for task in range(2):
        launch(outputs.format(task), variables)
    assert capsys.readouterr().err.count("this one runs alone") == 2


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("--excess-result same", "--excess-result=./same"),
        (
            "--excess-result a --excess-checkpoint same",
            "--excess-result b --excess-checkpoint same",
        ),
        ("--solution-base-name new/same", "--solution-base-name new/same"),
        ("--excess-csv same", "--config-file options"),
    ],
)
def test_tasks_that_share_a_file_are_refused(launch, tmp_path, first, second):
    (tmp_path / "options").write_text("excess_csv: same  # as the other's\n")
    launch(first)
    with pytest.raises(InputError, match=r"is writing \S*same\..* srun --mpi=pmi"):
        launch(second)


@pytest.mark.parametrize("name", ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"])
def test_another_mpiexec_is_refused_inside_a_step_too(launch, name):
    with pytest.raises(InputError, match=f"started 2 processes .{name}"):
        launch("", STEP | {name: "2"})
