"""The suite's tables, and its plot of plan quality and gap over time."""

import math
import statistics
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure
from measure import Measurement
from present import BASELINE, TARGET_GAP, plot_steps, runs_by_case, table
from progress import first_seconds, gap, row_at, shortfall, timeline

METHODS = ("ours", "ef", "scip", BASELINE, f"{BASELINE}-ef")
_PLAN_MARKS, _GAP_MARKS = (5, 15, 60), (15, 60)
_GOOD_PLAN = 0.01
# In means and ratios, no plan or no bound counts as the largest gap that the formula can give.
_WORST = 2.0
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#777777", "#cc79a7")
_CASES_IN_A_ROW = 5


class SuiteReport:
    def __init__(self, runs: list[Measurement], best: dict[str, float | None]) -> None:
        self._cases, self._best = runs_by_case(runs), best
        self._methods = sorted({run.method for run in runs}, key=METHODS.index)

    def tables(self) -> str:
        plans = "Plan's distance from the best at " + ", ".join(map(str, _PLAN_MARKS)) + " s"
        gaps = "Gap at " + ", ".join(map(str, _GAP_MARKS)) + " s"
        sections = {
            "Summary": self._summary(),
            gaps: self._by_case(lambda run: _percentages(run, _GAP_MARKS, gap)),
            plans: self._by_case(lambda run: _percentages(run, _PLAN_MARKS, self._plan(run))),
            "Seconds to the first plan, the first bound, the proof": self._by_case(_times),
            "Last plan, and how the run ended": self._by_case(_ending),
        }
        legend = "`none`: nothing yet. `-`: the run was not given that long.\n"
        return "\n".join([*(f"## {title}\n\n{text}" for title, text in sections.items()), legend])

    def plot(self, path: Path) -> None:
        columns = min(_CASES_IN_A_ROW, len(self._cases))
        bands = math.ceil(len(self._cases) / columns)
        figure = Figure(figsize=(max(6, 3 * columns), 4 * bands + 0.7), layout="constrained")
        axes = figure.subplots(2 * bands, columns, squeeze=False, sharex=True, sharey=True)
        lines = {}
        for number, (case, runs) in enumerate(self._cases.items()):
            band, column = divmod(number, columns)
            plans, gaps = axes[2 * band : 2 * band + 2, column]
            for method, run in reversed(runs.items()):
                for axis, ratio in ((plans, self._plan(run)), (gaps, gap)):
                    history = [(r.seconds, ratio(r)) for r in timeline(run) if ratio(r) is not None]
                    plot_steps(axis, history, method, _COLOURS[METHODS.index(method)])
                    axis.grid(alpha=0.3)
                lines[method] = gaps.lines[-1]
            plans.set(title=case, ylabel="" if column else "Plan from the best (%)")
            gaps.set(ylabel="" if column else "Gap (%)")
        longest = max(run.seconds for runs in self._cases.values() for run in runs.values())
        axes[0, 0].set(xlim=(0.5, 1.2 * longest + 1), ylim=(50 * TARGET_GAP, 200 * _WORST))
        axes[0, 0].set(xscale="log", yscale="log")
        axes[0, 0].set_xticks([mark for mark in (1, *_PLAN_MARKS) if mark <= longest])
        for scale in (axes[0, 0].xaxis, axes[0, 0].yaxis):
            scale.set_major_formatter("{x:g}")
            scale.set_minor_formatter("")
        for axis in axes.ravel():
            axis.set_visible(bool(axis.lines))
        figure.supxlabel("Seconds since the process started")
        figure.legend(
            handles=[lines[m] for m in self._methods], loc="outside upper center", ncols=len(lines)
        )
        figure.savefig(path, dpi=90)

    def _plan(self, run: Measurement) -> Callable:
        return lambda row: shortfall(row, self._best[run.case])

    def _by_case(self, cell: Callable[[Measurement], str]) -> str:
        rows = [
            [case, *(cell(runs[m]) if m in runs else "not run" for m in self._methods)]
            for case, runs in self._cases.items()
        ]
        return table(["Case", *self._methods], rows)

    def _summary(self) -> str:
        columns = [self._figures(method) for method in self._methods]
        rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
        return table(["", *self._methods], [row for row in rows if set(row[1:]) != {"-"}])

    def _figures(self, method: str) -> dict[str, str]:
        runs = self._runs(method)
        figures = {"Proved": _count([run.is_finished for run in runs])}
        for mark in _GAP_MARKS:
            own = _ratios(runs, mark, lambda _: gap)
            base = _ratios(self._runs(BASELINE), mark, lambda _: gap)
            gains = [base[case] / own[case] for case in own if case in base]
            figures[f"Gap at {mark} s, geometric mean"] = _mean_percentage(own)
            for name, average in (
                ("geometric mean", statistics.geometric_mean),
                ("median", statistics.median),
            ):
                text = f"{average(gains):.3g}" if gains else "-"
                figures[f"Baseline's gap / this gap at {mark} s, {name}"] = text
        for mark in _PLAN_MARKS:
            own = _ratios(runs, mark, self._plan)
            figures[f"Plan from the best at {mark} s, geometric mean"] = _mean_percentage(own)
            good = [ratio <= _GOOD_PLAN for ratio in own.values()]
            figures[f"Plans within {_GOOD_PLAN:.0%} at {mark} s"] = _count(good)
        return figures

    def _runs(self, method: str) -> list[Measurement]:
        return [runs[method] for runs in self._cases.values() if method in runs]


def _ratios(runs: list[Measurement], mark: float, ratio_for: Callable) -> dict[str, float]:
    """By case. Empty unless all runs had the time, or the proved ones alone would be averaged."""
    rows = [row_at(run, mark) for run in runs]
    if None in rows:
        return {}
    ratios = {run.case: ratio_for(run)(row) for run, row in zip(runs, rows, strict=True)}
    return {c: _WORST if r is None else min(_WORST, max(TARGET_GAP, r)) for c, r in ratios.items()}


def _mean_percentage(ratios: dict[str, float]) -> str:
    return _percentage(statistics.geometric_mean(ratios.values())) if ratios else "-"


def _count(flags: list[bool]) -> str:
    return f"{sum(flags)} of {len(flags)}" if flags else "-"


def _percentage(ratio: float | None) -> str:
    return "none" if ratio is None else f"{ratio:.{2 if ratio < 0.1 else 0}%}"


def _percentages(run: Measurement, marks: tuple[int, ...], ratio: Callable) -> str:
    rows = (row_at(run, mark) for mark in marks)
    return ", ".join("-" if row is None else _percentage(ratio(row)) for row in rows)


def _times(run: Measurement) -> str:
    proof = run.seconds if run.is_finished else None
    times = (first_seconds(run, "plan"), first_seconds(run, "bound"), proof)
    return ", ".join("none" if seconds is None else f"{seconds:.1f}" for seconds in times)


def _ending(run: Measurement) -> str:
    plans = [f"{row.plan:.8g}" for row in timeline(run) if row.plan is not None] or ["none"]
    return f"{plans[-1]}, {run.result['status']} at {run.seconds:.0f} s, {run.megabytes:.0f} MB"
