"""The frontier as a table for spreadsheets: one row a point, one column a first-stage variable."""

import csv
import io
from pathlib import Path

from ..base.paths import write_whole
from ..base.results import COLUMNS, Frontier


def write_csv(frontier: Frontier, path: str | Path) -> None:
    """Write `COLUMNS`, then the first stage. An empty weight means no range, or no upper end."""
    names = list(frontier.points[0].first_stage) if frontier.points else []
    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow([*COLUMNS, *map(_as_text, names)])
    for point in frontier.points:
        flags = [str(flag).lower() for flag in (point.supported, point.proved)]
        weights = point.weight_range or (None, None)
        first_stage = [point.first_stage[name] for name in names]
        writer.writerow([point.mean, point.excess_probability, *flags, *weights, *first_stage])
    text = table.getvalue()
    # Excel takes a file for UTF-8 only if it has a byte-order mark.
    write_whole(text if text.isascii() else "\ufeff" + text, path)


def _as_text(name: str) -> str:
    """Put an apostrophe before a name that could pass for a formula, a number or our own column."""
    is_plain = name[:1].isalpha() and name not in COLUMNS
    return name if is_plain else "'" + name
