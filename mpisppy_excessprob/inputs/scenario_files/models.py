"""One LP or MPS file as arrays."""

import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ...base.errors import InputError
from ...base.scenario import Program
from ...base.text import read_text
from ..sizes import TOO_LARGE_FROM, too_large
from ..smps.builder import ProgramBuilder
from ..smps.core import CoreParser
from ..smps.records import parse
from ..smps.slots import Slots
from .lp_text import NUMBER, as_written, binaries, for_highs, taken_for_heading

_Type = highspy.HighsVarType
_ROWS_START = re.compile(r"^\s*(subject\s+to|such\s+that|s\.t\.|st\.?)(?![^\s:])", re.I | re.M)
_ROWS_END = re.compile(r"^\s*(bounds?|bin(ary|aries)?|gen(erals?)?|end)\s*$", re.I | re.M)
# A number that is no part of a name, and multiplies nothing. The first choice skips right sides.
_LEFT_CONSTANT = re.compile(
    rf"[<>=][\s+-]*{NUMBER}|(?<![^\s:+-])({NUMBER})(?=\s*[-+<>=])|{NUMBER}|[^\s:+<>=-]+"
)


class FileModel(NamedTuple):
    """The program minimises, as a `Scenario`'s does."""

    program: Program
    columns: tuple[str, ...]
    rows: tuple[str, ...]
    maximize: bool


def read_model(path: Path, warnings: list[str]) -> FileModel:
    if path.suffix.lower() == ".lp":
        return _read_lp(path)
    core = parse(path, CoreParser, warnings)
    builder = ProgramBuilder(core, Slots(core), [0] * len(core.columns))
    rows = tuple(name for name, row in core.rows.items() if row >= 0)
    return FileModel(builder.build([]), builder.column_names, rows, builder.maximize)


def _read_lp(path: Path) -> FileModel:
    text = for_highs(read_text(path))
    _refuse_left_constants(text, path)
    highs = _parse_lp(text, path)
    lp = highs.getLp()
    names, kinds = lp.col_names_, lp.integrality_ or [_Type.kContinuous] * lp.num_col_
    columns = tuple(map(as_written, names))
    if keyword := taken_for_heading(text, names):
        raise InputError(
            f"{path}: the variable {keyword} has the name of a section; rename it, or write MPS"
        )
    if highs.getHessianNumNz():
        raise InputError(f"{path}: the objective is quadratic; only linear models work")
    for column, kind in zip(columns, kinds, strict=True):
        if kind not in (_Type.kContinuous, _Type.kInteger):
            raise InputError(f"{path}: {column} is semi-continuous, which is not supported")
    entries = lp.a_matrix_
    matrix = sparse.csc_array(
        (entries.value_, np.array(entries.index_, np.int32), np.array(entries.start_, np.int32)),
        (lp.num_row_, lp.num_col_),
        dtype=float,
    )
    if matrix.nnz and np.abs(matrix.data).max() >= TOO_LARGE_FROM:
        found, at = matrix.tocoo(), np.abs(matrix.data).argmax()
        what = f"the coefficient of {columns[found.col[at]]} in row {lp.row_names_[found.row[at]]}"
        raise InputError(f"{path}: {too_large(as_written(what), found.data[at])}")
    if not np.isfinite(lp.col_cost_).all():
        column = columns[np.isfinite(lp.col_cost_).argmin()]
        raise InputError(f"{path}: the cost of {column} is infinite (1e20 or more)")
    maximize = lp.sense_ == highspy.ObjSense.kMaximize
    sign = -1.0 if maximize else 1.0
    row_lower, row_upper, lower, upper = (
        np.array(side, float)
        for side in (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_)
    )
    integer = np.array([kind == _Type.kInteger for kind in kinds], bool)
    is_binary = np.isin(names, list(binaries(text, set(names))))
    lower[is_binary], upper[is_binary] = lower[is_binary].clip(min=0), upper[is_binary].clip(max=1)
    cost, offset = sign * np.array(lp.col_cost_), sign * lp.offset_
    program = Program(cost, matrix.tocsr(), row_lower, row_upper, lower, upper, integer, offset)
    return FileModel(program, columns, tuple(map(as_written, lp.row_names_)), maximize)


def _parse_lp(text: str, path: Path) -> highspy.Highs:
    """HiGHS reads only files, and only plain UTF-8, so it gets a decoded copy."""
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.setOptionValue("large_matrix_value", highspy.kHighsInf)
    with tempfile.TemporaryDirectory() as folder:
        copy, log = Path(folder, "model.lp"), Path(folder, "log")
        copy.write_text(text + "\n", encoding="utf-8")
        highs.setOptionValue("log_file", str(log))
        status = highs.readModel(str(copy))
        highs.setOptionValue("log_file", "")
        if status == highspy.HighsStatus.kError:
            errors = re.findall(r"ERROR:\s*(.*)", log.read_text(errors="replace"))
            cause = as_written("; ".join(errors)).replace(str(copy), path.name)
            raise InputError(
                f"{path} is not an LP file of linear rows that ends with 'end' (HiGHS: {cause})"
            )
    return highs


def _refuse_left_constants(text: str, path: Path) -> None:
    """HiGHS drops them without a word."""
    if start := _ROWS_START.search(text):
        end = _ROWS_END.search(text, start.end())
        for found in _LEFT_CONSTANT.finditer(text, start.end(), end.start() if end else len(text)):
            if found[1]:
                line = text.count("\n", 0, found.start()) + 1
                raise InputError(
                    f"{path}, line {line}: a row has the constant {found[1]} on its left; "
                    "a row must read 'terms <= number', with one relation"
                )
