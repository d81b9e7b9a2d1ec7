"""From a path to a problem: find the three files and read them in turn."""

import os
from pathlib import Path

from ...base.errors import InputError
from .builder import ProgramBuilder
from .core import CoreParser
from .files import find_files
from .limits import MAX_SAMPLE
from .problem import SmpsProblem
from .records import parse
from .stages import TimeParser
from .stoch import StochParser


def read_smps(
    path: str | os.PathLike[str], *, sample: int | None = None, seed: int = 0, rescale: bool = False
) -> SmpsProblem:
    """Read the problem in a folder, or the one that a file belongs to.

    `sample` draws that many scenarios with `seed`, in place of listing them all. `rescale` accepts
    probabilities whatever their sum.
    """
    if sample is not None and not 1 <= sample <= MAX_SAMPLE:
        raise InputError(f"--excess-sample must be from 1 to {MAX_SAMPLE:,}, not {sample}")
    if seed < 0:
        raise InputError(f"--seed must not be negative, but is {seed}")
    try:
        return _read(Path(path), sample, seed, rescale)
    except MemoryError:
        pass  # Leaving the handler frees what was read, so that the message can be made.
    raise InputError(f"{path}: there is not enough memory to read this problem")


def _read(path: Path, sample: int | None, seed: int, rescale: bool) -> SmpsProblem:
    warnings: list[str] = []
    files = find_files(path, warnings)
    core = parse(files.core, CoreParser, warnings)
    parse(files.time, lambda: TimeParser(core), warnings)
    if core.is_multistage and sample is not None:
        raise InputError(
            f"--excess-sample: {files.time} is multistage, and sampled paths would share no later "
            "node, so each would know its future"
        )
    randomness = parse(files.stoch, lambda: StochParser(core, rescale), warnings)
    builder = ProgramBuilder(core, randomness.slots, core.column_stages)
    return SmpsProblem(files.stoch, builder, randomness, sample, seed, warnings)
