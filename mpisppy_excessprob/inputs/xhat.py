"""Read a first stage that this package or mpi-sppy wrote, also after a spreadsheet re-saved it."""

import csv
import io
import math
import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.result_json import parse_result
from ..base.results import COLUMNS, Frontier
from ..base.text import read_text

MOST_NAMES_SHOWN = 8
# On a tie the first wins: commas also occur in names and in numbers.
DELIMITERS = "\t;,"

# The model's name for a name in a file, or None if it has no such variable.
Matcher = Callable[[str], str | None]


def read_first_stage(path: str | Path, names: Sequence[str]) -> Floats:
    """The values of `names`, in that order, from a CSV, .npy or result JSON file."""
    source = str(path)
    if Path(path).suffix.lower() == ".npy":
        return first_stage_vector(_read_npy(path, names), names, source)
    text = read_text(path)
    if text.lstrip().startswith(("{", "[")):
        return first_stage_vector(_read_json(text, source), names, source)
    return _vector(_read_table(text, _matcher(names), source), names, source)


def first_stage_vector(values: Mapping[str, float], names: Sequence[str], source: str) -> Floats:
    """The values of `names`, in that order. `source` says in messages where they came from."""
    return _vector(list(values.items()), names, source)


def _vector(entries: Sequence[tuple[str, float]], names: Sequence[str], source: str) -> Floats:
    match = _matcher(names)
    matched = [(match(str(written)), str(written), value) for written, value in entries]
    values = {name: value for name, _, value in matched if name}
    counts = Counter(name for name, _, _ in matched if name)
    faults = {
        "not first-stage variables of the model": [text for name, text, _ in matched if not name],
        "no value for": [name for name in names if name not in values],
        "more than one value for": [name for name, count in counts.items() if count > 1],
        "not a finite number for": [
            f"{name} ({value!r})"
            for name, value in values.items()
            if not (isinstance(value, numbers.Real) and math.isfinite(value))
        ],
    }
    if found := [f"{fault}: {_some(culprits)}" for fault, culprits in faults.items() if culprits]:
        raise InputError(f"{source}: {'; '.join(found)}")
    return np.array([values[name] for name in names], float)


