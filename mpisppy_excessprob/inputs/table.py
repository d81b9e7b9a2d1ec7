"""A user's table as scenarios: a row or a frame for each, and its probability."""

import math
import numbers
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from ..base.errors import InputError
from .names import some


class Table:
    """`rows` has what `build` takes, by scenario. `index` has their labels, in the same order."""

    def __init__(self, given: Any) -> None:
        self.index, rows = _split(given)
        if not rows:
            raise InputError("the table has no rows")
        names = list(map(scenario_name, self.index))
        name, count = Counter(names).most_common(1)[0]
        if count > 1 and is_data_frame(given):
            levels = list(range(given.index.nlevels)) if given.index.nlevels > 1 else 0
            raise InputError(
                f"the index names the scenarios, but {count} rows are named {name}. If they are "
                f"parts of one scenario, such as its hours, give rows.groupby(level={levels}); "
                "build then gets each group's frame. Otherwise give each row its own label."
            )
        if count > 1:
            raise InputError(f"{count} of the table's scenarios are named {name}")
        self.rows = dict(zip(names, rows, strict=True))
        for name, row in self.rows.items():
            if is_data_frame(row):
                _require_distinct_columns(row)
                if row.empty:
                    raise InputError(f"the frame of scenario {name} is empty")

    def has_column(self, column: Any) -> bool:
        return isinstance(column, Hashable) and any(column in row for row in self.rows.values())

    def probabilities(self, given: Any) -> dict[str, float]:
        """From a column's name, from values by label, or from values in the scenarios' order."""
        if given is None:
            return {}
        where = ""
        if isinstance(given, str) or not isinstance(given, Iterable) or self.has_column(given):
            values = {name: _cell(row, given, name) for name, row in self.rows.items()}
            where = f", in the column {given!r}"
        elif is_data_frame(given) or isinstance(given, set | frozenset):
            kind = type(given).__name__
            raise InputError(f"probability must name a column or list the values, not be a {kind}")
        elif hasattr(given, "items"):
            values = self._by_label(given)
        elif len(listed := list(given)) == len(self.rows):
            values = dict(zip(self.rows, listed, strict=True))
        else:
            raise InputError(f"probability has {len(listed)} values for {len(self.rows)} scenarios")
        for name, value in values.items():
            if not isinstance(value, numbers.Real) or not math.isfinite(value):
                raise InputError(f"row {name} has the probability {value!r}{where}")
        return {name: float(value) for name, value in values.items()}

    def missing_cells(self, name: str) -> list[Any]:
        """The columns in which that scenario lacks a value."""
        row = self.rows[name]
        columns = dict.fromkeys(key for other in self.rows.values() for key, _ in other.items())
        return [column for column in columns if column not in row or _has_gap(row[column])]

    def _by_label(self, given: Any) -> dict[str, Any]:
        values = {scenario_name(label): value for label, value in given.items()}
        if len(given) != len(self.rows) or values.keys() != self.rows.keys():
            raise InputError(
                f"probability has the labels {some(label for label, _ in given.items())}, but the "
                f"scenarios are {some(self.rows)}; give it theirs, or a list in their order"
            )
        return values


def is_data_frame(rows: Any) -> bool:
    """Without importing pandas, which is optional. A groupby would raise on other attributes."""
    return hasattr(type(rows), "iterrows") and hasattr(rows, "columns")


def is_table(rows: Any) -> bool:
    """Apart from a sequence of rows or of frames."""
    has_frames = isinstance(rows, Mapping) and all(map(is_data_frame, rows.values()))
    return has_frames or is_data_frame(rows) or _is_grouped(rows)


def scenario_name(label: Any) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _is_grouped(rows: Any) -> bool:
    return hasattr(type(rows), "get_group")


def _split(given: Any) -> tuple[Any, list[Any]]:
    if is_data_frame(given):
        _require_distinct_columns(given)
        # As objects, since a row of mixed numbers would turn its integers into floats.
        return given.index, [row for _, row in given.astype(object).iterrows()]
    if _is_grouped(given):
        return _groups(given)
    if is_table(given):
        return list(given), list(given.values())
    if not isinstance(given, Iterable) or isinstance(given, str | Mapping):
        raise InputError(
            "rows must be a pandas DataFrame, a sequence of mappings, a groupby, or a dict or "
            f"list of frames, not {type(given).__name__}"
        )
    rows = list(given)
    if all(isinstance(row, tuple) and len(row) == 2 and is_data_frame(row[1]) for row in rows):
        return [label for label, _ in rows], [frame for _, frame in rows]
    for position, row in enumerate(rows):
        if not (isinstance(row, Mapping) or is_data_frame(row)):
            kind = type(row).__name__
            raise InputError(f"row {position} must map columns to values, but is {kind}")
    # A list has no labels of its own, so the scenarios' names serve.
    return list(map(str, range(len(rows)))), rows


def _groups(grouped: Any) -> tuple[Any, list[Any]]:
    groups = [(key, frame) for key, frame in grouped if len(frame)]
    if groups and not is_data_frame(groups[0][1]):
        raise InputError("rows must group a DataFrame; select its columns with [[...]], not [...]")
    if hasattr(type(grouped), "ngroup") and (lost := grouped.ngroup().isna().sum()):
        raise InputError(f"{lost} of the table's rows are in no group, since their key is missing")
    keys = [key[0] if isinstance(key, tuple) and len(key) == 1 else key for key, _ in groups]
    # The index of an aggregate has the keys' names and types, which a join needs.
    sizes = grouped.size()
    if sizes.ndim > 1:
        sizes = sizes.set_index(list(sizes.columns[:-1])).iloc[:, 0]
    index = sizes.index[sizes > 0]
    is_in_step = list(map(scenario_name, index)) == list(map(scenario_name, keys))
    return index if is_in_step else keys, [frame for _, frame in groups]


def _require_distinct_columns(frame: Any) -> None:
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"the table has two columns named {repeated}")


def _cell(row: Any, column: Any, name: str) -> Any:
    if column not in row:
        columns = some(row.keys())
        raise InputError(f"probability: row {name} has no column {column!r}, only {columns}")
    if not is_data_frame(row):
        return row[column]
    first, *others = row[column].unique().tolist()
    if others:
        raise InputError(
            f"scenario {name} has both {first} and {others[0]} in the column {column!r}; "
            "each of its rows must have the whole scenario's probability"
        )
    return first


def _has_gap(cell: Any) -> bool:
    if hasattr(cell, "isna"):
        return bool(np.any(cell.isna()))
    if isinstance(cell, np.ndarray):
        return _has_gap(cell.tolist())
    if isinstance(cell, Mapping | list | tuple):
        return any(map(_has_gap, cell.values() if isinstance(cell, Mapping) else cell))
    is_nan = isinstance(cell, numbers.Real) and math.isnan(cell)
    return is_nan or type(cell).__name__ in ("NoneType", "NAType", "NaTType")
