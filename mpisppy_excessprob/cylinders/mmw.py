"""mpi-sppy's confidence interval for the optimality gap (Mak, Morton and Wood), in our result."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from mpisppy.generic.mmw import do_mmw, mmw_requested

from ..base.errors import InputError
from ..base.results import Result

FLAGS = frozenset({"mmw_num_batches", "mmw_batch_size", "mmw_start", "mmw_xhat_input_file_name"})


def check_request(cfg: Any, model: Any, optimised_on: list[str]) -> bool:
    """Whether an interval is asked for, in a way that can give one."""
    try:
        if not mmw_requested(cfg):
            return False
    except ValueError as error:
        raise InputError(str(error)) from None
    if min(cfg.mmw_num_batches, cfg.mmw_batch_size) < 2:
        raise InputError("--mmw-num-batches and --mmw-batch-size must each be at least 2")
    count = cfg.mmw_num_batches * cfg.mmw_batch_size
    if set(model.scenario_names_creator(count, start=cfg.mmw_start)) & set(optimised_on):
        raise InputError(
            f"--mmw-start {cfg.mmw_start} reuses scenarios that are optimised on; start at "
            f"{len(optimised_on)} or later"
        )
    return True


def with_gap_interval(result: Result, cfg: Any) -> Result:
    """Collective over all ranks."""
    assert result.first_stage is not None
    is_ours = cfg.mmw_xhat_input_file_name is None
    with tempfile.TemporaryDirectory() as folder:
        if is_ours:
            cfg.mmw_xhat_input_file_name = str(Path(folder) / "xhat.npy")
            np.save(cfg.mmw_xhat_input_file_name, list(result.first_stage.values()))
        try:
            gap = float(do_mmw(cfg.module_name, cfg)["gap_inner_bound"])
        except ValueError as error:
            # The host reads the solution of a scenario that it failed to solve.
            if "uninitialized" not in str(error):
                raise
            raise InputError(
                "the MMW interval needs a feasible recourse in every sampled scenario; "
                "--excess-fresh-scenarios names those that have none"
            ) from None
    return replace(result, mmw_gap=gap if is_ours else None)
