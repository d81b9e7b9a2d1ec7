"""Ending the whole job when one rank fails. mpi-sppy would leave the others waiting for ever."""

import os
import sys
import time
import traceback
from types import TracebackType

from ..base.errors import InputError, SolverFailure

BAD_INPUT, NO_SOLUTION, FAILURE = 2, 3, 1


def end_job_on_errors() -> None:
    sys.excepthook = _exit


def report_failure(error: BaseException) -> int:
    """Print the error and return the exit code. With several ranks, abort them all instead."""
    mpi = sys.modules.get("mpi4py.MPI")
    world = mpi.COMM_WORLD if mpi and mpi.Is_initialized() and not mpi.Is_finalized() else None
    is_parallel = world is not None and world.size > 1
    # mpi-sppy's own check of its flags raises a plain ValueError.
    is_bad_input = isinstance(error, InputError) or "Options do not make sense" in str(error)
    if is_bad_input and world is not None and world.rank > 0:
        # All ranks tend to find the same fault. The first says so, and ends the rest.
        time.sleep(1.5)
    sys.stdout.flush()
    if is_bad_input or isinstance(error, SolverFailure):
        print(f"error: {error}", file=sys.stderr)
    else:
        traceback.print_exception(error)
    sys.stderr.flush()
    code = BAD_INPUT if is_bad_input else FAILURE
    if world is not None and is_parallel:
        # Launchers drop output that is still on its way when the job is aborted.
        time.sleep(0.3)
        world.Abort(code)
    return code


def _exit(_kind: type[BaseException], error: BaseException, _trace: TracebackType | None) -> None:
    code = report_failure(error)
    if (mpi := sys.modules.get("mpi4py.MPI")) and mpi.Is_initialized() and not mpi.Is_finalized():
        mpi.Finalize()
    # Under `python -m mpi4py`, an ordinary exit would replace the code with 1.
    os._exit(code)
