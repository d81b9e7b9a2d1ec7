"""Checking the ranks that the launcher gave, and dividing them among the cylinders."""

import os
from typing import Any

from mpisppy import MPI, haveMPI
from mpisppy.utils.rank_apportionment import apportion_ranks

from ..base.errors import InputError

_LAUNCHED_RANKS = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)


def check_launcher() -> None:
    """With another MPI's launcher, each process believes that it is the only one."""
    variable = next((name for name in _LAUNCHED_RANKS if os.environ.get(name, "").isdigit()), None)
    if variable is None or int(os.environ[variable]) <= 1 or MPI.COMM_WORLD.size > 1:
        return
    launched = f"the launcher started {os.environ[variable]} processes ({variable})"
    if not haveMPI:
        raise InputError(
            f"{launched}, but mpi4py is not installed, so each would solve the whole problem. "
            "Install this package's `mpi` or `mpich` extra."
        )
    library = MPI.Get_library_version().strip().splitlines()[0].split(",")[0]
    raise InputError(
        f"{launched}, but each is rank 0 of 1: the launcher does not match the MPI library that "
        f"mpi4py loaded ({' '.join(library.split())}). Use that library's mpiexec."
    )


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
