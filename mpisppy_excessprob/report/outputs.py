"""The files and the summary of a command-line run."""

import os
import sys
from dataclasses import dataclass

from ..base.errors import InputError
from ..base.paths import require_writable
from ..base.result_json import write_json
from ..base.results import Frontier, Result
from .frontier_csv import write_csv
from .plots import check_plot_path, plot_distribution, plot_frontier
from .summary import frontier_table, summarize


@dataclass(frozen=True)
class Outputs:
    json: str | None
    csv: str | None
    plot: str | None

    def check(
        self,
        command: str,
        solution_base: str | None,
        xhat: str | None,
        checkpoint: str | os.PathLike[str] | None,
    ) -> None:
        if self.csv is not None and command != "frontier":
            raise InputError("--excess-csv is for the frontier; use --solution-base-name")
        paths = {
            "--excess-result": self.json,
            "--excess-csv": self.csv,
            "--excess-plot": self.plot,
            "--excess-checkpoint": checkpoint,
            "--write-xhat-file": xhat,
            "--solution-base-name": solution_base and f"{solution_base}.csv",
        }
        taken: dict[str, str] = {}
        for flag, path in paths.items():
            if path is not None:
                require_writable(path, flag, makes_folders=not flag.startswith("--excess"))
                if (other := taken.setdefault(os.path.realpath(path), flag)) != flag:
                    raise InputError(f"{other} and {flag} would both write {path}")
        if solution_base is not None:
            require_writable(f"{solution_base}_soldir/any", "--solution-base-name", True)
        if self.plot is not None:
            check_plot_path(self.plot)

    def write(self, result: Result | Frontier) -> None:
        if self.json is not None:
            write_json(result, self.json)
        if self.csv is not None and isinstance(result, Frontier):
            write_csv(result, self.csv)

    def show(self, result: Result | Frontier) -> None:
        print()
        print(frontier_table(result) if isinstance(result, Frontier) else summarize(result))
        sys.stdout.flush()
        if self.plot is None:
            return
        if isinstance(result, Frontier) and result.points:
            plot_frontier(result, self.plot)
        elif isinstance(result, Result) and result.scenario_values:
            plot_distribution(result, self.plot)
        else:
            print(f"There is no solution to plot in {self.plot}")
