"""Checking the ranks that the launcher gave, and dividing them among the cylinders."""

import os
import sys
from typing import Any

from mpisppy import MPI, haveMPI
from mpisppy.utils.rank_apportionment import apportion_ranks

from ..base.errors import InputError
from .output_locks import claim_outputs

_MPI_RANKS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_SLURM_TASKS = "SLURM_STEP_NUM_TASKS"


def check_launcher() -> None:
    """With another MPI's launcher, each process believes that it is the only one.

    Slurm's srun also starts tasks that are meant to be independent. Those write different files.
    """
    names = [*_MPI_RANKS, _SLURM_TASKS]
    if _SLURM_TASKS in os.environ and "PMI_JOBID" in os.environ:
        # Here PMI_SIZE is from srun's pmi2 plugin, which may only be the site's default.
        names.remove("PMI_SIZE")
    variable = next((name for name in names if os.environ.get(name, "").isdigit()), None)
    if MPI.COMM_WORLD.size > 1:
        _require_one_run()
    elif variable is not None and (count := int(os.environ[variable])) > 1:
        if variable == _SLURM_TASKS:
            _admit_serial_task(count)
        else:
            raise InputError(
                f"the launcher started {count} processes ({variable}), but each is rank 0 of 1 and "
                f"would solve the whole problem. {_remedy(is_srun=False)}"
            )


def _admit_serial_task(tasks: int) -> None:
    alone = f"srun started {tasks} tasks, but each is rank 0 of 1"
    if (path := claim_outputs(sys.argv[1:])) is not None:
        raise InputError(
            f"{alone}, and another run is writing {path}. Give independent runs their own files. "
            f"{_remedy(is_srun=True)}"
        )
    print(f"Note: {alone}, so this one runs alone. {_remedy(is_srun=True)}", file=sys.stderr)


def _require_one_run() -> None:
    """Runs that were meant to be independent would otherwise mix their scenarios."""
    if _SLURM_TASKS in os.environ and len(set(MPI.COMM_WORLD.allgather(tuple(sys.argv[1:])))) > 1:
        raise InputError(
            f"the {MPI.COMM_WORLD.size} tasks form one MPI run, but their arguments differ. "
            "For independent runs, use srun --mpi=none."
        )


def _remedy(is_srun: bool) -> str:
    if not haveMPI:
        return "For one parallel run, install mpi4py: this package's `mpi` or `mpich` extra."
    library = " ".join(MPI.Get_library_version().strip().splitlines()[0].split(",")[0].split())
    plugin = "pmix" if "Open MPI" in library else "pmi2"
    srun = f"srun --mpi={plugin} or " if is_srun else ""
    return f"For one parallel run, use {srun}the mpiexec of the MPI that mpi4py loaded ({library})."


def divide_ranks(cylinders: list[dict[str, Any]], scenarios: int, is_stock: bool) -> None:
    """Set the rank ratios so that any number of ranks works, or say which numbers would."""
    ranks, count = MPI.COMM_WORLD.size, len(cylinders)
    ratios = [cylinder.get("rank_ratio", 1.0) for cylinder in cylinders]
    if min(ratios) <= 0:
        raise InputError(f"a rank ratio must be positive, not {min(ratios):g}")

    def problem_with(total: int) -> str | None:
        if total < count:
            return f"each of the {count} cylinders needs a rank"
        counts = apportion_ranks(ratios, total)
        if max(counts) > scenarios:
            return f"a cylinder would have {max(counts)} ranks for {scenarios} scenarios"
        # mpi-sppy computes its split in floating point, and can fall one scenario short.
        if is_stock and any(int(share * (scenarios / share)) < scenarios for share in counts):
            return f"mpi-sppy would lose one of the {scenarios} scenarios in dividing them"
        return None

    if (problem := problem_with(ranks)) is not None:
        fewer = (n for n in range(min(ranks, count * scenarios), 0, -1) if not problem_with(n))
        raise InputError(
            f"{ranks} rank{'s' * (ranks > 1)} cannot be used: {problem}. "
            f"Run with mpiexec -n {next(fewer, count)}."
        )
    counts = apportion_ranks(ratios, ranks)
    for cylinder, share in zip(cylinders, counts, strict=True):
        cylinder["rank_ratio"] = share / counts[0]
