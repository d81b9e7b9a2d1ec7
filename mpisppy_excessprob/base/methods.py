"""The methods of results.

Results are made at every layer and read back from files, so their methods are declared here and
import the layer that does the work when they are called.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Presentable:
    def summary(self) -> str:
        """The text that the command line prints."""
        return _views().summary(self)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """A matplotlib Figure of the cost distribution or the frontier, saved if given a path."""
        return _views().plot(self, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON, which `read_result` reads back. A frontier can also be saved as .csv."""
        _views().save(self, path)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page, for a reader who will not run this package."""
        _views().report(self, path)

    def to_frame(self) -> DataFrame:
        """A pandas DataFrame, with a row for each scenario or for each point of a frontier."""
        return _views().frame(self)

    def __repr__(self) -> str:
        return _views().brief(self)

    def _repr_html_(self) -> str:
        return _views().notebook_html(self)


class Plan:
    """Has a `first_stage` and its `scenario_values`."""

    def recourse(self, scenario: Any, model: Any = None) -> dict[str, float]:
        """Every variable of one scenario at this plan, by name. It solves that scenario again.

        Args:
            scenario: Its name, or the label of its row in a table.
            model: Needed only if this was read from a file, unpickled or made by a wheel.
        """
        from ..tasks.recourse import recourse_at

        return recourse_at(self, scenario, model)

    def __getstate__(self) -> dict[str, Any]:
        # The user's model may not be picklable.
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


def _views() -> Any:
    from ..report import views

    return views
