"""The deterministic model that a core file states, under the file's own names."""

from dataclasses import dataclass, field

from .bounds import LOWER, UPPER
from .fields import unknown

# Row numbers of the objective and of further N rows, which constrain nothing.
OBJECTIVE, FREE_ROW = -1, -2


@dataclass
class Core:
    """Rows and columns are numbered in file order. What a mapping lacks has its MPS default."""

    maximize: bool = False
    rows: dict[str, int] = field(default_factory=dict)
    senses: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    integers: set[int] = field(default_factory=set)
    # By (row, column), with the costs in row OBJECTIVE.
    coefficients: dict[tuple[int, int], float] = field(default_factory=dict)
    rhs: dict[int, float] = field(default_factory=dict)
    ranges: dict[int, float] = field(default_factory=dict)
    bounds: dict[str, dict[int, float]] = field(default_factory=lambda: {LOWER: {}, UPPER: {}})
    # The types of each column's bounds that carry a value.
    bound_types: dict[int, set[str]] = field(default_factory=dict)
    set_names: dict[str, set[str]] = field(
        default_factory=lambda: {"RHS": set(), "RANGES": set(), "BOUNDS": set()}
    )
    # From the time file. Stages count from 0, and a row may have none.
    periods: list[str] = field(default_factory=list)
    column_stages: list[int] = field(default_factory=list)
    row_stages: dict[int, int] = field(default_factory=dict)

    @property
    def is_multistage(self) -> bool:
        return len(self.periods) > 2

    def row(self, name: str) -> int:
        if name not in self.rows:
            raise unknown("row", name, self.rows)
        return self.rows[name]

    def column(self, name: str) -> int:
        if name not in self.columns:
            raise unknown("column", name, self.columns)
        return self.columns[name]

    def has_set(self, section: str, name: str) -> bool:
        """Set names often differ in letter case between the files of one problem."""
        return any(name.lower() == other.lower() for other in self.set_names[section])

    def allows_infinite_rhs(self, row: int, infinity: float) -> bool:
        """An infinite right-hand side makes sense only where it switches an inequality off."""
        open_sense = "L" if infinity > 0 else "G"
        return row >= 0 and self.senses[row] == open_sense and row not in self.ranges
