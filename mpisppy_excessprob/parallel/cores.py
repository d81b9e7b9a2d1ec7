"""How many threads a process gets unless the user says."""

import functools
import math
import os
import sys
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from threadpoolctl import ThreadpoolController

_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def default_workers(solver_threads: int) -> int:
    """Under MPI the launcher has given the other cores to other ranks."""
    # Importing it would start MPI.
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1:
        return 1
    return max(1, _usable_cores() // solver_threads)


def one_blas_thread() -> AbstractContextManager[object]:
    return _thread_pools(len(sys.modules)).limit(limits=1)


@functools.lru_cache(1)
def _thread_pools(_modules: int) -> ThreadpoolController:
    """Finding them takes as long as a small solve, and only an import can add one."""
    return ThreadpoolController()


def _usable_cores() -> int:
    """The least of the process's affinity, a container's quota, and OMP_NUM_THREADS."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    with suppress(OSError, ValueError):
        quota, period = map(int, _QUOTA.read_text().split())
        limits.append(math.ceil(quota / period))
    with suppress(ValueError):
        limits.append(int(os.environ.get("OMP_NUM_THREADS", "").split(",")[0]))
    return min(limit for limit in limits if limit > 0)