def _some(names: list[str]) -> str:
    more = len(names) - MOST_NAMES_SHOWN
    return ", ".join(names[:MOST_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")


def _matcher(names: Sequence[str]) -> Matcher:
    exact = set(names)
    spellings: dict[str, str | None] = {}
    for name in names:
        key = _bare(name)
        spellings[key] = None if key in spellings else name  # never guess between two names

    def match(written: str) -> str | None:
        while written not in exact and _bare(written) not in spellings:
            # Bundles and extensive forms put the scenario's name in front.
            prefix, dot, written = written.partition(".")
            if not dot or "[" in prefix or "," in prefix:
                return None
        return written if written in exact else spellings[_bare(written)]

    return match


def _bare(name: str) -> str:
    """A name without what Pyomo, spreadsheets and mpi-sppy's MPS reader add, drop or replace."""
    name = unicodedata.normalize("NFC", name)
    return re.sub(r"[()]", "_", re.sub(r"""['"\s]""", "", name))


def _read_npy(path: str | Path, names: Sequence[str]) -> dict[str, float]:
    try:
        with open(path, "rb") as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is not a .npy file of numbers: {error}") from None
    if array.size != len(names) or array.squeeze().ndim > 1:
        raise InputError(
            f"{path} holds an array of shape {array.shape}, "
            f"but the model has {len(names)} first-stage variables"
        )
    return dict(zip(names, array.ravel().tolist(), strict=True))


def _read_json(text: str, source: str) -> dict[str, float]:
    result = parse_result(text, source)
    if isinstance(result, Frontier):
        _require_one_point(len(result.points), source)
        return result.points[0].first_stage
    if result.first_stage is None:
        raise InputError(f"{source} holds no solution: its status is {result.status}")
    return result.first_stage


def _require_one_point(count: int, source: str) -> None:
    if count != 1:
        advice = "; keep only the one to evaluate, in a copy of the file" if count else ""
        raise InputError(f"{source} holds a frontier of {count} points, not one solution{advice}")


def _read_table(text: str, match: Matcher, source: str) -> list[tuple[str, float]]:
    try:
        tables = {delimiter: _rows(text, delimiter) for delimiter in DELIMITERS}
    except csv.Error as error:
        raise InputError(f"{source} is not a CSV file: {error}") from None
    delimiter = max(tables, key=lambda candidate: _fit(tables[candidate]))
    rows = tables[delimiter]
    if rows and tuple(rows[0][: len(COLUMNS)]) == COLUMNS:
        _require_one_point(len(rows) - 1, source)
        cells = list(zip(rows[0], rows[1], strict=False))[len(COLUMNS) :]
    else:
        cells = _named_cells(rows, match)
    if not cells:
        raise InputError(
            f"{source} has no rows of 'name,value' or of 'ROOT, name, value', with the columns in "
            "this order and no others, and is neither a JSON result nor named *.npy"
        )
    return _numbers(cells, delimiter, source)


def _rows(text: str, delimiter: str) -> list[list[str]]:
    rows = []
    for line in io.StringIO(text, newline=None):
        line = line.strip(DELIMITERS + " \n")
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if len(cells) == 1 and delimiter == ",":
            # A spreadsheet that expected semicolons kept the whole line in one quoted cell.
            cells = cells[0].split(",")
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(cells)
    return rows


def _fit(rows: list[list[str]]) -> tuple[int, int]:
    """How many rows a delimiter splits with a number at the end, and how many it splits at all."""
    split = [row for row in rows if len(row) > 1]
    return sum(bool(_readings(row[-1])) for row in split), len(split)


def _named_cells(rows: list[list[str]], match: Matcher) -> list[tuple[str, str]]:
    """Each variable's name and the text of its value, from either of mpi-sppy's layouts."""
    cells: list[tuple[str, str]] = []
    for row in ([cell for cell in row if cell] for row in rows):
        if len(row) > 1 and re.fullmatch(r"ROOT(_\d+)*", row[0]) and not match(",".join(row[:-1])):
            node, *row = row
            if node != "ROOT":
                continue
        # Names hold unquoted commas, so all cells but the last are the name.
        name, value = ",".join(row[:-1]), row[-1]
        if not match(name) and (not name or match(",".join(row))):
            name, value = ",".join(row), ""
        is_heading = not cells and not _readings(value)
        if match(name) or not (is_heading or name.startswith("#")):
            cells.append((name, value))
    return cells


def _numbers(cells: list[tuple[str, str]], delimiter: str, source: str) -> list[tuple[str, float]]:
    """Parse the values. The rest of the file decides whether 1,234 has a decimal comma."""
    readings = [_readings(text) for _, text in cells]
    # 1.234.567 proves nothing: a spreadsheet with decimal commas makes it out of 1.234567.
    proven = {
        mark
        for (_, text), reading in zip(cells, readings, strict=True)
        for mark in reading
        if len(reading) == 1 and mark in text
    }
    entries = []
    for (name, text), reading in zip(cells, readings, strict=True):
        if not reading:
            fault = f"is {text!r}, not a finite number" if text else "is missing"
            raise InputError(f"{source}: the value of {name} {fault}")
        usual = {"," if delimiter == ";" else "."} & set(text)
        is_clear = not set(text) & set(".,") or (len(reading) == 1 and min(reading) in text)
        marks = {min(reading)} if is_clear else proven or usual
        if len(marks) != 1 or not marks <= reading.keys():
            raise InputError(
                f"{source}: the value of {name}, {text!r}, is ambiguous: "
                "remove its thousands separators, or append a 0 to its decimals"
            )
        entries.append((name, reading[marks.pop()]))
    return entries


def _readings(text: str) -> dict[str, float]:
    """The number that a cell means under each decimal mark that it can have."""
    text = text.replace("\u2212", "-")
    readings = {}
    for mark, other in (".,", ",."):
        grouping = rf"[{other}\s'\u2019]"
        whole = rf"(\d*|[1-9]\d{{0,2}}({grouping}\d{{3}})+)"
        if re.fullmatch(rf"[+-]?(?=[{mark}]?\d){whole}([{mark}]\d*)?([eE][+-]?\d+)?", text):
            readings[mark] = float(re.sub(grouping, "", text).replace(mark, "."))
    return readings
